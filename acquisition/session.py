"""The loop that measures: from a plan, through a device, into a scan."""

import json
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from acquisition import resume as resuming
from acquisition.config import Config, ConfigSource, build_camera, load_config
from acquisition.measure import StepSize, count_finite, measure
from acquisition.replay import read_recording
from acquisition.sampling.patterns import CameraPlan
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan.atomic import check_output
from acquisition.scan.layout import Header
from acquisition.scan.store import FileStore, MemoryStore, Store
from acquisition.scan.value import Record, Scan
from acquisition.signals import Interrupts
from devices.arrays import Array
from devices.errors import DeviceError, InputError
from devices.mri.scanner_config import SimulatedMriTable
from devices.protocols import Camera, DeviceInfo, Scanner
from devices.scenes import resample

_OTHER_FORMATS = {".cfl", ".csv", ".jpg", ".mat", ".nii", ".npy", ".npz", ".png", ".tif", ".tiff", ".toml"}


@dataclass(frozen=True, eq=False)
class Block:
    """Exposures or readouts that have just been stored. `measured` and `planned` are as in `Record`."""

    first: int  # the number of the first within the whole scan
    values: Array = field(repr=False)  # float64 (exposure, channel), or complex64 (readout, coil, sample)
    times_s: Array = field(repr=False)  # float64, on the instrument's clock
    measured: int
    planned: int
    scan: Callable[[], Scan] = field(repr=False)  # call it for everything stored so far


Hook = Callable[[Block], object]


def acquire(
    config: ConfigSource,
    path: str | os.PathLike[str] | None = None,
    *,
    on_block: Hook | None = None,
    resume: bool = False,
    force: bool = False,
    device: Camera | Scanner | None = None,
) -> Scan:
    """Measure what `config` describes (anything that `load_config` takes) into a file, or into memory.

    `on_block` is called with each `Block` once it is safe on the disk; return True to stop early. `resume`
    goes on with an existing file and `force` replaces it. `device` is an instrument, not yet opened, to use
    in place of the config's [device].
    """
    session = Session(load_config(config), None if path is None else Path(path), resume=resume, force=force)
    try:
        session.run(on_block, device)
    except BaseException as error:
        if path is not None and session.measured < session.planned and not isinstance(error, InputError):
            error.add_note(f"{path} holds {session.measured:,} measurements; resume=True goes on from there")
        raise
    return session.store.scan()


class Session:
    """One run of `acquire`. It holds no readings, and can tell how far it got however it ended."""

    def __init__(
        self, config: Config, path: Path | None, *, resume: bool = False, force: bool = False
    ) -> None:
        if resume and force:
            raise InputError("give --resume to go on with a scan or --force to replace it, not both")
        if resume and path is None:
            raise InputError("resume needs the path of the scan to go on with")
        if path is not None:
            check_output(path, force=True, inputs=[*config.files().values(), *filter(None, [config.source])])
            if path.suffix.casefold() in _OTHER_FORMATS:
                raise InputError(
                    f"a scan is an HDF5 file, not {path.suffix}: name it {path.with_suffix('.h5')}, then "
                    "make other files from it with reconstruct or convert"
                )
        self.store: Store = MemoryStore() if path is None else FileStore(path, resume=resume, force=force)
        self._config, self._path, self._interrupts = config, path, Interrupts()

    @property
    def measured(self) -> int:
        if (header := self.store.header) is None:
            return 0
        lost = sum(
            header.measurements(run.stop) - header.measurements(run.start) for run in self.store.damaged
        )
        return header.measurements(self.store.progress.rows) - lost

    @property
    def planned(self) -> int:
        return self.store.header.measurements(self.store.header.rows) if self.store.header else 0

    @property
    def time_s(self) -> float:
        """The instrument's clock at the last stored row."""
        rows = self.store.progress.rows
        return float(self.store.read(rows - 1, rows)["time_s"][0]) if rows else 0.0

    def run(self, on_block: Hook | None = None, device: Camera | Scanner | None = None) -> None:
        config, store = self._config if device is None else replace(self._config, device=None), self.store
        with self._interrupts.caught(), ExitStack() as stack:
            if isinstance(store, FileStore):
                stack.enter_context(store)
            if store.header and self._path:
                resuming.check_config(store.header, config, self._path)
                if store.progress.rows == store.header.rows and not store.damaged:
                    return
            # A resumed scan follows its stored plan: another NumPy might draw another from the same seed.
            plan = store.header.plan if store.header else config.plan()
            Header(plan, config.frames, channels=1).check_limits("frames and [sampling]")
            instrument = stack.enter_context(self._opened(_instrument(config, device, plan)))
            header = _describe(config, plan, instrument)
            if store.header:
                resuming.check_instrument(store.header, header, self._path)
            else:
                store.begin(header)
            for block in self._blocks(instrument, header):
                answer = on_block(block) if on_block else None
                if answer is True or answer is np.True_:  # not just truthy: `file.write` returns a count
                    break

    @contextmanager
    def _opened(self, instrument: Camera | Scanner) -> Iterator[Camera | Scanner]:
        """Like `with instrument`, but a signal does not cut its parking short."""
        instrument.__enter__()
        try:
            yield instrument
        finally:
            with self._interrupts.deferred():
                instrument.__exit__(*sys.exc_info())

    def _blocks(self, instrument: Camera | Scanner, header: Header) -> Iterator[Block]:
        """Damaged rows first, then the rest. A block of a fixed size is still stored in short steps."""
        store, fixed = self.store, self._config.block
        size = StepSize(header, paced=getattr(self._config.device, "realtime", False))
        earlier = store.progress.counters
        for run in [*store.damaged, range(store.progress.rows, header.rows)]:
            start, shift_s, steps = run.start, None, []
            if start and run and isinstance(header.plan, CameraPlan):
                measure(instrument, header, start - 1, start)  # a detector remembers the exposure before
            while start < run.stop:
                end = min(start - start % fixed + fixed, run.stop) if fixed else run.stop
                began = time.monotonic()
                with self._interrupts.deferred():
                    rows = measure(instrument, header, start, min(start + size.rows, end))
                    shift_s = self._clock_shift_s(start, rows) if shift_s is None else shift_s
                    rows["time_s"] += shift_s
                    self._store_finite(header, start, rows, _added(earlier, instrument.counters()))
                size.update(len(rows), time.monotonic() - began)
                start += len(rows)
                steps.append(rows)
                if start == end or not fixed:
                    rows, steps = np.concatenate(steps), []
                    counts = self.measured, self.planned
                    yield Block(start - len(rows), rows["values"], rows["time_s"], *counts, store.scan)

    def _store_finite(self, header: Header, start: int, rows: Array, counters: Mapping[str, int]) -> None:
        if finite := count_finite(rows):
            self.store.store(start, rows[:finite], counters)
        if finite < len(rows):
            raise DeviceError(
                f"the device gave NaN or infinity for {header.unit} {start + finite}: "
                "check the detector's range"
            )

    def _clock_shift_s(self, start: int, rows: Array) -> float:
        """A real instrument's clock starts again when it is opened; the scan's must not run backwards."""
        before_s = float(self.store.read(start - 1, start)["time_s"][0]) if start else -np.inf
        return before_s if rows["time_s"][0] < before_s else 0.0


def _added(earlier: Mapping[str, int], now: Mapping[str, int]) -> dict[str, int]:
    total = Counter(earlier)
    total.update(now)
    return dict(total)


def _instrument(
    config: Config, device: Camera | Scanner | None, plan: CameraPlan | ReadoutPlan
) -> Camera | Scanner:
    if device is None:
        if config.device is None:
            raise InputError('the config has no [device] table: add one, such as kind = "simulated-camera"')
        if isinstance(config.device, SimulatedMriTable) and isinstance(plan, ReadoutPlan):
            return config.device.build(
                plan.shape,
                config.seed,
                slices=plan.slices,
                read_recording=read_recording,
                frames=config.frames,
                readouts_per_frame=len(plan) * plan.slices,
            )
        if isinstance(plan, CameraPlan):
            return build_camera(config.device, plan, config.seed, config.frames)
        return config.device.build(config.sampling.shape, config.seed)
    needed = "Camera" if isinstance(plan, CameraPlan) else "Scanner"
    if not isinstance(device, Camera if needed == "Camera" else Scanner):
        raise InputError(f"this sampling needs a device with the methods of sparsescan.{needed}")
    return device


def _on_image_grid(info: DeviceInfo, plan: CameraPlan) -> DeviceInfo:
    """A camera knows only its bitmaps' pixels, and under dithered fringes several make one of the image."""
    if plan.dither == 1:
        return info
    truth = None if info.truth is None else resample(info.truth, plan.patterns.shape)
    return replace(info, gain=info.gain * plan.dither**2, truth=truth)


def _describe(config: Config, plan: CameraPlan | ReadoutPlan, instrument: Camera | Scanner) -> Header:
    info = _on_image_grid(instrument.info(), plan) if isinstance(plan, CameraPlan) else instrument.info()
    noise = instrument.noise() if isinstance(plan, ReadoutPlan) and isinstance(instrument, Scanner) else None
    identity = dict(info.identity)
    if len(info.channels):
        identity["channel_names"] = json.dumps(list(info.channels), default=float)  # NumPy's numbers too
    record = Record(0, 0, config=resuming.config_json(config), identity=identity, truth=info.truth)
    channels = max(len(info.channels), 1) if noise is None else len(noise)
    header = Header(plan, config.frames, channels, record, inputs=resuming.digests(config))
    header.check_limits("[device] and [sampling]")
    if noise is None:
        return replace(header, gain=info.gain, saturation=info.saturation)
    return replace(header, noise=noise if noise.size else None)
