"""What a sequence needs beyond the sampling: sizes, timing and the scanner's limits."""

from dataclasses import dataclass

from devices.errors import InputError

# Each field's flag, and the range in which a value can be meant in that field's unit.
_RANGES = {
    "fov_mm": ("--fov", 5, 1000),
    "thickness_mm": ("--thickness", 0.1, 500),
    "flip_deg": ("--flip-angle", 0.1, 90),
    "te_ms": ("--te", 0, 1000),
    "tr_ms": ("--tr", 0, 60_000),
    "dwell_us": ("--dwell", 1, 1000),
    "max_gradient_mt_m": ("--max-gradient", 1, 1000),
    "max_slew_t_m_s": ("--max-slew", 1, 10_000),
    "dummies": ("--dummies", 0, 10_000),
}


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The limits hold for each axis, and their defaults are within those of clinical scanners."""

    fov_mm: float = 256.0  # along x; pixels are square
    thickness_mm: float = 5.0  # of one slice; slices lie side by side
    flip_deg: float = 10.0
    te_ms: float | None = None  # None: the shortest
    tr_ms: float | None = None  # None: the shortest
    dwell_us: float | None = None  # from one sample to the next; None: 10, or more if the gradient needs it
    max_gradient_mt_m: float = 24.0
    max_slew_t_m_s: float = 100.0
    dummies: int = 32  # repetitions without a readout, which bring a slice near its steady state

    def __post_init__(self) -> None:
        for name, (flag, least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                raise InputError(f"{flag} {value:g} is out of range: give {least:g} to {most:g}; see --help")
