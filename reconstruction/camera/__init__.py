"""Single-pixel scans: raw readings are cleaned, then posed as a problem."""
