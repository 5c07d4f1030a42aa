"""What a reconstruction returns, and what it reports on the way."""

import base64
import html
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from typing import Any

from acquisition.scan.geometry import Geometry
from devices.arrays import Array
from reconstruction.priors.catalogue import PLAIN_INVERSE
from reconstruction.settings import Settings


def each_once(remarks: Iterable[str]) -> list[str]:
    """Of those that differ only in their figures, the first stands for all."""
    alike: dict[str, dict[str, None]] = {}
    for remark in remarks:
        alike.setdefault("".join(filter(str.isalpha, remark)), {})[remark] = None
    return [
        f"{first} (the figures vary from part to part)" if others else first
        for first, *others in alike.values()
    ]


@dataclass(frozen=True)
class Progress:
    """One finished iteration of one part (a slice, frame or channel), counted from 0."""

    part: int
    parts: int
    iteration: int
    change: float  # how far this iteration moved the image, as a fraction of its norm


# Return True to cancel: the result then holds the image so far, and `cancelled` is set.
Callback = Callable[[Progress], bool | None]


@dataclass(frozen=True)
class Report:
    """How one part was solved."""

    converged: bool
    iterations: int
    residual: float  # ‖A x − y‖ / ‖y‖
    weight: float | None  # as `Settings.weight`; None where the problem has no weight
    noise: float | None  # the noise of one measurement in the data's units, given or estimated
    choice: str  # how the weight was chosen, in words
    changes: tuple[float, ...] = field(default=(), repr=False)  # `Progress.change` of each iteration
    method: str = PLAIN_INVERSE  # what was done, in a few words; complete data may need no prior

    def _rescaled(self, factor: float) -> "Report":
        """For data that is multiplied by `factor`."""
        return replace(self, noise=self.noise and self.noise * factor)


@dataclass(frozen=True, eq=False)
class Result:
    """An image, indexed `[slice or frame,] [channel,] y, x`, with how it was reached."""

    image: Array = field(repr=False)
    settings: Settings
    reports: tuple[Report, ...]
    seconds: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    cancelled: bool = False
    voxel_mm: tuple[float, float, float] | None = None
    axes: tuple[str, ...] = ()  # the names of the image's axes before y and x
    geometry: Geometry | None = None
    channel_names: tuple[str | float, ...] = ()  # or wavelengths in nm, where the recording gives them

    @property
    def converged(self) -> bool:
        return not self.cancelled and all(report.converged for report in self.reports)

    def __repr__(self) -> str:
        facts = [
            "×".join(map(str, self.image.shape)),
            f"prior {self.settings.prior}",
            f"{self.seconds:.2f} s",
        ]
        if not self.converged:
            facts.append("not converged")
        if self.warnings:
            facts.append(f"warnings: {len(self.warnings)}")
        return f"<Result {', '.join(facts)}>"

    def _repr_png_(self) -> bytes | None:
        """What Jupyter shows. A signal of one dimension has no picture."""
        from acquisition.formats.writers.colour import colour_mixing
        from acquisition.formats.writers.png import preview

        return preview(self.image, colour_mixing(self.channel_names)) if self.image.ndim > 1 else None

    def _repr_html_(self) -> str | None:
        """Only with warnings, which must stand by the picture. Jupyter prefers this to the bare PNG."""
        if not self.warnings or (png := self._repr_png_()) is None:
            return None
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        return f'<img alt="The image" src="data:image/png;base64,{base64.b64encode(png).decode()}">{warnings}'

    def save(self, path: str | PathLike[str], metadata: Mapping[str, Any] | None = None) -> None:
        """Write the image as the command does, with its place in the patient. `metadata` is the summary."""
        from acquisition.formats.images import save_image

        metadata = self.summary() if metadata is None else metadata
        save_image(
            path,
            self.image,
            voxel_mm=self.voxel_mm,
            metadata=metadata,
            axes=self.axes,
            geometry=self.geometry,
            channel_names=self.channel_names,
        )

    def summary(self) -> dict[str, Any]:
        """The figures as plain JSON values. Over many parts: the worst, and the median weight and noise."""

        def median(values: list[float | None]) -> float | None:
            known = sorted(value for value in values if value is not None)
            return known[len(known) // 2] if known else None

        return {
            "shape": list(self.image.shape),
            "axes": list(self.axes),
            "channel_names": list(self.channel_names),
            "prior": self.settings.prior,
            "method": " / ".join(dict.fromkeys(report.method for report in self.reports)),
            "converged": self.converged,
            "iterations": max((report.iterations for report in self.reports), default=0),
            "residual": max((report.residual for report in self.reports), default=None),
            "weight": median([report.weight for report in self.reports]),
            "noise": median([report.noise for report in self.reports]),
            "choice": "; ".join(each_once(report.choice for report in self.reports)),
            "seconds": self.seconds,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "settings": asdict(self.settings),
        }
