"""Scan in, image out."""
