"""What to measure, the loop that measures, and the record."""
