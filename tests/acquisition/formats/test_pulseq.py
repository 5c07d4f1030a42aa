"""Sequences are built here with PyPulseq, and their samples are dense Fourier sums at known positions."""

import numpy as np
import pypulseq as pp
import pytest
from scipy import io

from acquisition.scan.value import GridSlice
from devices.errors import InputError
from tests.acquisition.formats.samples import (
    acquisition,
    close,
    coil_images,
    magnitude,
    mrd_header,
    read,
    write_mrd,
)
from tests.acquisition.formats.twix_files import protocol, readout, write_twix

N, FOV_M = 16, 0.2
IMAGES = coil_images(2, N, N)
RSS = np.linalg.norm(IMAGES, axis=0)
ALONG = np.arange(N) - N / 2 + 0.5  # half a step off the integers, as Pulseq's examples have it
ROWS = range(-N // 2, N // 2)


def line(ky, level=1.0, *, along=ALONG, kz=0, **labels):
    return np.column_stack(np.broadcast_arrays(kz, ky, along)), level, labels


def spoke(angle, level=1.0, kz=0):
    return np.column_stack(np.broadcast_arrays(kz, ALONG * np.sin(angle), ALONG * np.cos(angle))), level, {}


def sums(images, positions):
    """(coil, sample) of (coil, [z,] y, x) at (sample, 3) positions."""
    images = images if images.ndim == 4 else images[:, None]
    z, y, x = (
        np.exp(-2j * np.pi * np.outer(k, np.arange(n) - n // 2) / n) / n**0.5
        for k, n in zip(positions.T, images.shape[1:], strict=True)
    )
    return np.einsum("czyx,sz,sy,sx->cs", images, z, y, x)


def lobes(areas, **timing):
    return [
        pp.make_trapezoid(axis, amplitude=area / FOV_M / 1e-3, rise_time=2e-4, **timing)
        for axis, area in zip("zyx", areas, strict=True)
    ]


def play(path, shots, *, fov=True, offsets_hz=None, waits_s=None, spin_echo=False, old=False, images=IMAGES):
    """Write a sequence of shots, each a list of readouts. Gives their samples, (readout, coil, sample)."""
    sequence, data = pp.Sequence(), []
    for number, shot in enumerate(shots):
        offset_hz = offsets_hz[number] if offsets_hz else 0
        pulse = pp.make_block_pulse(0.2, duration=2e-4, delay=2e-4, freq_offset=offset_hz, use="excitation")
        selection = pp.make_trapezoid("z", amplitude=1e5, rise_time=2e-4, flat_time=2e-4)
        sequence.add_block(pulse, selection)
        sequence.add_block(pp.make_trapezoid("z", area=-20, duration=1e-3), pp.make_delay(1e-3))
        if waits_s:
            sequence.add_block(pp.make_delay(waits_s[number]))
        now = np.zeros(3)
        if spin_echo:
            sequence.add_block(*lobes([0, 0, 3], flat_time=8e-4))
            sequence.add_block(pp.make_block_pulse(np.pi, duration=1e-3, use="refocusing"))
            now[2] = -3
        for positions, level, labels in shot:
            step, dwell_s = positions[1] - positions[0], 1.6e-3 / len(positions)
            start = positions[0] - step * (0.5 + 1e-4 / dwell_s)
            sequence.add_block(*lobes(start - now, flat_time=8e-4))
            marks = [pp.make_label(name, "SET", value) for name, value in labels.items()]
            receiver = pp.make_adc(len(positions), dwell=dwell_s, delay=2e-4)
            sequence.add_block(*lobes(step * 1e-3 / dwell_s, flat_time=1.6e-3), receiver, *marks)
            now = start + step * 1.8e-3 / dwell_s
            data.append(level * sums(images, positions))
    if fov:
        sequence.set_definition("FOV", [FOV_M, FOV_M, FOV_M if images.ndim == 4 else 0.005])
    sequence.write(str(path), check_timing=False, v141_compat=old)
    return np.array(data)


@pytest.fixture
def recorded(tmp_path):
    """The shots as a Siemens file with its sequence beside it."""

    def record(shots, **how):
        data = play(tmp_path / "meas.seq", shots, **how)
        readouts = [readout(samples, Lin=number) for number, samples in enumerate(data)]
        return read(write_twix(tmp_path / "meas.dat", (protocol(64, 64, "pulseq"), readouts)))

    return record


def shows(scan, expected, stack=()):
    assert isinstance(scan.slices[0], GridSlice)
    assert (scan.stack, scan.record.warnings) == (stack, ())
    close(magnitude(scan).reshape(np.shape(expected)), expected, 1e-4)


def test_bipolar_echoes(recorded):
    shots = [[line(y), line(y, 0.5, along=ALONG[::-1]), line(y, 0.25)] for y in ROWS]
    scan = recorded(shots)
    shows(scan, [RSS, RSS / 2, RSS / 4], (("echo", 3),))
    close(scan.slices[1].kspace, scan.slices[0].kspace / 2)
    assert scan.voxel_mm == (5, 12.5, 12.5)


def test_a_segmented_scan_is_one_image_and_lacks_the_line_that_was_left_out(recorded):
    shots = [[line(y), line(y + 5, along=ALONG[::-1]), line(y + 10)] for y in range(-8, -3)]
    scan, whole = recorded(shots), recorded([[line(y)] for y in ROWS])
    assert (scan.stack, scan.shape, scan.record.warnings) == ((), (N, N), ())
    assert scan.slices[0].mask.all(1).tolist() == [True] * 15 + [False]
    close(scan.slices[0].kspace[:, :15], whole.slices[0].kspace[:, :15])


def test_a_peak_off_the_centre_does_not_move_the_sequences_lines(recorded):
    tilted = IMAGES * np.exp(2j * np.pi * 4 * np.arange(N)[:, None] / N)
    scan = recorded([[line(y)] for y in range(-3, 8)], images=tilted)
    assert np.flatnonzero(scan.slices[0].mask.any(1)).tolist() == list(range(5, 16))


def test_a_line_read_in_two_segments_is_joined(recorded):
    shows(recorded([[line(y, along=half)] for y in ROWS for half in (ALONG[:8], ALONG[8:])]), RSS)


def test_repeats_are_frames_unless_their_echo_time_differs(recorded):
    shots = [[line(y, level)] for y in ROWS for level in (1, 2)]
    shows(recorded(shots), [RSS, 2 * RSS], (("frame", 2),))
    shows(recorded(shots, waits_s=[1e-3, 3e-3] * N), [RSS, 2 * RSS], (("echo", 2),))


def test_unlabelled_frames_with_lines_of_their_own(recorded):
    rows = [[-1, 0, 1, *others] for others in ([-8, -4, 5], [-6, -4, 7], [-7, 3, 5])]
    scan = recorded([[line(y)] for frame in rows for y in frame])
    assert scan.stack == (("frame", 3),)
    assert [(np.flatnonzero(piece.mask.any(1)) - 8).tolist() for piece in scan.slices] == list(
        map(sorted, rows)
    )


def test_labels_say_what_is_averaged_and_what_is_no_image(recorded):
    shots = [[line(0, 99, NAV=1)], *([line(y, 1 + n / 5, AVG=n, NAV=0)] for n in (0, 1) for y in ROWS)]
    shows(recorded(shots), 1.1 * RSS)


def test_slices_are_told_and_ordered_by_their_excitation(recorded):
    scan = recorded([[line(y, level)] for y in ROWS for level in (2, 3, 1)], offsets_hz=[0, 700, -700] * N)
    shows(scan, [RSS, 2 * RSS, 3 * RSS], (("slice", 3),))
    assert scan.voxel_mm[0] == 7


def test_oversampling_is_cropped_and_the_field_of_view_may_be_left_out(recorded):
    fine = np.arange(2 * N) / 2 - N / 2
    shows(recorded([[line(y, along=fine)] for y in ROWS]), RSS * 2**0.5)
    shows(recorded([[line(y + 0.5)] for y in ROWS], fov=False), RSS)


def test_lines_along_y_are_not_transposed(recorded):
    shows(recorded([[(line(x)[0][:, [0, 2, 1]], 1, {})] for x in ROWS]), RSS)


def test_a_spin_echo_in_an_old_file_which_does_not_mark_its_refocusing(recorded):
    shows(recorded([[line(y)] for y in ROWS], spin_echo=True, old=True), RSS)


def test_a_volume(recorded):
    volume = coil_images(2, 4, N, N) + IMAGES[:, None]
    scan = recorded([[line(y, kz=z)] for y in ROWS for z in range(-2, 2)], images=volume)
    shows(scan, np.linalg.norm(volume, axis=0), (("z", 4),))


def test_spokes_around_the_whole_circle_are_one_image_and_a_stack_of_them_is_cut(recorded):
    angles = np.arange(10) * np.pi / 5
    volume = np.arange(1, 4)[:, None, None] * IMAGES[:, None]
    scan = recorded([[spoke(angle, kz=z)] for angle in angles for z in (-1, 0, 1)], images=volume)
    assert (scan.stack, scan.shape, scan.record.warnings) == ((("slice", 3),), (N, N), ())
    positions = np.array([spoke(angle)[0] for angle in angles])
    for level, piece in enumerate(scan.slices, 1):
        close(piece.positions, positions[..., 1:], 1e-4)
        close(piece.samples.reshape(2, -1), level * sums(IMAGES, positions.reshape(-1, 3)))


def test_epi_is_warned_of_and_its_navigators_are_left_out(recorded):
    train = [line(y, along=ALONG[:: 1 if y % 2 else -1]) for y in ROWS]
    scan = recorded([[line(0, 7), line(0, 7, along=ALONG[::-1]), *train]])
    assert "EPI" in scan.record.warnings[0]
    close(magnitude(scan), RSS, 1e-4)


def test_a_long_bipolar_train_on_one_line_is_no_epi(recorded):
    scan = recorded([[line(y, along=ALONG[:: 1 if n % 2 else -1]) for n in range(10)] for y in range(-2, 2)])
    assert (scan.stack, scan.record.warnings) == ((("echo", 10),), ())


@pytest.mark.parametrize(
    ("shots", "message"),
    [
        ([[line(0)]] * 4, "spectroscopy or a scan without phase encoding"),
        ([[(np.outer(ALONG, way), 1, {})] for way in np.eye(3)], "3-D trajectory"),
    ],
)
def test_what_is_no_plane_is_refused(recorded, shots, message):
    with pytest.raises(InputError, match=message):
        recorded(shots)


@pytest.fixture(scope="module")
def shuffled(tmp_path_factory):
    """A sequence of as many lines as samples, in no order, and its (readout, coil, sample)."""
    path = tmp_path_factory.mktemp("shuffled") / "gre.seq"
    return path, play(path, [[line(y)] for y in np.random.default_rng(0).permutation(ROWS)])


def test_arrays_in_the_usual_layouts(shuffled, tmp_path):
    sequence, data = shuffled
    io.savemat(tmp_path / "a.mat", {"raw": data.T})
    for source in (data, data.swapaxes(0, 1), data.swapaxes(0, 1).reshape(2, -1), tmp_path / "a.mat"):
        shows(read(source, sequence=sequence), RSS)
    shows(read(data.T, sequence=sequence, axes="sample,coil,readout"), RSS)


def test_a_sequence_beside_an_array_is_used_unless_the_array_is_sorted(shuffled):
    sequence, data = shuffled
    np.save(path := sequence.with_suffix(".npy"), data.swapaxes(0, 1))
    shows(read(path), RSS)
    for options in ({"axes": "coil,y,x"}, {"sequence": "none"}):
        assert not any("sequence" in note for note in read(path, **options).record.notes)


def test_ismrmrd_acquisitions_take_a_sequence_too(shuffled, tmp_path):
    sequence, data = shuffled
    path = write_mrd(tmp_path / "a.h5", mrd_header((64, 64, 1)), map(acquisition, data))
    shows(read(path, sequence=sequence), RSS)


def test_split_readouts_the_scanners_noise_and_a_cut(shuffled, tmp_path):
    sequence, data = shuffled
    noise = readout(np.random.default_rng(0).normal(size=(2, 64)), "NOISEADJSCAN")
    halves = [readout(half) for samples in data for half in np.split(samples, 2, axis=1)]
    path = write_twix(tmp_path / "a.dat", (protocol(sequence="pulseq"), [noise, *halves]))
    scan = read(path, sequence=sequence)
    shows(scan, RSS)
    assert scan.noise.shape == (2, 64)
    path.write_bytes(path.read_bytes()[:-1400])
    scan = read(path, sequence=sequence)
    assert "cut short" in scan.record.warnings[0]
    assert scan.slices[0].mask.any(1).sum() == N - 2


def test_a_noise_scan_is_used_unless_a_simulation_filled_it_with_signal(tmp_path):
    data = play(tmp_path / "a.seq", [[line(0, NOISE=1)], *([line(y, NOISE=0)] for y in ROWS)])
    data[0] = np.random.default_rng(0).normal(size=(2, N))
    close(read(data, sequence=tmp_path / "a.seq").noise, data[0])
    data[0] += 9
    assert read(data, sequence=tmp_path / "a.seq").noise is None


def test_another_sequence_is_an_error_with_both_numbers(shuffled, tmp_path):
    sequence, data = shuffled
    path = write_twix(tmp_path / "a.dat", (protocol(sequence="pulseq"), list(map(readout, data[1:]))))
    for source in (path, data[1:]):
        with pytest.raises(InputError, match=r"has 256 samples .* has 240 for each coil"):
            read(source, sequence=sequence)
    with pytest.raises(InputError, match="256 in 32 readouts of 8"):
        read(data.swapaxes(0, 1).reshape(2, 32, 8), sequence=sequence)
    signed = protocol(sequence="pulseq", sWipMemBlock__tFree=f'"{"a" * 32}"')
    path = write_twix(tmp_path / "b.dat", (signed, list(map(readout, data))))
    assert "another signature" in read(path, sequence=sequence).record.warnings[0]


def test_a_bad_sequence_file_is_named(shuffled, tmp_path):
    sequence, data = shuffled
    (tmp_path / "cut.seq").write_bytes(sequence.read_bytes()[:900])
    (tmp_path / "text.seq").write_text("hello")
    for name, message in {"cut": "damaged", "text": "not a Pulseq", "absent": "not a file"}.items():
        with pytest.raises(InputError, match=message):
            read(data, sequence=tmp_path / f"{name}.seq")
    with pytest.raises(InputError, match="a Pulseq sequence, not a recording"):
        read(sequence)
