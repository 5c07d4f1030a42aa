"""The all-on pattern's value, held against what the references give for the same light."""

import numpy as np

from acquisition.formats.remarks import Remarks
from devices.arrays import Array

_AGREES_WITHIN = 10  # times the noise of a reading
_NEARLY_AS_FAR = 0.7  # of the all-on reading's excess
_FEWEST_WITNESSES = 3  # pairs whose sums are off the same way
_NOTED_EXCESS = 0.01  # of the whole scene's light


def trusted_all_on(all_on: float, total: float, scatter: Array, noise: float, remarks: Remarks) -> float:
    """Either `all_on` or the references' `total`. `scatter` holds each pair sum less its trend.

    The all-on reading is often the first, and the brightest, so it is the one that goes wrong. But where
    fine patterns lose light by diffraction, the coarse ones' sums reach up to it, and then it is right.
    """
    excess, margin = all_on - total, _AGREES_WITHIN * noise
    if abs(excess) <= margin or total == 0:
        return all_on
    witnesses = np.count_nonzero(scatter * np.sign(excess) > max(_NEARLY_AS_FAR * abs(excess), margin))
    is_kept = witnesses >= _FEWEST_WITNESSES
    if abs(excess) >= _NOTED_EXCESS * abs(total):
        off = f"the all-on reading is {excess / abs(total):+.1%} off what the other readings add up to"
        if is_kept:
            remarks.notes.append(f"{off}; kept it, as the sums of some other pairs are as far off")
        else:
            remarks.warnings.append(f"{off}: used their sum instead")
    return all_on if is_kept else total
