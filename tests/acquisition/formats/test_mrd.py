import h5py
import ismrmrd
import numpy as np
import pytest

from devices.errors import InputError
from tests.acquisition.formats.samples import (
    acquisition,
    close,
    coil_images,
    fft,
    ifft,
    kspace,
    magnitude,
    mrd_header,
    radial,
    read,
    sampled,
    write_mrd,
)

K = kspace(3, (24, 32))
HEADER = mrd_header((32, 24, 1), centre=12)
NOISE = np.random.default_rng(1).normal(size=(3, 32, 2)) @ [1, 1j]


def lines(k=K, rows=range(24), **fields):
    return [acquisition(k[:, row], row, **fields) for row in rows]


@pytest.fixture
def opened(tmp_path):
    return lambda header, readouts, **options: read(
        write_mrd(tmp_path / "raw.dat", header, readouts), **options
    )


@pytest.mark.parametrize(
    "header",
    [
        HEADER,
        mrd_header((32, 24, 1)),
        mrd_header((32, 24, 1)).replace(
            "<encodingLimits>",
            "<encodingLimits><kspace_encoding_step_1><center>0</center></kspace_encoding_step_1>",
        ),
    ],
)
def test_lines_in_any_order_with_no_flags(opened, header):
    scan = opened(header, lines(rows=np.random.default_rng(0).permutation(24), center_sample=0))
    close(scan.slices[0].kspace, K)
    assert (scan.record.format, scan.record.measured, scan.voxel_mm) == ("ismrmrd", 24 * 32, (2, 2, 2))


@pytest.mark.parametrize("flag", [19, 23, 24, 26, 27, 28, 29, 30, 31])
def test_readouts_that_are_no_image_data_stay_out(opened, flag):
    scan = opened(HEADER, [*lines(), acquisition(NOISE, 12, flags=[flag])])
    close(scan.slices[0].kspace, K)


def test_off_centre_limits_and_an_asymmetric_echo(opened):
    readouts = [acquisition(K[:, row, 6:], row - 5, center_sample=10) for row in range(5, 24)]
    piece = opened(mrd_header((32, 24, 1), centre=7), readouts).slices[0]
    assert piece.mask[5:, 6:].all()
    assert piece.mask.sum() == 19 * 26
    close(piece.kspace, K * piece.mask)


def test_a_matrix_that_leaves_out_the_unmeasured_half_is_widened(opened):
    readouts = [acquisition(K[:, row], row - 8) for row in range(8, 24)]
    piece = opened(mrd_header((32, 16, 1), centre=4), readouts).slices[0]
    close(piece.kspace, K * (np.arange(24) >= 8)[:, None])


def test_a_centre_that_is_off_by_one_keeps_the_grid(opened):
    close(opened(mrd_header((32, 24, 1), centre=11), lines()).slices[0].kspace, K)


def test_discarded_samples(opened):
    junk = np.pad(K, ((0, 0), (0, 0), (3, 2)), constant_values=99)
    close(opened(HEADER, lines(junk, discard_pre=3, discard_post=2, center_sample=19)).slices[0].kspace, K)


@pytest.mark.parametrize(("start", "centre"), [(0, 16), (0, 15), (6, 10), (6, 15)])
def test_reversed_lines_whichever_end_their_centre_counts_from(opened, start, centre):
    backward = lines(K[..., start:][..., ::-1], range(1, 24, 2), flags=[22], center_sample=centre)
    piece = opened(
        HEADER, lines(K[..., start:], range(0, 24, 2), center_sample=16 - start) + backward
    ).slices[0]
    close(piece.kspace, K * (np.arange(32) >= start))


@pytest.mark.parametrize("start", [0, 5])
def test_oversampling_is_cropped_by_field_of_view(opened, start):
    readouts = lines(K[..., start:], center_sample=16 - start)
    scan = opened(mrd_header((32, 24, 1), (16, 20, 1), centre=12), readouts)
    close(magnitude(scan), np.linalg.norm(ifft(K * (np.arange(32) >= start)), axis=0)[2:22, 8:24])
    assert scan.shape == (24, 32 if start else 16)


def test_reduced_phase_resolution_gives_square_pixels(opened):
    header = mrd_header((32, 24, 1), (32, 32, 1), centre=12, fov=((64, 64, 5), (64, 64, 5)))
    scan = opened(header, lines())
    close(scan.slices[0].kspace, np.pad(K, ((0, 0), (4, 4), (0, 0))))
    assert scan.voxel_mm == (5, 2, 2)


def test_averages_and_the_noise_level(opened):
    readouts = lines(0.5 * K, sample_time_us=2) + lines(1.5 * K, average=1, sample_time_us=2)
    scan = opened(HEADER, [acquisition(NOISE, flags=[19], sample_time_us=16), *readouts])
    close(scan.slices[0].kspace, K)
    close(scan.noise, NOISE * np.sqrt(16 / 2 / 2))


def test_repetitions_contrasts_and_interleaved_slices(opened):
    depths, readouts = [0, 10, 5], []
    for r, c, s in np.ndindex(2, 2, 3):
        where = {"position": (0, 0, depths[s]), "slice_dir": (0, 0, 1)}
        readouts += lines(
            K * (1 + 100 * r + 50 * c + depths[s]), range(8, 16), repetition=r, contrast=c, slice=s, **where
        )
    scan = opened(HEADER, readouts)
    assert scan.stack == (("repetition", 2), ("contrast", 2), ("slice", 3))
    levels = [piece.kspace[0, 12, 16] / K[0, 12, 16] for piece in scan.slices]
    close(levels, [1 + 100 * r + 50 * c + 5 * s for r, c, s in np.ndindex(2, 2, 3)])
    assert scan.voxel_mm[0] == 5


def test_embedded_calibration_lines_are_data(opened):
    piece = opened(HEADER, lines(rows=range(0, 24, 2)) + lines(rows=range(7, 17, 2), flags=[20])).slices[0]
    assert (piece.mask[:, 0].sum(), piece.reference) == (17, None)


@pytest.mark.parametrize("mode", ["separate", None])
def test_a_separate_calibration_scan_stays_out_of_the_image(opened, mode):
    readouts = lines(7 * K, range(6, 18), flags=[20]) + lines(rows=range(0, 24, 2))
    piece = opened(mrd_header((32, 24, 1), centre=12, mode=mode), readouts).slices[0]
    close(piece.kspace, K * (np.arange(24) % 2 == 0)[:, None])
    close(piece.reference[:, 6:18], 7 * K[:, 6:18])


def test_interleaved_frames_share_their_mean_for_the_coil_maps(opened):
    scan = opened(HEADER, lines(rows=range(0, 24, 2)) + lines(rows=range(1, 24, 2), repetition=1))
    assert [piece.mask.mean() for piece in scan.slices] == [0.5, 0.5]
    close(scan.slices[1].reference, K)


@pytest.mark.parametrize(("skip", "axis"), [(False, -3), (True, -1)])
def test_a_volume_with_oversampling(opened, skip, axis):
    k = kspace(2, (8, 12, 16))
    mask = np.indices((8, 12)).sum(0) % 2 == 0 if skip else np.ones((8, 12), bool)
    readouts = [acquisition(k[:, z, y], y, kspace_encode_step_2=z) for z, y in np.argwhere(mask)]
    scan = opened(mrd_header((16, 12, 8), (8, 12, 6), centre=6, centre_z=4), readouts)
    assert scan.slice_axis == axis
    close(magnitude(scan), np.linalg.norm(ifft(k * mask[..., None], (1, 2, 3)), axis=0)[1:7, :, 4:12])


def test_positions_in_a_cartesian_file_are_not_needed(opened):
    close(opened(HEADER, lines(positions=np.zeros((32, 2)))).slices[0].kspace, K)


@pytest.mark.parametrize("unit", [1, 2 * np.pi, 32, 16, 500, 1000 * np.pi, 2])
def test_radial_in_each_of_the_usual_units(opened, unit):
    k = radial()
    data, weights = sampled(coil_images(2, 32, 32), k), np.linspace(0, 1, 32)
    readouts = [acquisition(data[:, n], n, positions=np.c_[unit * k[n, :, ::-1], weights]) for n in range(12)]
    scan = opened(mrd_header((32, 12, 1), (16, 16, 1), trajectory="radial"), readouts)
    assert (scan.shape, scan.crop) == ((32, 32), (16, 16))
    close(scan.slices[0].positions, 32 * k)
    close(scan.slices[0].samples, data)


def test_spokes_without_positions(tmp_path):
    path = write_mrd(tmp_path / "a.h5", mrd_header((32, 32, 1), trajectory="radial"), lines(rows=range(12)))
    with pytest.raises(InputError, match="--trajectory golden"):
        read(path)
    close(read(path, trajectory="uniform").slices[0].positions, 32 * radial())


def test_the_streaming_form(tmp_path):
    path = tmp_path / "stream.bin"
    with ismrmrd.ProtocolSerializer(str(path)) as stream:
        waveform = ismrmrd.Waveform.from_array(np.ones((2, 5), np.uint32))
        image = ismrmrd.Image.from_array(np.ones((4, 4), np.float32), transpose=False)
        for message in (ismrmrd.xsd.CreateFromDocument(HEADER), waveform, image, "text", *lines()):
            stream.serialize(message)
    close(read(path).slices[0].kspace, K)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        read(path)


def test_several_datasets(tmp_path):
    for group, level in (("first", 1), ("second", 2)):
        path = write_mrd(tmp_path / "a.h5", HEADER, lines(level * K), group)
    with pytest.raises(InputError, match="first, second: choose with --variable"):
        read(path)
    close(read(path, variable="second").slices[0].kspace, 2 * K)


@pytest.mark.parametrize(
    ("header", "readouts", "message"),
    [
        (HEADER, lines(flags=[19]), "none of its 24 acquisitions is image data"),
        (HEADER, [*lines(), acquisition(K[:2, 0])], "2 to 3 coils"),
        (HEADER, lines(K * np.nan), "NaN"),
        (HEADER, lines(K * 0), "zero everywhere"),
        (HEADER, [*lines(), acquisition(K[:, 0], 60000)], "far outside"),
        (HEADER[:-30], lines(), "not XML"),
        (HEADER.replace("<y>24", "<y>many"), lines(), "matrixSize/y"),
        (mrd_header((60000, 60000, 1)), lines(), "past the limit"),
        (mrd_header((32, 32, 8), trajectory="radial"), lines(positions=radial()[0]), "3-D"),
    ],
)
def test_what_cannot_be_read_is_named(opened, header, readouts, message):
    with pytest.raises(InputError, match=message):
        opened(header, readouts)


def test_a_header_that_claims_more_samples_than_there_are(tmp_path):
    path = write_mrd(tmp_path / "a.h5", HEADER, lines())
    with h5py.File(path, "r+") as file:
        row = file["dataset/data"][3]
        row["head"]["number_of_samples"] = 33
        file["dataset/data"][3] = row
    with pytest.raises(InputError, match="acquisition 3 holds 96 values"):
        read(path)


@pytest.mark.parametrize("coils", [None, 3])
def test_fastmri_layout(tmp_path, coils):
    """No real file is at hand: this follows the published layout, with the readout down the rows."""
    k = np.stack([fft(level * coil_images(3, 40, 24)) + 1e-3 for level in (1, 2)])[:, : coils or 1]
    k[..., :2] = k[..., 22:] = 1e-12  # padding, as a transform's rounding leaves it
    mask = (np.arange(24) % 3 == 0) | (abs(np.arange(24) - 12) < 3)
    with h5py.File(tmp_path / "file1000000.h5", "w") as file:
        file["kspace"], file["mask"] = (k if coils else k[:, 0]) * mask, mask
        file["ismrmrd_header"] = mrd_header(
            (40, 24, 1), (20, 20, 1), centre=10, fov=((80, 72, 3), (40, 60, 3))
        )
    scan = read(tmp_path / "file1000000.h5")
    assert (scan.record.format, scan.coils, scan.voxel_mm) == ("fastmri", coils or 1, (3, 2, 3))
    assert np.flatnonzero(scan.slices[1].mask[0]).tolist() == [3, 6, 9, 10, 11, 12, 13, 14, 15, 18, 21]
    close(magnitude(scan), np.linalg.norm(ifft(k * mask), axis=1)[:, 10:30, 2:22])


BIG = kspace(3, (48, 64))


def test_a_wrong_centre_line_is_overruled_by_the_data_and_that_by_the_user(opened, tmp_path):
    scan = opened(mrd_header((64, 48, 1), centre=24), [acquisition(BIG[:, y], y - 12) for y in range(12, 48)])
    close(scan.slices[0].kspace, BIG * (np.arange(48) >= 12)[:, None])
    assert "peaks at line 12" in scan.record.notes[0]
    close(read(tmp_path / "raw.dat", centre_line=24).slices[0].kspace[:, :36], BIG[:, 12:])


def test_a_wrong_centre_sample_is_overruled(opened):
    scan = opened(mrd_header((64, 48, 1), centre=24), lines(BIG[..., 16:], range(48)))
    close(scan.slices[0].kspace, BIG * (np.arange(64) >= 16))


@pytest.mark.parametrize("centre", [16, 31, 32])
def test_reversed_asymmetric_echoes_under_each_convention(opened, centre):
    forward = lines(BIG[..., 16:], range(48), center_sample=16)
    backward = lines(BIG[..., :15:-1], range(48), center_sample=centre, flags=[22], contrast=1)
    for piece in opened(mrd_header((64, 48, 1), centre=24), forward + backward).slices:
        close(piece.kspace, BIG * (np.arange(64) >= 16))


def test_a_reversed_echo_that_covers_the_other_side(opened):
    forward = lines(BIG[..., 16:], range(48), center_sample=16)
    backward = lines(BIG[..., 48::-1][..., :48], range(48), center_sample=16, flags=[22], contrast=1)
    piece = opened(mrd_header((64, 48, 1), centre=24), forward + backward).slices[1]
    close(piece.kspace, BIG * (abs(np.arange(64) - 24.5) < 24))


def test_lines_without_counters_are_refused(opened):
    with pytest.raises(InputError, match="same line counter"):
        opened(HEADER, [acquisition(K[:, row]) for row in range(24)])


def test_slices_without_counters_are_not_averaged_in_silence(opened):
    assert "disagree" in opened(HEADER, lines() + lines(1j * K[::-1])).record.warnings[0]


@pytest.mark.parametrize("counted", [True, False])
def test_spokes_under_a_cartesian_header(tmp_path, counted):
    k = radial(20)
    data, header = sampled(coil_images(2, 16, 16), k), mrd_header((32, 20, 1), (16, 16, 1))
    bare = write_mrd(tmp_path / "a.h5", header, [acquisition(data[:, n], n * counted) for n in range(20)])
    with pytest.raises(InputError, match="--trajectory uniform"):
        read(bare)
    placed = [acquisition(data[:, n], n * counted, positions=k[n, :, ::-1]) for n in range(20)]
    for scan in (read(bare, trajectory="uniform"), read(write_mrd(tmp_path / "b.h5", header, placed))):
        close(scan.slices[0].positions, 32 * k)


@pytest.mark.parametrize(("short", "junk", "spoilt"), [(6, 0, 0), (0, 3, 0), (6, 3, 0), (0, 0, 2)])
def test_spokes_honour_their_centre_and_discarded_samples(opened, short, junk, spoilt):
    k = radial()[:, short:]
    data = np.pad(sampled(coil_images(2, 16, 16), k), ((0, 0), (0, 0), (junk, 0)), constant_values=99)
    fields = {"center_sample": 16 - short + junk, "discard_pre": junk + spoilt, "discard_post": spoilt}
    scan = opened(
        mrd_header((32, 32, 1), trajectory="radial"), lines(data, range(12), **fields), trajectory="uniform"
    )
    close(scan.slices[0].positions, 32 * k[:, spoilt : k.shape[1] - spoilt])


@pytest.mark.parametrize("finished", [True, False])
def test_fastmri_crops_an_odd_size_as_its_own_code_does(tmp_path, finished):
    k = np.stack([kspace(2, (40, 21))] * 2)
    expected = np.linalg.norm(ifft(k), axis=1)[:, 9:30]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["kspace"] = k
        if finished:
            file["reconstruction_rss"] = expected
        else:
            file["ismrmrd_header"] = mrd_header((40, 21, 1), (24, 24, 1))
    close(magnitude(read(tmp_path / "a.h5")), expected)
