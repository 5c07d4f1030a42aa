"""Siemens' readout headers as ISMRMRD's, so that one reader sorts both."""

import ismrmrd
import numpy as np
from twixtools.quat import quaternion_to_directions

from acquisition.formats.scanners.mrd.source import blank_heads, set_flag
from acquisition.formats.scanners.siemens.protocol import Protocol
from acquisition.formats.scanners.siemens.twix import Measurement
from devices.arrays import Array

_COUNTERS = {
    "kspace_encode_step_1": "Lin",
    "kspace_encode_step_2": "Par",
    "average": "Ave",
    "slice": "Sli",
    "contrast": "Eco",
    "phase": "Phs",
    "repetition": "Rep",
    "set": "Set",
    "segment": "Seg",
}
_FLAGS = {
    ismrmrd.ACQ_IS_NOISE_MEASUREMENT: ("NOISEADJSCAN",),
    ismrmrd.ACQ_IS_REVERSE: ("REFLECT",),
    ismrmrd.ACQ_IS_PARALLEL_CALIBRATION: ("PATREFSCAN",),
    ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING: ("PATREFANDIMASCAN",),
    ismrmrd.ACQ_IS_PHASECORR_DATA: ("PHASCOR",),
    ismrmrd.ACQ_IS_NAVIGATION_DATA: ("RTFEEDBACK", "HPFEEDBACK", "PHASESTABSCAN", "REFPHASESTABSCAN"),
    ismrmrd.ACQ_IS_DUMMYSCAN_DATA: ("RETRO_DUMMYSCAN", "noname60"),
}


def heads_of(measurement: Measurement) -> Array:
    blocks, protocol = measurement.blocks, Protocol(measurement.protocol)
    heads = blank_heads(len(blocks))
    heads["number_of_samples"], heads["active_channels"] = blocks["SamplesInScan"], blocks["UsedChannels"]
    heads["discard_pre"], heads["discard_post"] = blocks["CutOff"]["Pre"], blocks["CutOff"]["Post"]
    heads["center_sample"] = blocks["CenterCol"]
    for ours, theirs in _COUNTERS.items():
        heads["idx"][ours] = blocks["Counter"][theirs]
    for flag, names in _FLAGS.items():
        set_flag(heads, flag, measurement.flagged(*names))
    heads["sample_time_us"] = protocol.dwell_us
    is_noise = measurement.flagged("NOISEADJSCAN")
    heads["sample_time_us"][is_noise] = protocol.noise_dwell_us(blocks["SamplesInScan"][is_noise])
    # A Pulseq interpreter may swap or mirror the axes, and an unknown place is better than a wrong one.
    if not protocol.is_pulseq:
        _place(heads, blocks["SliceData"], is_volume=bool(blocks["Counter"]["Par"].any()))
    return heads


def _place(heads: Array, slices: Array, *, is_volume: bool) -> None:
    """The quaternion is (w, x, y, z), and turns the axes phase, read and slice into the patient's.

    Siemens' k-space has the opposite sign to ours, so the image runs against each axis that is encoded.
    """
    heads["position"] = np.column_stack([slices["SlicePos"][axis] for axis in ("Sag", "Cor", "Tra")])
    w, x, y, z = slices["Quaternion"].T
    is_stated = slices["Quaternion"].any(axis=1, keepdims=True)
    with np.errstate(all="ignore"):  # readouts that are no image data may hold anything here
        directions = quaternion_to_directions((x, y, z, w))
    signs = {"phase_dir": -1, "read_dir": -1, "slice_dir": -1 if is_volume else 1}
    for (name, sign), direction in zip(signs.items(), directions, strict=True):
        heads[name] = np.where(is_stated, sign * np.column_stack(direction), 0)


def align_centres(heads: Array, blocks: Array, is_calibration: Array, centres: tuple[int, int]) -> None:
    """A separate calibration scan counts its lines from a centre of its own. Count them as the image's."""
    axes = (("kspace_encode_step_2", "CenterPar"), ("kspace_encode_step_1", "CenterLin"))
    for (counter, own_centre), centre in zip(axes, centres, strict=True):
        is_moved = is_calibration & (blocks[own_centre] > 0) & (centre > 0)
        steps = heads["idx"][counter].astype(int) + np.where(
            is_moved, centre - blocks[own_centre].astype(int), 0
        )
        set_flag(heads, ismrmrd.ACQ_IS_DUMMYSCAN_DATA, steps < 0)  # beyond the image's k-space
        heads["idx"][counter] = np.maximum(steps, 0)
