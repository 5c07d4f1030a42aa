"""What makes one image likelier than another."""
