"""The bench check: record the light under a few plain patterns, measure its flaws, and advise."""
