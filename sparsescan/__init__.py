"""Compressed-sensing imaging: acquire, record, reconstruct.

The names in `__all__` are the supported API; docs/api.md describes them. Each is imported on first use, so
that the command line starts at once.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "acquisition.config": ("Config", "load_config"),
    "acquisition.formats.images": ("save_image",),
    "acquisition.formats.options": ("ReadOptions",),
    "acquisition.formats.read": ("open_scan",),
    "acquisition.scan.value": ("CameraScan", "MriScan"),
    "acquisition.scan.write": ("write_scan",),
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
    "sparsescan.planning.planner": ("plan",),
    "sparsescan.stopping": ("stop_at_psnr",),
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'sparsescan' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
