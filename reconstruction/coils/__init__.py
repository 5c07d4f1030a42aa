"""Receive coils: their noise, their compression and their sensitivity maps."""
