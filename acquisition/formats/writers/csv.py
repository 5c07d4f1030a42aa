"""A camera scan as a table of its readings."""

from pathlib import Path

import numpy as np

from acquisition.sampling.patterns import Role
from acquisition.scan.atomic import atomic_output
from acquisition.scan.value import CameraScan


def write_log(path: Path, scan: CameraScan) -> list[str]:
    """One line for each exposure that is held, with its raw readings."""
    channels, exposures = scan.readings.shape[2], len(scan.plan)
    names = [f"reading_{channel + 1}" for channel in range(channels)] if channels > 1 else ["reading"]
    times = (
        scan.times_s.ravel()
        if scan.times_s is not None and np.isfinite(scan.times_s[scan.held]).all()
        else None
    )
    roles, readings = [role.name.lower() for role in Role], scan.readings.reshape(-1, channels)
    with atomic_output(path) as draft, draft.open("w", newline="") as file:
        file.write(",".join(["exposure", *["time_s"] * (times is not None), "role", *names]) + "\n")
        for number in np.flatnonzero(scan.held).tolist():
            time = [] if times is None else [repr(float(times[number]))]
            role = roles[scan.plan.role[number % exposures]]
            file.write(",".join([str(number), *time, role, *map(repr, readings[number].tolist())]) + "\n")
    return ["the table does not hold the patterns: read it with the --config or flags that describe them"]
