"""Compressed-sensing imaging: acquire, record, reconstruct."""

__version__ = "0.1.0"
