"""From files to images: one, a batch, a growing scan, or on a cluster."""
