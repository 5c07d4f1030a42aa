"""Instruments: patterns or k-space positions in, readings out."""
