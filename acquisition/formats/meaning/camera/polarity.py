"""Whether a Hadamard log's detector gives less for more light, as behind an inverting amplifier."""

import numpy as np

from acquisition.formats.remarks import Remarks
from acquisition.sampling.patterns import CameraPlan, Role
from devices.arrays import Array

_NEAR_START = 9  # a log that is a few places late has its all-on reading among this many
_AS_FAR = 0.9  # of the first reading's distance from the median


def falls_with_light(values: Array, plan: CameraPlan, remarks: Remarks) -> bool:
    """`values` has a measurement for each pattern. The first is all on, so no other passes more light."""
    if values[0] < 0 and -values[0] >= np.abs(values).max():
        remarks.notes.append(
            "the all-on pattern reads lowest, as from an inverting amplifier: changed the sign; "
            "--polarity rising keeps it"
        )
        return True
    is_single = not np.isin(plan.role, (Role.COMPLEMENT, Role.DIFFERENCE)).any()
    if not is_single or len(values) <= _NEAR_START:
        return False
    first, *others = values - np.median(values)
    is_lowest = first < 0 and first <= min(others)
    is_late = max(others[:_NEAR_START]) > -_AS_FAR * first  # which the check of the image will say
    if is_lowest and not is_late:
        remarks.warnings.append(
            "the all-on pattern reads lowest, so the output was taken to fall with light: --polarity falling "
            "confirms that, also for complemented masks; if the first reading was lost instead, mend it"
        )
    return bool(is_lowest and not is_late)
