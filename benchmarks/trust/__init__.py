"""Generated recordings, good and flawed, and whether each gives the right picture or says that it
does not.
"""
