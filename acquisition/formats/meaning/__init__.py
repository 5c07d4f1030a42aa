"""Arrays and options to a Scan. Every guess is made here, with its evidence."""
