"""Other tools' files to and from Scan, one module a format."""
