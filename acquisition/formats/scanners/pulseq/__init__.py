"""Recordings whose Pulseq sequence says where each sample lies."""
