"""A job's images and plots, in one file that a worker replaces whole and the server reads by the slice."""

import base64
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.images import save_image
from acquisition.formats.read import useful_flags
from acquisition.formats.writers.colour import colour_mixing, in_colour
from acquisition.scan.atomic import atomic_output
from acquisition.scan.geometry import Geometry
from acquisition.scan.value import CameraScan
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.tasks.task import Reconstruction

_NAME = "result.h5"
_MAX_CHANGES = 5000


def write_result(folder: Path, made: Reconstruction, linear: Reconstruction) -> None:
    from reconstruction.service.plots import plots

    result, drawn = made.result, plots(made.scan)
    longest = max((report.changes for report in result.reports), key=len, default=())
    shown, colours = _visible(result.image), colour_mixing(result.channel_names)
    lit = np.flatnonzero(shown.any(axis=(-2, -1)))
    view = {
        "slices": shown[..., 0, 0].size,
        "slice": int(lit[len(lit) // 2 if made.scan.record.complete else -1]) if len(lit) else 0,
        "stack": list(zip(result.axes, shown.shape, strict=False)),
        "instrument": "camera" if isinstance(made.scan, CameraScan) else "mri",
        "reading_flags": sorted(useful_flags(made.scan)),
        "range": [float(min(shown.min(), 0)), float(shown.max())],
        "aspect": result.voxel_mm[1] / result.voxel_mm[2] if result.voxel_mm else 1,
        "identity": {"format": made.scan.record.format, **made.scan.record.identity},
        "psnr_db": {"image": made.figures.get("psnr_db"), "linear": linear.figures.get("psnr_db")},
        "sampling_caption": drawn.sampling_caption,
        "readings": asdict(drawn.readings),
        "changes": np.nan_to_num(longest[:_MAX_CHANGES], posinf=1).tolist(),
    }
    view["identity"].pop("channel_names", None)  # thousands, of a spectrometer; the figures have them
    with atomic_output(folder / _NAME) as draft, draft.open("wb+") as raw, h5py.File(raw, "w") as file:
        for name, image in (("image", result.image), ("linear", linear.result.image)):
            file[name] = image
            if colours is not None:
                file[f"{name}_colour"] = in_colour(image, colours)
        if colours is not None:
            view["colour_range"] = [0, float(file["image_colour"][...].max())]
        file["sampling"] = drawn.sampling.astype("f2")
        file["facts"] = json.dumps({"view": view, "figures": made.figures, "voxel_mm": result.voxel_mm})
        if result.geometry is not None:
            file["geometry"] = result.geometry.rows


def read_view(folder: Path, number: int | None, *, colour: bool = True) -> dict[str, Any]:
    """Both images of one slice, by default the middle one or the newest, and the plots.

    With `colour`, channels that make a colour are shown as one picture, whichever of them `number` is.
    """
    with (folder / _NAME).open("rb") as raw, h5py.File(raw, "r") as file:
        view = json.loads(file["facts"][()])["view"]
        number = view["slice"] if number is None else number
        place, colour = _place(file["image"], number), colour and "image_colour" in file
        pictures = {
            name: _encode(file[f"{name}_colour"][place[:-1]] if colour else _visible(file[name][place]))
            for name in ("image", "linear")
        }
        pictures["sampling"] = _encode(file["sampling"][...])
        return {"stack": [], **view, **pictures, "slice": number, "colour": colour}


def read_pixel(folder: Path, number: int, y: int, x: int) -> list[dict[str, Any]]:
    """A pixel's values along each axis through one slice: its time course, its spectrum, and so on."""
    with (folder / _NAME).open("rb") as raw, h5py.File(raw, "r") as file:
        image, figures = file["image"], json.loads(file["facts"][()])["figures"]
        if y >= image.shape[-2] or x >= image.shape[-1]:
            raise InputError(
                f"there is no pixel at y {y}, x {x}: the image is {image.shape[-2]}×{image.shape[-1]}"
            )
        place, courses = _place(image, number), []
        for axis, name in enumerate(figures.get("axes", ())):
            values = _visible(image[*place[:axis], :, *place[axis + 1 :], y, x])
            names = figures.get("channel_names", []) if name == "channel" else []
            courses.append({"axis": name, "values": values.tolist(), "names": names, "at": place[axis]})
        return courses


def export(folder: Path, target: Path, number: int | None) -> None:
    """Write the image, or one slice of it, exactly as the command would."""
    with (folder / _NAME).open("rb") as raw, h5py.File(raw, "r") as file:
        image = file["image"][() if number is None else _place(file["image"], number)]
        facts = json.loads(file["facts"][()])
        geometry = Geometry.of(file["geometry"][...]) if "geometry" in file else None
        stack = dict(zip(facts["figures"].get("axes", ()), file["image"].shape, strict=False))
    if number is not None:
        geometry = geometry and geometry.planes(stack.get("z"), facts["voxel_mm"]).plane(number)
        stack = {}
    save_image(
        target,
        image,
        voxel_mm=facts["voxel_mm"],
        metadata=facts["figures"],
        axes=tuple(stack),
        geometry=geometry,
        channel_names=facts["figures"].get("channel_names", ()) if stack else (),
    )


def _place(stack: h5py.Dataset, number: int) -> tuple[int, ...]:
    """Slices are numbered through all the axes before y and x."""
    if number >= (count := int(np.prod(stack.shape[:-2]))):
        raise InputError(f"there is no slice {number}: choose from 0 to {count - 1}")
    return tuple(map(int, np.unravel_index(number, stack.shape[:-2])))


def _visible(image: Array) -> Array:
    return np.abs(image) if np.iscomplexobj(image) else image


def _encode(plane: Array) -> dict[str, Any]:
    """Of (y, x), or of (3, y, x) in colour."""
    text = base64.b64encode(plane.astype("<f4").tobytes()).decode()
    return {"height": plane.shape[-2], "width": plane.shape[-1], "float32": text}
