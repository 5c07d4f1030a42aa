"""The few facts that reading needs from an ISMRMRD XML header.

The package's own classes enforce the whole schema, which anonymised and vendor-converted headers often
break in parts that do not matter here.
"""

import math
from dataclasses import dataclass
from xml.etree import ElementTree

from devices.errors import InputError


@dataclass(frozen=True)
class Space:
    """Both are along (z, y, x): partitions, phase encoding, readout. A field of view is 0 if not stated."""

    matrix: tuple[int, int, int]
    fov_mm: tuple[float, float, float]


@dataclass(frozen=True)
class Encoding:
    encoded: Space
    recon: Space
    centres: tuple[int | None, int | None]  # the counter at the zero frequency, along z and y
    last_line: int | None
    trajectory: str
    calibration: str
    is_exact: bool = False  # the centre follows from the gradients, so no peak in the data may move it

    @property
    def thickness_mm(self) -> float:
        """Of a 2-D slice. Some converters widen the encoded space's, so the image's own counts."""
        space = self.recon if self.recon.fov_mm[0] else self.encoded
        return space.fov_mm[0] / space.matrix[0] or 1.0

    def oversampling(self, axis: int) -> float:
        """The encoded field of view over the image's; by the matrices where the header has no sizes."""
        if self.encoded.fov_mm[axis] and self.recon.fov_mm[axis]:
            return max(1.0, self.encoded.fov_mm[axis] / self.recon.fov_mm[axis])
        return max(1.0, self.encoded.matrix[axis] / self.recon.matrix[axis])


@dataclass(frozen=True)
class Header:
    encodings: tuple[Encoding, ...]
    noise_bandwidth: float  # the receiver filter's mean power over the band, relative to the middle of it
    identity: dict[str, str]  # of the scanner and the protocol; nothing about the patient


def read_header(xml: bytes) -> Header:
    text = xml.rstrip(b"\0").decode("utf-8-sig", "replace").strip()
    if "<!DOCTYPE" in text:  # entities could make a small header fill the memory
        raise InputError(
            "the ISMRMRD header has a DOCTYPE, which the format does not allow: convert it again"
        )
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"the ISMRMRD header is not XML ({error}): convert the raw data again") from None
    encodings = tuple(map(_encoding, root.findall("{*}encoding")))
    if not encodings:
        raise InputError("the ISMRMRD header has no <encoding>: convert the raw data again")
    system = "acquisitionSystemInformation/"
    names = {
        "vendor": f"{system}systemVendor",
        "model": f"{system}systemModel",
        "protocol": "measurementInformation/protocolName",
    }
    identity = {key: value[:100] for key, path in names.items() if (value := _text(root, path))}
    bandwidth = _number(root, f"{system}relativeReceiverNoiseBandwidth") or 1.0
    return Header(encodings, bandwidth if 0.5 <= bandwidth <= 1 else 1.0, identity)


def _encoding(element: ElementTree.Element) -> Encoding:
    def limit(step: int, name: str) -> int | None:
        value = _number(element, f"encodingLimits/kspace_encoding_step_{step}/{name}")
        return None if value is None else int(value)

    encoded = _space(element, "encodedSpace")
    if encoded is None:
        raise InputError("the ISMRMRD header has no encoded matrix size: convert the raw data again")
    return Encoding(
        encoded,
        _space(element, "reconSpace") or encoded,
        (limit(2, "center"), limit(1, "center")),
        limit(1, "maximum"),
        _text(element, "trajectory").casefold() or "cartesian",
        _text(element, "parallelImaging/calibrationMode").casefold(),
    )


def _space(element: ElementTree.Element, name: str) -> Space | None:
    z, y, x = (int(_number(element, f"{name}/matrixSize/{axis}") or 0) for axis in "zyx")
    depth, height, width = (_number(element, f"{name}/fieldOfView_mm/{axis}") or 0.0 for axis in "zyx")
    return Space((z or 1, y or 1, x), (depth, height, width)) if x else None


def _text(element: ElementTree.Element, path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/"))) or "").strip()


def _number(element: ElementTree.Element, path: str) -> float | None:
    if not (text := _text(element, path)):
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (value == 0 or 1e-6 < value < 1e9):
        raise InputError(f"the ISMRMRD header has {path} = {text[:20]!r}: convert the raw data again")
    return value
