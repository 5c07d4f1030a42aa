"""Scans and images out, one file a format."""
