"""Plain functions from a scaled problem to an image."""
