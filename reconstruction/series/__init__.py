"""Frames, echoes and channels that are solved together."""
