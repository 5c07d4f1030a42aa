"""What a session needs from an instrument. Simulators and drivers meet the same small Protocols."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self, runtime_checkable

import numpy as np

from devices.arrays import Array, Shape


@dataclass(frozen=True)
class Bitmaps:
    """A run of mirror states on the pattern grid.

    `packed` is uint8 (count, ceil(y * x / 8)): each row is `numpy.packbits` of one row-major bitmap, where
    1 sends light to the detector. Spare bits at the end of a row are 0.
    """

    shape: Shape
    packed: Array

    @classmethod
    def pack(cls, masks: Array) -> Self:
        """From boolean (count, y, x) masks."""
        count, height, width = masks.shape
        return cls((height, width), np.packbits(masks.reshape(count, height * width), axis=1))

    def unpack(self) -> Array:
        """As boolean (count, y, x) masks."""
        bits = np.unpackbits(self.packed, axis=1, count=self.shape[0] * self.shape[1])
        return bits.view(bool).reshape(len(self), *self.shape)

    def __len__(self) -> int:
        return len(self.packed)


@dataclass(frozen=True)
class DeviceInfo:
    """What an open instrument says about itself; the scan stores it.

    `gain` is the reading that one fully lit pixel of scene value 1 adds, so that the image comes back in
    the scene's units. Readings at or above `saturation` are clipped. `truth` is a simulator's scene on the
    image grid, for scoring only. Both go by the pixels of the bitmaps. A camera with several `channels`
    gives the name or the wavelength of each.
    """

    identity: Mapping[str, str]
    gain: float = 1.0
    saturation: float | None = None
    truth: Array | None = field(default=None, repr=False)
    channels: Sequence[str | float] = ()


class Device(Protocol):
    """An instrument. Entering opens it; leaving makes it safe and releases it, whatever went wrong."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: object) -> None: ...

    def info(self) -> DeviceInfo: ...

    def counters(self) -> Mapping[str, int]:
        """Events since it was opened, such as `retries`."""
        ...


@runtime_checkable
class Camera(Device, Protocol):
    """A single-pixel camera."""

    def measure(self, first: int, bitmaps: Bitmaps) -> tuple[Array, Array]:
        """Show each bitmap and read the detector: float64 readings (count,) and times in seconds (count,).

        With `info().channels`, the readings are (count, channel).

        `first` numbers the first bitmap within the whole scan. A simulator derives noise, drift and time
        from that number, so readings do not depend on how the scan is cut into blocks. A detector
        remembers the bitmap before: after a jump in `first`, show exposure `first - 1` and discard it.
        """
        ...


@runtime_checkable
class Scanner(Device, Protocol):
    """An MRI scanner."""

    def noise(self) -> Array:
        """The noise pre-scan, complex64 (coil, sample), at the noise level of one k-space sample."""
        ...

    def readout(self, number: int, positions: Array, slice_index: int) -> tuple[Array, float]:
        """One readout: complex64 (coil, sample) and its time in seconds.

        `number` counts readouts within the whole scan. `positions` is (sample, 2): (ky, kx) in cycles per
        field of view, whole numbers on a Cartesian grid. For an image f of y × x pixels with its origin at
        pixel (y // 2, x // 2), a sample is the sum of f · exp(-2πi (ky · row / y + kx · column / x)),
        divided by sqrt(y · x). A stack of stars gives (sample, 3) positions, (kz, ky, kx), and slice 0:
        the sum then runs over the slices too, in the same way.
        """
        ...


class Modulator(Protocol):
    """Anything that can show a bitmap, such as a class around a vendor's DMD SDK.

    If it is also a context manager, it is entered with the camera and left with it.
    """

    def show(self, mirrors: Array) -> None:
        """Show a boolean (y, x) bitmap, and return once it is on the mirrors."""
        ...

    def park(self) -> None:
        """Leave the mirrors in their safe state."""
        ...


class Detector(Protocol):
    """Anything that gives one number for the light on it, or one for each of its `info().channels`.

    Only `read` is needed. Where it also has the methods of a `Device`, they are used.
    """

    def read(self) -> float | Sequence[float]:
        """The light on it now, in any unit. It must not be a value from before the call."""
        ...
