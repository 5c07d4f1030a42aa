"""A simulated digital micromirror device with a scene imaged onto it."""

import numpy as np

from devices.arrays import Array, Shape
from devices.camera.stripes import Stripes, suits_stripes
from devices.errors import DeviceError
from devices.jit import exact_kernel
from devices.protocols import Bitmaps
from devices.randomness import uniform
from devices.scenes import resample

_TILE_BYTES = 128  # of each bitmap at a time, so that their part of the table stays in the first-level cache


def switched_share(contrast: float) -> float:
    """The part of a pixel's light that its mirrors switch."""
    return 1 - 1 / contrast


class Dmd:
    """Turns bitmaps into the light that reaches the detector, in scene value × pattern pixels.

    Each pattern pixel is `binning` × `binning` mirrors. A mirror that is off still passes 1 / `contrast` of
    its light. A fraction `stuck_mirrors` ignores the bitmap, half of them on and half off. The optics blur
    the scene by a Gaussian whose standard deviation is `blur_px` pattern pixels.
    """

    def __init__(
        self,
        scene: Array,
        shape: Shape,
        *,
        binning: int,
        contrast: float,
        stuck_mirrors: float,
        blur_px: float,
        seed: int,
    ) -> None:
        self.shape = shape
        throughput = switched_share(contrast)
        # Without flaws on the scale of single mirrors, a pixel acts as one large mirror.
        fine = binning if stuck_mirrors or blur_px else 1
        lit = resample(scene, (shape[0] * fine, shape[1] * fine)) / fine**2
        if blur_px:
            from scipy.ndimage import gaussian_filter

            lit = gaussian_filter(lit, blur_px * fine)
        lot = uniform(seed, "stuck mirrors", lit.size).reshape(lit.shape)
        self._stray = float(lit.sum() / contrast + throughput * lit[lot < stuck_mirrors / 2].sum())
        working = np.where(lot < stuck_mirrors, 0, lit).reshape(shape[0], fine, shape[1], fine)
        pixels = throughput * working.sum(axis=(1, 3))
        self._table = _nibble_table(pixels.ravel())
        self._stripes = Stripes(pixels) if suits_stripes(shape) else None
        self._all_on = np.packbits(np.ones(shape, bool))
        self._whole = float(_integrate(self._all_on[None], np.arange(1), self._table)[0])

    def light(self, bitmaps: Bitmaps) -> Array:
        """float64 (count,)."""
        row_bytes = len(self._table)
        if tuple(bitmaps.shape) != tuple(self.shape) or bitmaps.packed.shape[1:] != (row_bytes,):
            raise DeviceError(
                f"the camera was built for {self.shape[0]}×{self.shape[1]} bitmaps of {row_bytes} bytes, but "
                f"was shown {bitmaps.shape[0]}×{bitmaps.shape[1]} of {bitmaps.packed.shape[-1]}"
            )
        packed = np.require(bitmaps.packed, np.uint8, ["C", "W"])
        if self._stripes is None:
            return np.asarray(self._stray + self._pixel_by_pixel(packed))
        striped, through_stripes = self._stripes.light(packed)
        light = np.empty(len(packed))
        light[striped] = through_stripes
        light[~striped] = self._pixel_by_pixel(packed[~striped] if striped.any() else packed)
        return np.asarray(self._stray + light)

    def _pixel_by_pixel(self, packed: Array) -> Array:
        # A bitmap and its complement share the light, so only the one whose first mirror is on is added up.
        fresh = ~_follows_its_complement(packed, self._all_on)
        light = _integrate(packed, np.flatnonzero(fresh), self._table)[np.cumsum(fresh) - 1]
        return np.asarray(np.where(packed[:, 0] >> 7, light, self._whole - light))


def _nibble_table(pixels: Array) -> Array:
    """(byte, 32): the light through each state of a byte's first four mirrors, then of its last four."""
    states = np.unpackbits(np.arange(16, dtype=np.uint8)[None], axis=0)[4:]
    fours = np.pad(pixels, (0, -len(pixels) % 8)).reshape(-1, 4)
    return np.asarray(fours @ states).reshape(-1, 32)


@exact_kernel
def _follows_its_complement(packed: Array, all_on: Array) -> Array:
    follows = np.zeros(len(packed), np.bool_)
    for exposure in range(1, len(packed)):
        row, before, differences = packed[exposure], packed[exposure - 1], np.uint8(0)
        if row[0] ^ before[0] == all_on[0]:
            for i in range(len(row)):
                differences = np.uint8(differences | (row[i] ^ before[i] ^ all_on[i]))
            follows[exposure] = differences == 0
    return follows


@exact_kernel
def _integrate(packed: Array, exposures: Array, table: Array) -> Array:
    """The light of some bitmaps, each inverted if its first mirror is off.

    The order of the sum is fixed, whatever else is in the block.
    """
    light = np.zeros(len(exposures))
    if not len(exposures):
        return light
    for start in range(0, packed.shape[1], _TILE_BYTES):
        tile = table[start : start + _TILE_BYTES].ravel()
        for index, exposure in enumerate(exposures):
            row, flip = packed[exposure, start : start + _TILE_BYTES], 0 if packed[exposure, 0] >> 7 else 0xFF
            even = odd = 0.0  # two sums, because each addition waits for the one before it
            for pair in range(len(row) // 2):
                left, right, at = (
                    np.uint8(row[2 * pair] ^ flip),
                    np.uint8(row[2 * pair + 1] ^ flip),
                    64 * pair,
                )
                even += tile[at + (left >> 4)] + tile[at + 16 + (left & 15)]
                odd += tile[at + 32 + (right >> 4)] + tile[at + 48 + (right & 15)]
            if len(row) % 2:
                last = np.uint8(row[-1] ^ flip)
                even += tile[-32 + (last >> 4)] + tile[-16 + (last & 15)]
            light[index] += even + odd
    return light
