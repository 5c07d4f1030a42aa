"""A job's images and plots, in one file that a worker replaces whole and the server reads by the slice."""

import base64
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acquisition.formats.images import save_image
from acquisition.scan.atomic import atomic_output
from acquisition.scan.geometry import Geometry
from devices.arrays import Array
from devices.errors import InputError
from reconstruction.tasks.task import Reconstruction

_NAME = "result.h5"
_MAX_CHANGES = 5000


def write_result(folder: Path, made: Reconstruction, linear: Reconstruction) -> None:
    from reconstruction.service.plots import plots

    result, drawn = made.result, plots(made.scan)
    longest = max((report.changes for report in result.reports), key=len, default=())
    shown = _visible(result.image)
    lit = np.flatnonzero(shown.any(axis=(-2, -1)))
    view = {
        "slices": shown[..., 0, 0].size,
        "slice": int(lit[len(lit) // 2 if made.scan.record.complete else -1]) if len(lit) else 0,
        "range": [float(min(shown.min(), 0)), float(shown.max())],
        "aspect": result.voxel_mm[1] / result.voxel_mm[2] if result.voxel_mm else 1,
        "identity": {"format": made.scan.record.format, **made.scan.record.identity},
        "psnr_db": {"image": made.figures.get("psnr_db"), "linear": linear.figures.get("psnr_db")},
        "sampling_caption": drawn.sampling_caption,
        "readings": asdict(drawn.readings),
        "changes": np.nan_to_num(longest[:_MAX_CHANGES], posinf=1).tolist(),
    }
    with atomic_output(folder / _NAME) as draft, draft.open("wb+") as raw, h5py.File(raw, "w") as file:
        file["image"], file["linear"] = result.image, linear.result.image
        file["sampling"] = drawn.sampling.astype("f2")
        file["facts"] = json.dumps({"view": view, "figures": made.figures, "voxel_mm": result.voxel_mm})
        if result.geometry is not None:
            file["geometry"] = result.geometry.rows


def read_view(folder: Path, number: int | None) -> dict[str, Any]:
    """Both images of one slice, by default the middle one or the newest, and the plots."""
    with (folder / _NAME).open("rb") as raw, h5py.File(raw, "r") as file:
        view = json.loads(file["facts"][()])["view"]
        number = view["slice"] if number is None else number
        pictures = {name: _encode(_visible(_plane(file[name], number))) for name in ("image", "linear")}
        pictures["sampling"] = _encode(file["sampling"][...])
        return {**view, **pictures, "slice": number}


def export(folder: Path, target: Path, number: int | None) -> None:
    """Write the image, or one slice of it, exactly as the command would."""
    with (folder / _NAME).open("rb") as raw, h5py.File(raw, "r") as file:
        image = file["image"][...] if number is None else _plane(file["image"], number)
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
    )


def _plane(stack: h5py.Dataset, number: int) -> Array:
    """Slices are numbered through all the axes before y and x."""
    if number >= (count := int(np.prod(stack.shape[:-2]))):
        raise InputError(f"there is no slice {number}: choose from 0 to {count - 1}")
    return np.asarray(stack[np.unravel_index(number, stack.shape[:-2])])


def _visible(image: Array) -> Array:
    return np.abs(image) if np.iscomplexobj(image) else image


def _encode(plane: Array) -> dict[str, Any]:
    text = base64.b64encode(plane.astype("<f4").tobytes()).decode()
    return {"height": plane.shape[0], "width": plane.shape[1], "float32": text}
