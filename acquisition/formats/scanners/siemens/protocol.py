"""What a Siemens protocol says about the encoding. Only numbers and the scanner's model leave this file."""

import math
import re
from dataclasses import dataclass
from typing import Any

from acquisition.formats.scanners.mrd.header import Encoding, Space
from devices.arrays import Array
from devices.errors import InputError

_THREE_D = 4  # of sKSpace.ucDimension
_TRAJECTORIES = {1: "cartesian", 2: "radial", 4: "spiral", 8: "BLADE"}  # by sKSpace.ucTrajectory
_CALIBRATIONS = {2: "embedded", 4: "separate"}  # by sPat.ucRefScanMode
_USUAL_OVERSAMPLING = 2.0
# The file does not state the timing of noise scans. These are the values that siemens_to_ismrmrd assumes.
_ADJUSTMENT_DWELL_US, _QUIET_ADJUSTMENT_DWELL_US = 5.0, 4.0
_NOISE_READOUT_US = 7680


@dataclass(frozen=True, eq=False)
class Protocol:
    sections: dict[str, Any]

    def _value(self, path: str) -> Any:
        """By a path such as "MeasYaps.sSliceArray.asSlice.0.dThickness"; None if it is not there."""
        value: Any = self.sections
        try:
            for key in path.split("."):
                value = value[int(key) if key.isdigit() else key]
        except (LookupError, TypeError):
            return None
        return value

    def number(self, path: str) -> float:
        """0 where it is missing: the scanner leaves out what is zero."""
        value = self._value(path)
        return float(value) if isinstance(value, int | float) and 0 < value < math.inf else 0.0

    def _sequence_is(self, pattern: str) -> bool:
        file_name = re.split(r"[\\/]", str(self._value("MeasYaps.tSequenceFileName")))[-1]
        return bool(re.search(pattern, file_name, re.IGNORECASE))

    @property
    def is_pulseq(self) -> bool:
        names_a_file = str(self._value("MeasYaps.sWipMemBlock.tFree")).casefold().endswith(".seq")
        return self._sequence_is("pulseq") or names_a_file

    @property
    def pulseq_signature(self) -> str | None:
        """The MD5 of the sequence that was played, which newer interpreters store."""
        text = str(self._value("MeasYaps.sWipMemBlock.tFree")).casefold()
        return text if self.is_pulseq and re.fullmatch("[0-9a-f]{32}", text) else None

    @property
    def dwell_us(self) -> float:
        return self.number("MeasYaps.sRXSPEC.alDwellTime.0") / 1000

    def noise_dwell_us(self, samples: Array) -> Array | float:
        """Of noise scans that have so many samples. Only with Pulseq do they follow the protocol."""
        if self.is_pulseq:
            return self.dwell_us
        if self._sequence_is("^adj"):
            return _QUIET_ADJUSTMENT_DWELL_US if self._sequence_is("quiet") else _ADJUSTMENT_DWELL_US
        return _NOISE_READOUT_US / samples

    @property
    def identity(self) -> dict[str, str]:
        """Not the protocol's name, which is typed by hand and may hold the patient's."""
        model = self._value("Dicom.ManufacturersModelName")
        return {"vendor": "Siemens"} | ({"model": model[:100]} if isinstance(model, str) and model else {})

    def check_is_imaging(self, lines: int) -> None:
        """`lines` is how many different line counters its readouts have."""
        has_spectrum = self.number("MeasYaps.sSpecPara.lVectorSize") > 1 and lines == 1
        if has_spectrum or self._sequence_is(r"(^|_)(svs|csi|fid|s?laser|press|steam|mrsi?)(_|\d|$)"):
            raise InputError("it is spectroscopy, which gives spectra and no image: convert it with spec2nii")
        if self.number("MeasYaps.sSliceAcceleration.lMultiBandFactor") > 1:
            raise InputError(
                "it is a simultaneous multi-slice (SMS) scan, whose slices cannot be parted here: "
                "reconstruct it on the scanner"
            )

    @property
    def trajectory(self) -> str:
        is_epi = self.number("MeasYaps.sFastImaging.lEPIFactor") > 1
        if is_epi or self._sequence_is(r"ep[23]d|ep_seg|(^|_)epi(_|$)|resolve"):
            return "epi"
        return _TRAJECTORIES.get(int(self.number("MeasYaps.sKSpace.ucTrajectory")), "cartesian")

    def encoding(self, centres: tuple[int, int], has_partitions: bool) -> Encoding:
        """`centres` are the partition and line counters at the zero frequency."""
        columns = round(self.number("MeasYaps.sKSpace.lBaseResolution"))
        lines = round(self.number("MeasYaps.sKSpace.lPhaseEncodingLines"))
        depth_mm, height_mm, width_mm = self.fov_mm
        if not (columns and lines and height_mm and width_mm):
            raise InputError("its protocol lacks the matrix or the field of view: export the raw data again")
        partitions = slices = 1
        if has_partitions and self.number("MeasYaps.sKSpace.ucDimension") == _THREE_D:
            partitions = round(self.number("MeasYaps.sKSpace.lPartitions")) or 1
            slices = round(self.number("MeasYaps.sKSpace.lImagesPerSlab")) or partitions
        # Each is the measured field of view over the image's.
        along_z = 1 + self._oversampling("Slice") if partitions > 1 else 1.0
        along_y = 1 + self._oversampling("Phase")
        along_x = self.number("Dicom.flReadoutOSFactor") or _USUAL_OVERSAMPLING
        encoded = Space(
            (partitions, lines, round(columns * along_x)),
            (depth_mm * along_z, height_mm * along_y, width_mm * along_x),
        )
        recon = Space((slices, max(1, round(columns * height_mm / width_mm)), columns), self.fov_mm)
        calibration = _CALIBRATIONS.get(int(self.number("MeasYaps.sPat.ucRefScanMode")), "")
        return Encoding(encoded, recon, centres, None, self.trajectory, calibration)

    def _oversampling(self, axis: str) -> float:
        """The fraction that was added to the field of view. Software versions keep it in different places."""
        name = f"d{axis}OversamplingForDialog"
        places = (f"MeasYaps.sKSpace.{name}", f"Meas.{name}", f"Config.{axis.lower()}Oversampling")
        return next(filter(None, map(self.number, places)), 0.0)

    @property
    def fov_mm(self) -> tuple[float, float, float]:
        first = "MeasYaps.sSliceArray.asSlice.0"
        z, y, x = (self.number(f"{first}.{key}") for key in ("dThickness", "dPhaseFOV", "dReadoutFOV"))
        return z, y, x
