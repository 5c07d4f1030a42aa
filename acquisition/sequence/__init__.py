"""Writes a sampling plan as a Pulseq sequence that a real scanner can play."""
