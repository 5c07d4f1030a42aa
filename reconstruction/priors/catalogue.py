"""Every prior, as one value: what it penalises, how its solver steps and stops, and what it spans."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Prior:
    title: str
    transform: str | None  # of its convex stage, by its name in `sparsity`; None for the linear inverse
    takes_wavelet: bool = False
    relaxation: float = 1.6  # over-relaxation saves a quarter of the iterations
    tolerance_share: float = 1.0  # of the instrument's usual tolerance
    falls_steadily: bool = True  # its changes do, so their rate says how far is left to go
    exact_tolerance: float = 2e-5  # where the data is a constraint
    filters_patches: bool = False  # afterwards, in groups of like ones
    keeps_full_data: bool = False  # it is a default, which leaves data with no known noise as it is
    across_frames: tuple[str, ...] = ()  # what it can add over a series; of two, the data chooses
    needs_series: bool = False

    @property
    def is_linear(self) -> bool:
        return self.transform is None


TEMPORAL, LOW_RANK = "temporal", "low-rank"
PLAIN_INVERSE = "Plain inverse"
_WAVELET = Prior(
    "ℓ1, shift-invariant wavelets", "shift-invariant", takes_wavelet=True, across_frames=(TEMPORAL, LOW_RANK)
)

PRIORS = {
    "wavelet": replace(_WAVELET, keeps_full_data=True),
    # Plain ℓ1 would circle its exact solution if it were over-relaxed, and goes on gaining for longer.
    "basis": Prior(
        "ℓ1, one basis",
        "basis",
        takes_wavelet=True,
        relaxation=1.0,
        tolerance_share=0.1,
        falls_steadily=False,
        exact_tolerance=1e-6,
    ),
    "tv": Prior("ℓ1, total variation", "differences", across_frames=(TEMPORAL,)),
    "nonlocal": Prior("Similar patches", "shift-invariant", filters_patches=True),
    "none": Prior("Damped least squares", None),
    TEMPORAL: replace(_WAVELET, title="ℓ1 in space and time", across_frames=(TEMPORAL,), needs_series=True),
    LOW_RANK: replace(_WAVELET, title="Locally low rank", across_frames=(LOW_RANK,), needs_series=True),
}
