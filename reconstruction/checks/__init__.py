"""Whether the image explains the data, and if not, why."""
