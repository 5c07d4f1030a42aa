"""The fixture, for `pytest_plugins` where entry points are not loaded."""

from sparsescan_pytest import sparsescan_emulator

__all__ = ["sparsescan_emulator"]
