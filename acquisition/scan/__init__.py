"""The Scan value and its HDF5 file."""
