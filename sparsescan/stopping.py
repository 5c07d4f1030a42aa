"""Ending an acquisition once hold-out validation says that the image is good enough."""

import math
import warnings
from collections.abc import Callable

from acquisition.scan.value import CameraScan
from acquisition.session import Block, Hook
from devices.errors import InputError
from reconstruction.settings import SettingsLike, as_settings
from reconstruction.theory.holdout import ORDERED, TooFewError
from reconstruction.validation import Validation, validate

_GROWTH = 1.1  # so that all the checks together cost no more than some dozens of reconstructions


def stop_at_psnr(
    target_db: float,
    settings: SettingsLike = None,
    *,
    on_check: Callable[[Block, Validation], object] | None = None,
) -> Hook:
    """An `on_block` hook for one `acquire` of one image, which stops it at an estimated PSNR.

    It validates whenever the scan has grown by a tenth, and stops at the second estimate in a row that
    reaches the target, since one may be luck. Ordered patterns give no estimate, and run on with a warning.
    """
    if not 0 < target_db < math.inf:
        raise InputError(f"the target PSNR must be above 0 dB, not {target_db}")
    settings = as_settings(settings)
    due, reached, warned = 0.0, False, False

    def hook(block: Block) -> bool:
        nonlocal due, reached, warned
        if not block.measured or block.measured < due:
            return False
        due, scan = _GROWTH * block.measured, block.scan()
        if len(scan.readings if isinstance(scan, CameraScan) else scan.slices) > 1:
            raise InputError("stopping early would lose the later frames or slices: acquire them one by one")
        try:
            found = validate(scan, settings)
        except TooFewError:
            return False
        if found.caveat == ORDERED and not warned:
            warned = True
            warnings.warn(f"{ORDERED}: to stop early, use scrambled-hadamard or random", stacklevel=2)
        if on_check:
            on_check(block, found)
        before, reached = reached, (found.estimated_psnr_db or 0) >= target_db
        return before and reached

    return hook
