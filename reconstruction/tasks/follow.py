"""Images of a scan while it is being acquired."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from acquisition.formats.read import open_scan
from acquisition.scan.lock import is_being_written
from acquisition.scan.value import MriScan, Scan, TrajectorySlice
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.mri.delays import Delays, estimate_delays, moved_by, within_grid
from reconstruction.mri.spokes import as_spokes
from reconstruction.pipeline import reconstruct
from reconstruction.result import Result
from reconstruction.tasks.task import Reconstruction, Task, assess

_ITERATIONS = 20  # few are enough, because each preview goes on from the one before
_PERIOD_S = 0.05


class Follower:
    """Quick, warm-started previews.

    The last preview is not the final image: `perform` makes that afresh, so that it does not depend on
    when the readings happened to arrive.
    """

    def __init__(self, task: Task, stopped: Callable[[], bool] = lambda: False) -> None:
        self._task, self._stopped, self._measured = task, stopped, 0
        self._image: Array | None = None
        self._weight: float | None = None
        self._weighed_at = 0
        self._delays: Delays | None = None
        self._delays_at = 0
        self._settings = replace(
            task.settings,
            prior="wavelet" if task.settings._prior.filters_patches else task.settings.prior,
            reweight=0,
            iterations=min(task.settings.iterations or _ITERATIONS, _ITERATIONS),
        )

    def update(self) -> Reconstruction | None:
        """A new preview, if the scan has grown."""
        try:
            scan = open_scan(self._task.path, self._task.reading)
            if scan.record.measured == self._measured:
                return None
            self._measured, start, self._image = scan.record.measured, self._image, None
            placed = self._in_place(scan)
            scan = placed or scan
            result = self._solve(scan, start, is_placed=placed is not None)
        except (InputError, ArithmeticError, np.linalg.LinAlgError):
            return None  # the first readings may be too few to use; a lasting fault shows in the final image
        self._image = result.image
        return assess(scan, result)

    def _in_place(self, scan: Scan) -> MriScan | None:
        """A scan of one slice of spokes, with its gradient delays corrected. None for any other.

        Fitting the delays takes a third of a preview's time, so they are kept until the data doubles.
        A stream that is still to be cut into frames is left alone, since correcting it may join its spokes.
        """
        if self._settings.keep_trajectory or self._settings.frame_length:
            return None
        if not isinstance(scan, MriScan) or len(scan.slices) != 1:
            return None
        part = scan.slices[0]
        if not isinstance(part, TrajectorySlice) or (spokes := as_spokes(part)) is None:
            return None
        if scan.record.measured >= 2 * self._delays_at:
            self._delays, self._delays_at = estimate_delays(spokes, scan.shape), scan.record.measured
        if self._delays is None:
            return replace(scan, slices=[part])
        part, notes = moved_by(self._delays, part, spokes, scan.shape)
        record = replace(scan.record, notes=(*scan.record.notes, *notes))
        return replace(scan, slices=[within_grid(part, scan.shape)], record=record)

    def _solve(self, scan: Scan, start: Array | None, *, is_placed: bool) -> Result:
        """A search for the weight costs many previews' time, so its answer is kept until the data doubles."""
        kept = self._weight if scan.record.measured < 2 * self._weighed_at else None
        settings = replace(self._settings, weight=kept) if kept else self._settings
        if is_placed:
            settings = replace(settings, keep_trajectory=True)
        if isinstance(scan, MriScan):
            # Half the time, for about 2 dB.
            coils, iterations = min(settings.virtual_coils or 4, 4), min(settings.iterations or 10, 10)
            settings = replace(settings, maps=1, virtual_coils=coils, iterations=iterations)
        result = reconstruct(
            scan, settings, progress=lambda _: self._stopped(), start=start, threads=1, check=False
        )
        if not kept and settings.noise is None and result.reports[0].iterations > 2 * _ITERATIONS:
            self._weight, self._weighed_at = result.reports[0].weight, scan.record.measured
        return result

    def __iter__(self) -> Iterator[Reconstruction]:
        """Every new preview, until the acquisition ends or dies."""
        while is_being_written(self._task.path) and not self._stopped():
            due = time.monotonic() + _PERIOD_S
            if preview := self.update():
                yield preview
            time.sleep(max(0, due - time.monotonic()))
