"""Matrix-free measurement operators."""
