"""What a user may choose about a reconstruction. The defaults need no tuning."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from devices.arguments import as_bool, as_dataclass, as_float, as_int, as_text, as_word
from devices.errors import InputError, suggest
from reconstruction.priors.catalogue import PRIORS, Prior

_SPELLINGS: dict[str, Callable[[str, Any], object]] = {
    "prior": as_word,
    "wavelet": as_text,
    **dict.fromkeys(("weight", "noise", "tolerance"), as_float),
    **dict.fromkeys(("reweight", "maps", "virtual_coils", "iterations", "frame_length"), as_int),
    **dict.fromkeys(("nonnegative", "phase", "joint", "keep_trajectory"), as_bool),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See docs/reconstructing.md for the problem that each choice solves."""

    prior: str = "wavelet"
    wavelet: str | None = None  # a PyWavelets name, or "identity"; for the priors "wavelet" and "basis"
    weight: float | None = None  # the penalty, relative to the image's peak; chosen from the data if None
    noise: float | None = None  # the noise of one measurement, in the data's units; 0 is basis pursuit
    reweight: int = 0  # rounds of reweighted ℓ1 after the first solution
    nonnegative: bool | None = None  # None: for a camera, unless its readings say otherwise
    phase: bool = False  # MRI: return the complex image, not its magnitude
    maps: int | None = None  # MRI: sets of coil maps, 2 for an object that folds over; None decides
    virtual_coils: int | None = None  # MRI: compress to this many coils; None decides
    keep_trajectory: bool = False  # MRI: do not correct the gradient delays of spokes
    iterations: int | None = None  # the most iterations of one solve
    tolerance: float | None = None  # stop once an iteration changes the image by less than this fraction
    joint: bool | None = None  # solve frames or channels together; None: where each frame has its own samples
    frame_length: int | None = None  # cut a continuous scan into frames of this many patterns or spokes

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            value = field.default if value is None else _SPELLINGS[field.name](field.name, value)
            object.__setattr__(self, field.name, value)
        if self.prior not in PRIORS:
            raise InputError(f"unknown prior '{self.prior}': {suggest(self.prior, PRIORS)}")
        if self.weight is not None and self.noise is not None:
            raise InputError("give --weight or --noise, not both: each of them fixes the other")
        if self.wavelet is not None and not self._prior.takes_wavelet:
            raise InputError(f"--wavelet has no effect on --prior {self.prior}: use --prior wavelet or basis")
        if self.joint and not self._prior.across_frames:
            raise InputError(f"--prior {self.prior} solves each image alone: leave it or --joint out")
        if self.joint is False and self._prior.needs_series:
            raise InputError(f"--prior {self.prior} solves frames together: leave it or --separate out")
        least = {"weight": 0, "noise": 0, "reweight": 0, "tolerance": 0}
        least |= {"maps": 1, "virtual_coils": 1, "iterations": 1, "frame_length": 1}
        for name, bound in least.items():
            value = getattr(self, name)
            if value is not None and not bound <= value < math.inf:
                raise InputError(f"--{name.replace('_', '-')} must be {bound} or more, not {value}")
        if self.weight is not None and self.weight > 1000:
            raise InputError(f"--weight {self.weight:g} would leave no image: it is relative, so try 0.01")
        if self.maps is not None and self.maps > 2:
            raise InputError(f"--maps must be 1 or 2, not {self.maps}")

    @property
    def _prior(self) -> Prior:
        return PRIORS[self.prior]

    @property
    def _fits_freely(self) -> bool:
        """Whether nothing that the user chose keeps the image from the data."""
        limits = (self.weight, self.noise, self.iterations, self.tolerance, self.maps)
        return all(limit is None for limit in limits) and not self.nonnegative

    def _rescaled(self, factor: float) -> "Settings":
        """For data that has been multiplied by `factor`."""
        return replace(self, noise=self.noise and self.noise * factor)


SettingsLike = Settings | Mapping[str, Any] | None


def as_settings(given: SettingsLike) -> Settings:
    return as_dataclass(Settings, "settings", given)
