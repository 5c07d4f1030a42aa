"""Bytes to named arrays, with no guess at what they mean."""
