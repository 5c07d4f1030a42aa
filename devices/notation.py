"""How instruments and loggers label their numbers. A live detector and a saved log are read alike."""

LABEL = r"[^\W\d]\w*\s*[:=]\s*"  # as a microcontroller prints it: "A0: "
UNIT = r"[^\W\d_]{1,8}(?:[./][^\W\d_]{0,4}){0,2}|%|°[CF]?"
PREFIXES = {"": 1, "k": 1e3, "M": 1e6, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
