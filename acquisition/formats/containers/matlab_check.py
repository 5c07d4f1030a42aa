"""Checks the structure of a MATLAB version 5 file, which SciPy trusts: a wrong tag can crash the process.

The file is a 128-byte header and then elements, each a type, a length and that many bytes. An array is an
element that holds others: its flags, its sizes, its name, and its numbers or further arrays.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from acquisition.formats.containers.container import MAX_READ_BYTES

_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of element that hold plain values
_ARRAY, _COMPRESSED = 14, 15
_CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17  # classes of array
_COMPLEX = 0x800
_DEEPEST = 64


def check_structure(content: bytes) -> None:
    """Raises ValueError, or what `struct` and `zlib` raise, unless the elements fit together."""
    order = "<" if content[126:128] == b"IM" else ">"
    for kind, body in _elements(memoryview(content)[128:], order, padded=False):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, MAX_READ_BYTES)
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind != _ARRAY:
            raise ValueError(f"a variable has the type {kind}")
        _check_array(body, order, 0)


def _elements(data: memoryview, order: str, *, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if length > len(data) - at - 8:
            raise ValueError(f"its header claims {length:,} bytes where there are {len(data) - at - 8:,}")
        yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + -length % 8 * padded


def _check_array(data: memoryview, order: str, depth: int) -> None:
    if not data:
        return
    parts = list(_elements(data, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    group = flags & 0xFF
    if group not in (_SPARSE, _OPAQUE):
        count = math.prod(struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1]))
        if count > max(len(data), 1 << 16):
            raise ValueError(f"its header claims {count:,} values in {len(data):,} bytes")
    plain = _CHAR <= group <= _LAST_NUMERIC
    if plain and len(parts) < (6 if group == _SPARSE else 4) + bool(flags & _COMPLEX):
        raise ValueError("an array lacks its values")
    for kind, body in parts:
        if kind == _ARRAY and not plain and depth < _DEEPEST:
            _check_array(body, order, depth + 1)
        elif kind not in _NUMBERS:
            raise ValueError(f"an element has the type {kind}")
