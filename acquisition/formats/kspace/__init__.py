"""Puts an MriScan together from k-space whose meaning is settled."""
