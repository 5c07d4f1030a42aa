"""Scan: everything reconstruction needs, whichever instrument or file it came from."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import overload

from acquisition.sampling.patterns import CameraPlan
from acquisition.scan.geometry import Geometry
from devices.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Record:
    """Where a scan came from and how much of it there is.

    `measured` and `planned` count measurements over all frames or slices: patterns for a camera (a pattern
    and its complement are one, references are none), and k-space samples of one coil for MRI.
    """

    measured: int
    planned: int
    format: str = "memory"  # the format of the file it was read from
    config: str | None = None  # JSON text of the acquisition's config
    identity: Mapping[str, str] = field(default_factory=dict)
    counters: Mapping[str, int] = field(default_factory=dict)
    instrument_time_s: float | None = None
    notes: tuple[str, ...] = ()  # what the reader guessed or did, for the user to see
    warnings: tuple[str, ...] = ()  # what is wrong with the file, such as damaged blocks
    truth: Array | None = field(default=None, repr=False)  # a simulator's scene, for scoring only

    @property
    def complete(self) -> bool:
        return self.measured >= self.planned


@dataclass(frozen=True, eq=False)
class CameraScan:
    """Raw single-pixel readings. `gain` and `saturation` are as in `DeviceInfo`."""

    plan: CameraPlan
    readings: Array  # float64 (frame, exposure, channel)
    held: Array  # bool (frame, exposure): False where not yet measured, or damaged
    record: Record
    times_s: Array | None = None  # float64 (frame, exposure)
    gain: float = 1.0
    saturation: float | None = None
    delay: int = 0  # how many places the readings have been moved forward since they were stored

    @property
    def shape(self) -> Shape:
        return self.plan.patterns.shape

    @property
    def channel_names(self) -> tuple[str | float, ...]:
        """Each channel's name, or its wavelength in nm. Empty where the recording does not say."""
        try:
            names = json.loads(self.record.identity.get("channel_names", "[]"))
        except ValueError:  # a driver's own text under that key
            return ()
        fits = isinstance(names, list) and len(names) == self.readings.shape[2] > 1
        return tuple(names) if fits and all(isinstance(name, str | int | float) for name in names) else ()

    def frame(self, number: int) -> "CameraScan":
        """One frame as a scan, with the patterns that it showed."""
        span = slice(number, number + 1)
        times_s = None if self.times_s is None else self.times_s[span]
        return replace(
            self,
            plan=self.plan.frame(number),
            readings=self.readings[span],
            held=self.held[span],
            times_s=times_s,
        )

    def __repr__(self) -> str:
        frames, _, channels = self.readings.shape
        return _one_line(self, {"frames": frames, "channels": channels})


@dataclass(frozen=True, eq=False)
class GridSlice:
    """Centred Cartesian k-space: the zero frequency is at (y // 2, x // 2)."""

    kspace: Array  # complex64 (coil, y, x), zero where nothing was measured
    mask: Array  # bool (y, x)
    # A separate reference scan for the coil maps, laid out like `kspace`; it may have another contrast.
    reference: Array | None = None


@dataclass(frozen=True, eq=False)
class TrajectorySlice:
    """K-space off the grid."""

    samples: Array  # complex64 (coil, readout, sample)
    positions: Array  # float32 (readout, sample, 2): (ky, kx) in cycles per field of view


Slice = GridSlice | TrajectorySlice


class LazySlices(Sequence[Slice]):
    """Slices that `load` reads only when asked, so that a volume never has to fit in memory."""

    def __init__(self, count: int, load: Callable[[int], Slice]) -> None:
        self._indices, self._load = range(count), load

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, index: int) -> Slice: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Slice]: ...

    def __getitem__(self, index: int | slice) -> Slice | Sequence[Slice]:
        if isinstance(index, slice):
            chosen = self._indices[index]
            return LazySlices(len(chosen), lambda i: self._load(chosen[i]))
        return self._load(self._indices[index])


@dataclass(frozen=True, eq=False)
class MriScan:
    """MRI k-space, as a stack of 2-D slices, frames or echoes.

    `stack` names the axes that `slices` runs through, slowest first, such as
    (("repetition", 2), ("slice", 16)); it is empty for one slice. A 3-D scan is cut into slices along an
    axis that was fully sampled; `slice_axis` says where the last stack axis goes among the image's last
    three, so -1 stands for slices cut along x.
    """

    slices: Sequence[Slice]
    shape: Shape  # the encoded grid
    coils: int
    record: Record
    stack: tuple[tuple[str, int], ...] = ()
    slice_axis: int = -3
    crop: Shape | None = None  # keep this much of each image, with pixel (y // 2, x // 2) at its centre
    noise: Array | None = None  # complex64 (coil, sample): a pre-scan at the level of one k-space sample
    voxel_mm: tuple[float, float, float] | None = None  # along the image's (z, y, x)
    geometry: Geometry | None = None

    def __repr__(self) -> str:
        return _one_line(self, {"coils": self.coils, "images": len(self.slices)})


Scan = CameraScan | MriScan


def _one_line(scan: Scan, counts: Mapping[str, int]) -> str:
    record = scan.record
    facts = ["{}×{}".format(*scan.shape), *(f"{count} {name}" for name, count in counts.items() if count > 1)]
    facts.append(f"{record.measured:,} of {record.planned:,} measurements")
    if record.warnings:
        facts.append(f"warnings: {len(record.warnings)}")
    return f"<{type(scan).__name__} {', '.join(facts)}>"
