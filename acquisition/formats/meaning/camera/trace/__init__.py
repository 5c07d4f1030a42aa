"""A digitiser's trace, cut into one reading for each exposure. `log.py` lists the steps."""
