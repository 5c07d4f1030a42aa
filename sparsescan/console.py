"""Output on consoles that know only a code page, such as cp1251, or only ASCII."""

import codecs
import io
import sys
import unicodedata

_SPELLINGS = {"×": "x", "−": "-", "–": "-", "σ": "sigma", "·": "*", "±": "+/-", "°": " deg", "µ": "u"}


def tolerate_any_console() -> None:
    """Spell out what the console cannot show, instead of failing after the work is done."""
    codecs.register_error("sparsescan-spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sparsescan-spelled")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = _SPELLINGS.get(letter) or unicodedata.normalize("NFKC", letter)  # which makes l of ℓ
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1
