"""Files that describe themselves, to a Scan."""
