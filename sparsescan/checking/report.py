"""Checks a config's bench, and says what was found."""

from dataclasses import asdict, dataclass
from typing import Any

from acquisition.config import Config, build_camera, load_config
from acquisition.sampling.patterns import CameraPlan
from devices.errors import InputError
from devices.protocols import Camera
from devices.serial.keys import PairedCameraKeys, SerialCameraKeys
from sparsescan.checking.advice import Advice, advise
from sparsescan.checking.findings import Findings, judge
from sparsescan.checking.recording import record

_KEYS = ("settle_s", "average", "scale")


@dataclass(frozen=True)
class BenchReport:
    found: Findings
    advice: Advice
    device_keys: tuple[str, ...]  # those of the advice that the config's kind of device has

    def summary(self) -> dict[str, Any]:
        """As plain JSON values."""
        derived = {"polarity": self.found.polarity, "contrast": self.found.contrast}
        return derived | asdict(self.found) | asdict(self.advice) | {"warnings": list(self.advice.warnings)}

    def __str__(self) -> str:
        lines = [f"{name:<10}{text}" for name, text in _described(self.found).items()]
        lines += ["", "Use these in [device]:"]
        for key in _KEYS:
            setting = f"{key} = {getattr(self.advice, key):g}"
            lines.append(
                setting if key in self.device_keys else f"# {setting}  (no key of this kind of device)"
            )
        if self.advice.scale < 0 and "scale" not in self.device_keys:
            lines.append("# reconstruct its scans with --polarity falling")
        return "\n".join(lines)


def check_bench(config: Config, seconds: float, camera: Camera | None = None) -> BenchReport:
    """`camera`, not yet opened, stands in for the config's device."""
    plan, table = config.plan(), config.device
    if not isinstance(plan, CameraPlan):
        raise InputError("the bench check is for a single-pixel camera, and this config samples k-space")
    if isinstance(table, SerialCameraKeys) and (table.preloaded or table.mode == "trigger"):
        raise InputError(
            "a preloaded DMD can show only its own patterns, so it cannot be checked: try a short scan"
        )
    keys = tuple(key for key in _KEYS if hasattr(table, key))
    if camera is None:
        at_once = {"device.settle_s": 0, "device.average": 1} if keys else {}
        if (quick := load_config(config, at_once).device) is None:
            raise InputError("the config has no [device] table: add the one of the bench to check")
        camera = build_camera(quick, plan, config.seed)
    found = judge(record(camera, plan.bitmap_shape, seconds))
    is_stream = isinstance(table, PairedCameraKeys) and table.query is None
    advice = advise(found, plan, getattr(table, "scale", 1.0), samples_to_a_reading=2 if is_stream else 1)
    return BenchReport(found, advice, keys)


def _described(found: Findings) -> dict[str, str]:
    ratio = "" if found.contrast is None else f"{found.contrast:.3g} to 1: "
    if found.headroom is not None:
        headroom = f"{found.headroom:.0%} of the range is left"
    elif found.compression:
        headroom = f"the bright reading is {-found.compression:+.1%} off a linear response"
    else:
        headroom = "the response is linear; set device.saturation to see how much is left"
    flicker = (
        f"{found.flicker:.2%} of the signal at {found.flicker_hz} Hz" if found.flicker_hz else "none found"
    )
    return {
        **({"channel": f"{found.channel}, which responds most"} if found.channel else {}),
        "polarity": f"{found.polarity} with light",
        "contrast": f"{ratio}bright reads {found.bright:.5g}, and dark {found.dark:.5g}",
        "noise": f"{100 * found.noise:.2g}% of the signal, in one sample",
        "headroom": headroom,
        "drift": f"{found.drift_per_s:+.2%} of the signal a second" if found.drift_per_s else "none found",
        "flicker": flicker,
        "delay": f"{1000 * found.delay_s:.3g} ms, seen with a reading every {1000 * found.sample_s:.3g} ms",
    }
