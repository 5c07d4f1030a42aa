"""One module a command; each defines `run` and imports heavy modules inside it."""
