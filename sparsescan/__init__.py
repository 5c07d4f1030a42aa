"""Compressed-sensing imaging: acquire, record, reconstruct.

The names in `__all__` are the supported API; docs/api.md describes them. Each is imported on first use, so
that the command line starts at once. Editors and type checkers read the plain imports.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sparsescan.namesakes import claim as _claim
from sparsescan.version import __version__ as __version__

_claim()

_MODULES = {
    "acquisition.config": ("Config", "load_config"),
    "acquisition.formats.convert": ("convert", "write_scan"),
    "acquisition.formats.describe": ("describe",),
    "acquisition.formats.images": ("save_image",),
    "acquisition.formats.options": ("ReadOptions",),
    "acquisition.formats.read": ("open_scan",),
    "acquisition.scan.value": ("CameraScan", "MriScan"),
    "acquisition.session": ("Block", "acquire"),
    "devices.camera.paired": ("PairedCamera",),
    "devices.errors": ("DeviceError", "InputError", "SparsescanError", "StorageError"),
    "devices.protocols": ("Bitmaps", "Camera", "Detector", "DeviceInfo", "Modulator", "Scanner"),
    "reconstruction.operators.base": ("Operator",),
    "reconstruction.operators.fourier": ("FourierOperator",),
    "reconstruction.operators.hadamard": ("HadamardOperator",),
    "reconstruction.operators.matrix": ("MatrixOperator",),
    "reconstruction.pipeline": ("reconstruct",),
    "reconstruction.recover": ("recover",),
    "reconstruction.result": ("Progress", "Result"),
    "reconstruction.scoring": ("score",),
    "reconstruction.settings": ("Settings",),
    "reconstruction.validation": ("validate",),
    "sparsescan.cli": ("command",),
    "sparsescan.planning.planner": ("plan",),
    "sparsescan.stopping": ("stop_at_psnr",),
}
__all__ = [
    "Bitmaps",
    "Block",
    "Camera",
    "CameraScan",
    "Config",
    "Detector",
    "DeviceError",
    "DeviceInfo",
    "FourierOperator",
    "HadamardOperator",
    "InputError",
    "MatrixOperator",
    "Modulator",
    "MriScan",
    "Operator",
    "PairedCamera",
    "Progress",
    "ReadOptions",
    "Result",
    "Scanner",
    "Settings",
    "SparsescanError",
    "StorageError",
    "acquire",
    "command",
    "convert",
    "describe",
    "load_config",
    "open_scan",
    "plan",
    "reconstruct",
    "recover",
    "save_image",
    "score",
    "stop_at_psnr",
    "validate",
    "write_scan",
]

if TYPE_CHECKING:
    from acquisition.config import Config, load_config
    from acquisition.formats.convert import convert, write_scan
    from acquisition.formats.describe import describe
    from acquisition.formats.images import save_image
    from acquisition.formats.options import ReadOptions
    from acquisition.formats.read import open_scan
    from acquisition.scan.value import CameraScan, MriScan
    from acquisition.session import Block, acquire
    from devices.camera.paired import PairedCamera
    from devices.errors import DeviceError, InputError, SparsescanError, StorageError
    from devices.protocols import Bitmaps, Camera, Detector, DeviceInfo, Modulator, Scanner
    from reconstruction.operators.base import Operator
    from reconstruction.operators.fourier import FourierOperator
    from reconstruction.operators.hadamard import HadamardOperator
    from reconstruction.operators.matrix import MatrixOperator
    from reconstruction.pipeline import reconstruct
    from reconstruction.recover import recover
    from reconstruction.result import Progress, Result
    from reconstruction.scoring import score
    from reconstruction.settings import Settings
    from reconstruction.validation import validate
    from sparsescan.cli import command
    from sparsescan.planning.planner import plan
    from sparsescan.stopping import stop_at_psnr
else:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'sparsescan' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
