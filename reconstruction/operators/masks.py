"""Binary masks, applied while they stay bit-packed: a table look-up serves eight pixels."""

import numpy as np

from acquisition.sampling.patterns import BinaryPatterns
from devices.arrays import Array
from devices.jit import kernel
from reconstruction.operators.base import Operator

_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32)
_AT_ONCE = 1024  # patterns to unpack or transpose in one go
_RUN = 64  # bytes to add in single precision before the sum moves on to double


@kernel
def _look_up(strips: Array, tables: Array, total: Array) -> None:
    partial = np.zeros(len(total), np.float32)
    for byte in range(len(strips)):
        strip, table = strips[byte], tables[byte]
        for pattern in range(len(total)):
            partial[pattern] += table[strip[pattern]]
        if (byte + 1) % _RUN == 0 or byte + 1 == len(strips):
            for pattern in range(len(total)):
                total[pattern] += partial[pattern]
                partial[pattern] = 0


@kernel
def _tally(strips: Array, data: Array, tallies: Array) -> None:
    for byte in range(len(strips)):
        strip, tally = strips[byte], tallies[byte]
        for pattern in range(len(data)):
            tally[strip[pattern]] += data[pattern]


class MaskOperator(Operator):
    """Row i is pattern `indices[i]`: 1 where a mirror is on, and elsewhere -1 if `signed`, or else 0."""

    _is_dense = True

    def __init__(self, patterns: BinaryPatterns, indices: Array, signed: bool) -> None:
        self.image_shape, self.data_shape, self.dtype = patterns.shape, (len(indices),), np.dtype(np.float32)
        self._pixels = patterns.shape[0] * patterns.shape[1]
        self._levels = 2 * _BITS - 1 if signed else _BITS
        # Byte-major, so that one small table serves a whole pass over the patterns.
        self._strips = np.empty((-(-self._pixels // 8), len(indices)), np.uint8)
        for at in range(0, len(indices), _AT_ONCE):
            self._strips[:, at : at + _AT_ONCE] = patterns.packed(indices[at : at + _AT_ONCE]).T

    def forward(self, image: Array) -> Array:
        octets = np.pad(self._checked(image, self.image_shape).ravel(), (0, -self._pixels % 8))
        total = np.zeros(self.data_shape)
        _look_up(self._strips, octets.reshape(-1, 8) @ self._levels.T, total)
        return total.astype(np.float32)

    def adjoint(self, data: Array) -> Array:
        tallies = np.zeros((len(self._strips), 256), np.float32)
        _tally(self._strips, self._checked(data, self.data_shape), tallies)
        return np.asarray(tallies @ self._levels).ravel()[: self._pixels].reshape(self.image_shape)

    def _dense(self) -> Array:
        return np.asarray(self._levels[self._strips.T].reshape(*self.data_shape, -1)[:, : self._pixels])
