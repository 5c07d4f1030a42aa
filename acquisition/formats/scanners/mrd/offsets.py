"""How far each ISMRMRD readout starts from the centre of k-space."""

import ismrmrd
import numpy as np

from acquisition.formats.meaning.mri.energy import energy_of, peak_of
from acquisition.formats.meaning.mri.headers import reversed_centre
from acquisition.formats.options import ReadOptions
from acquisition.formats.scanners.mrd.source import Source, lengths
from devices.arrays import Array

_LOOKED_AT = 64  # reversed readouts, from the centre outwards, whose energy shows their echo


def readout_offsets(source: Source, data: Array, options: ReadOptions) -> Array:
    """(acquisition, 3): along (z, y, x), for the first kept sample once the readout is in order."""
    heads = source.heads
    offsets = np.zeros((len(heads), 3), int)
    for space, encoding in enumerate(source.header.encodings):
        own = heads["encoding_space_ref"] == space
        for axis, name in enumerate(("kspace_encode_step_2", "kspace_encode_step_1")):
            steps, centre = heads["idx"][name].astype(int), encoding.centres[axis]
            # Simple writers leave the limits out, or their centre at 0.
            if centre is None or (centre == 0 and steps[data].max() > encoding.encoded.matrix[axis] // 2):
                centre = encoding.encoded.matrix[axis] // 2
            if axis == 1 and options.centre_line is not None and own[data[0]]:
                centre = options.centre_line
            offsets[own, axis] = steps[own] - centre
    reverse = source.flagged(ismrmrd.ACQ_IS_REVERSE)
    centres = _centre_samples(source, data, reverse, np.abs(offsets).sum(1))
    if options.centre_sample is not None:
        centres[heads["number_of_samples"] == heads["number_of_samples"][data[0]]] = options.centre_sample
    offsets[:, 2] = skipped_first(heads, reverse) - centres
    return offsets


def skipped_first(heads: Array, reverse: Array) -> Array:
    """How many samples are discarded at the true start of each readout."""
    return np.where(reverse, heads["discard_post"], heads["discard_pre"]).astype(int)


def _centre_samples(source: Source, data: Array, reverse: Array, from_centre: Array) -> Array:
    """Counted from the true start of each readout."""
    heads = source.heads
    samples, stated = heads["number_of_samples"].astype(int), heads["center_sample"].astype(int)
    width = source.header.encodings[heads["encoding_space_ref"][data[0]]].encoded.matrix[2]
    stated = np.where((stated == 0) & (samples > width // 2 + 1), samples // 2, stated)
    forward, centres = set(stated[data[~reverse[data]]].tolist()), stated.copy()
    for length, centre in set(zip(samples[reverse].tolist(), stated[reverse].tolist(), strict=True)):
        alike = reverse & (samples == length) & (stated == centre)
        numbers = data[alike[data]]
        nearest = np.sort(numbers[np.argsort(from_centre[numbers], kind="stable")[:_LOOKED_AT]])
        centres[alike] = reversed_centre(centre, length, forward, _turned_peak(source, nearest))
    return centres


def _turned_peak(source: Source, numbers: Array) -> int | None:
    """The sample at which some reversed readouts peak, counted from their true start."""
    if not len(numbers):
        return None
    kept = lengths(source.heads[numbers])
    lines = np.concatenate([line for _, line in source.readouts(numbers[kept == kept[0]])])
    peak = peak_of(energy_of(lines[:, ::-1]))
    return None if peak is None else peak + int(source.heads["discard_post"][numbers[0]])
