"""The virtual MRI scanner."""
