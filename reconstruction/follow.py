"""Images of a scan while it is being acquired."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from acquisition.formats.read import open_scan
from acquisition.scan.lock import is_being_written
from devices.errors import InputError
from reconstruction.pipeline import reconstruct
from reconstruction.task import Reconstruction, Task, assess

_ITERATIONS = 25  # few are enough, because each preview goes on from the one before
_PERIOD_S = 0.05


def previews(task: Task, stopped: Callable[[], bool] = lambda: False) -> Iterator[Reconstruction]:
    """Yield a quick image whenever the scan has grown, until its acquisition ends or dies.

    The last preview is not the final image: `perform` makes that afresh, so that it does not depend on
    when the readings happened to arrive.
    """
    settings = replace(
        task.settings,
        prior="wavelet" if task.settings.prior == "nonlocal" else task.settings.prior,
        reweight=0,
        iterations=min(task.settings.iterations or _ITERATIONS, _ITERATIONS),
    )
    measured, image = 0, None
    while is_being_written(task.path) and not stopped():
        due = time.monotonic() + _PERIOD_S
        # The first few readings may be too few to use. A lasting fault shows in the final image.
        with suppress(InputError):
            scan = open_scan(task.path, task.reading)
            if scan.record.measured != measured:
                measured = scan.record.measured
                result = reconstruct(scan, settings, progress=lambda _: stopped(), start=image, threads=1)
                image = result.image
                yield assess(scan, result)
        time.sleep(max(0, due - time.monotonic()))
