"""What a scan holds, as plain JSON values."""

import json
import math
from typing import Any

import numpy as np

from acquisition.sampling.patterns import (
    FourierPatterns,
    HadamardPatterns,
    MaskPatterns,
    MatrixPatterns,
    RandomPatterns,
    RasterPatterns,
    Role,
    SimplexPatterns,
)
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Scan
from devices.arguments import wrong_type

_FAMILIES = {
    HadamardPatterns: "hadamard",
    RandomPatterns: "random",
    MaskPatterns: "masks",
    MatrixPatterns: "matrix",
    RasterPatterns: "raster",
    SimplexPatterns: "s-matrix",
    FourierPatterns: "fourier",
}
# The role that marks each kind of readings; without any, they are "single".
_READINGS = {Role.COMPLEMENT: "pairs", Role.DIFFERENCE: "differences", Role.STEP_0: "triples"}


def describe(scan: Scan) -> dict[str, Any]:
    """The object that `sparsescan info --json` prints; docs/formats.md lists its keys."""
    if not isinstance(scan, CameraScan | MriScan):
        raise wrong_type("describe", "a scan from acquire or open_scan", scan)
    record = scan.record
    return {
        "format": record.format,
        **(_camera(scan) if isinstance(scan, CameraScan) else _mri(scan)),
        "measured": int(record.measured),
        "planned": int(record.planned),
        "complete": bool(record.complete),
        "instrument_time_s": record.instrument_time_s,
        "identity": dict(record.identity),
        "counters": {name: int(count) for name, count in record.counters.items()},
        "has_truth": record.truth is not None,
        "notes": list(record.notes),
        "warnings": list(record.warnings),
        "config": json.loads(record.config) if record.config else None,
    }


def _camera(scan: CameraScan) -> dict[str, Any]:
    frames, exposures, channels = scan.readings.shape
    roles = set(np.unique(scan.plan.role).tolist())
    return {
        "instrument": "camera",
        "shape": [int(n) for n in scan.shape],
        "ratio": scan.record.measured / (frames * math.prod(scan.shape)),
        "family": _FAMILIES[type(scan.plan.patterns)],
        "readings": next((kind for role, kind in _READINGS.items() if role in roles), "single"),
        "exposures": exposures,
        "frames": frames,
        "channels": channels,
    }


def _mri(scan: MriScan) -> dict[str, Any]:
    shape = list(scan.crop or scan.shape)
    if volume := bool(scan.stack) and scan.stack[-1][0] in ("z", "y", "x"):
        shape.insert(scan.slice_axis + 3, scan.stack[-1][1])
    return {
        "instrument": "mri",
        "shape": [int(n) for n in shape],
        "ratio": scan.record.measured / (len(scan.slices) * math.prod(scan.shape)),
        "grid": [int(n) for n in scan.shape],
        "cartesian": volume or isinstance(scan.slices[0], GridSlice),  # a volume's slice is slow to get
        "coils": int(scan.coils),
        "slices": len(scan.slices),
        "stack": {name: int(length) for name, length in scan.stack},
        "noise_samples": 0 if scan.noise is None else scan.noise.shape[1],
        "voxel_mm": [float(size) for size in scan.voxel_mm] if scan.voxel_mm else None,
    }
