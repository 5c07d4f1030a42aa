"""Which patterns to show and which k-space positions to visit."""
