import gzip

import numpy as np
import pytest
import twixtools
from hypothesis import given
from hypothesis import strategies as st

from devices.errors import InputError
from reconstruction.pipeline import reconstruct
from tests.acquisition.formats.samples import (
    close,
    coil_images,
    correlation,
    fft,
    ifft,
    magnitude,
    radial,
    read,
)
from tests.acquisition.formats.twix_files import PATIENT, protocol, readout, write_twix

IMAGES = coil_images(3, 24, 32)
RSS = np.linalg.norm(IMAGES, axis=0)
WIDE = np.pad(IMAGES, ((0, 0), (0, 0), (16, 16)))  # the readout is oversampled twice
K = fft(WIDE) + 1e-7
NOISE = np.random.default_rng(0).normal(size=(3, 256, 2)) @ [1, 1j]


def lines(kspace=K, rows=range(24), *flags, **fields):
    return [
        readout(kspace[:, y], *flags, Lin=y, **{"CenterLin": kspace.shape[1] // 2} | fields) for y in rows
    ]


@pytest.fixture
def opened(tmp_path):
    return lambda readouts, header=None, **options: read(
        write_twix(tmp_path / "meas.dat", (header or protocol(), readouts)), **options
    )


@pytest.mark.parametrize("is_vd", [True, False], ids=["VD", "VB"])
def test_it_is_known_by_content_and_gives_the_picture_in_its_place(tmp_path, is_vd, capsys):
    scan = read(write_twix(tmp_path / "raw", (protocol(), lines(depth_mm=7)), is_vd=is_vd))
    close(magnitude(scan), RSS)
    assert (scan.record.format, scan.record.warnings, scan.voxel_mm) == ("siemens", (), (4, 2, 2))
    close(scan.geometry.rows[0], [[0, 0, 7], [0, 0, 1], [0, -1, 0], [1, 0, 0]])
    assert capsys.readouterr().out == ""


def test_slices_echoes_and_repetitions_with_reversed_lines(opened):
    readouts, depths_mm = [], [0, 10, 5]
    for repetition, echo, number in np.ndindex(2, 2, 3):
        kspace = K * (1 + repetition + 2 * echo + depths_mm[number])
        counters = {"Rep": repetition, "Eco": echo, "Sli": number, "depth_mm": depths_mm[number]}
        readouts += (
            lines(kspace[..., ::-1], range(24), "REFLECT", **counters) if echo else lines(kspace, **counters)
        )
    scan = opened(readouts)
    assert scan.stack == (("repetition", 2), ("contrast", 2), ("slice", 3))
    levels = 1 + np.arange(2)[:, None, None] + 2 * np.arange(2)[:, None] + np.array([0, 5, 10])
    close(magnitude(scan), levels[..., None, None] * RSS)
    close(scan.slices[3].kspace, 3 * scan.slices[0].kspace)


def test_partial_fourier_and_an_asymmetric_echo_are_put_in_place(opened):
    scan = opened([readout(K[:, y, 12:], Lin=y - 6, CenterLin=6, CenterCol=20) for y in range(6, 24)])
    expected = K.copy()
    expected[:, :6], expected[..., :12] = 0, 0
    close(scan.slices[0].kspace, expected)
    assert scan.crop == (24, 32)


def test_phase_oversampling_is_cropped(opened):
    taller = fft(np.pad(WIDE, ((0, 0), (6, 6), (0, 0)))) + 1e-7
    keys = {"sKSpace__lPhaseEncodingLines": 36, "sKSpace__dPhaseOversamplingForDialog": 0.5}
    close(magnitude(opened(lines(taller, range(36)), protocol(**keys))), RSS)


def test_embedded_calibration_lines_are_data_and_a_separate_scan_is_not(opened):
    sparse = lines(K, range(0, 24, 2))
    embedded = opened(sparse + lines(K, range(7, 17, 2), "PATREFSCAN"), protocol(sPat__ucRefScanMode=2))
    assert embedded.slices[0].mask.any(1).sum() == 17
    own_counters = lines(5 * K[:, 6:18], range(12), "PATREFSCAN")
    separate = opened(own_counters + sparse, protocol(sPat__ucRefScanMode=4)).slices[0]
    assert separate.mask.any(1).sum() == 12
    close(separate.reference[:, 6:18:2], 5 * separate.kspace[:, 6:18:2])


def test_a_volume(opened):
    volume = coil_images(2, 8, 24, 32)
    kspace = fft(np.pad(volume, ((0, 0), (0, 0), (0, 0), (16, 16))), (1, 2, 3)) + 1e-7
    readouts = [line for z in range(8) for line in lines(kspace[:, z], Par=z, CenterPar=4)]
    header = protocol(sKSpace__ucDimension=4, sKSpace__lPartitions=8, sKSpace__lImagesPerSlab=8)
    close(magnitude(opened(readouts, header)), np.linalg.norm(volume, axis=0))


def test_a_stack_of_stars_needs_only_its_angles(opened):
    """Slice 1 of 4 alone holds a point, in the middle."""
    along_kz = np.exp(-2j * np.pi * (np.arange(4) - 2) * (1 - 2) / 4) / 2
    readouts = [
        readout(np.full((2, 64), along_kz[z]), Lin=spoke, Par=z, CenterPar=2)
        for spoke, z in np.ndindex(12, 4)
    ]
    header = protocol(32, sKSpace__ucTrajectory=2, sKSpace__ucDimension=4, sKSpace__lPartitions=4)
    with pytest.raises(InputError, match="--trajectory golden"):
        opened(readouts, header)
    scan = opened(readouts, header, trajectory="uniform")
    close([piece.samples.mean() for piece in scan.slices], [0, 1, 0, 0])
    close(scan.slices[1].positions, 64 * radial(12, 64))
    close(scan.geometry.centres_mm[:, 2], [2, 1, 0, -1])


def test_the_last_measurement_is_the_scan_and_an_earlier_one_has_its_noise(tmp_path):
    adjustment = protocol(sequence="AdjCoilSens")
    earlier = [readout(NOISE, "NOISEADJSCAN"), *lines(9 * K)]
    path = write_twix(tmp_path / "a.dat", (adjustment, earlier), (protocol(), lines()))
    scan = read(path)
    close(magnitude(scan), RSS)
    close(scan.noise, NOISE * np.sqrt(0.5 / 0.793))
    assert scan.record.warnings == ()
    close(magnitude(read(path, variable="1")), 9 * RSS)
    with pytest.raises(InputError, match="give 1 to 2"):
        read(path, variable="3")
    path.write_bytes(path.read_bytes()[:55_000])
    with pytest.raises(InputError, match="cut short before the data of measurement 2"):
        read(path)


def test_a_rewritten_file_may_lack_its_end_marker(tmp_path):
    readouts = lines(K, range(23)) + lines(K, [23], "LASTSCANINMEAS")
    path = write_twix(tmp_path / "a.dat", (protocol(), readouts), is_vd=False)
    path.write_bytes(path.read_bytes()[:-256])
    assert read(path).record.warnings == ()


@given(st.integers(1, 62_000))
def test_a_truncated_file_gives_its_whole_lines_and_says_so(tmp_path_factory, missing):
    path = write_twix(tmp_path_factory.mktemp("cut") / "a.dat", (protocol(), lines()))
    whole = path.read_bytes()
    path.write_bytes(whole[: max(32, len(whole) - 352 - missing)])  # the end marker takes 352 bytes
    held = 24 + (-missing // (192 + 3 * (32 + 512)))
    if held < 1:
        with pytest.raises(InputError, match=r"cut.short|no whole readout"):
            read(path)
        return
    scan = read(path)
    assert "cut short" in scan.record.warnings[0]
    assert scan.slices[0].mask.any(1).sum() == held


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sequence": "svs_se"}, "spectroscopy"),
        ({"sequence": "csi_slaser"}, "spectroscopy"),
        ({"sKSpace__ucTrajectory": 4}, "spiral"),
        ({"sSliceAcceleration__lMultiBandFactor": 2}, "multi-slice"),
        ({"sequence": "pulseq"}, "--sequence FILE.seq.*--centre-line 12"),
        ({"sKSpace__lBaseResolution": PATIENT["PatientID"]}, "lacks the matrix or the field of view: export"),
    ],
)
def test_what_cannot_be_reconstructed_is_refused_by_name(opened, keys, message):
    with pytest.raises(InputError, match=message):
        opened(lines(), protocol(**keys))


@pytest.mark.parametrize("keys", [{"sequence": "ep2d_bold"}, {"sFastImaging__lEPIFactor": 24}])
def test_epi_is_warned_of(opened, keys):
    assert "EPI" in opened(lines(), protocol(**keys)).record.warnings[0]


def test_a_pulseq_recording_is_read_by_its_labels_or_by_the_users_word(opened):
    header, wide = protocol(64, 64, "pulseq"), np.linalg.norm(WIDE, axis=0)
    close(magnitude(opened(lines(K, np.random.default_rng(0).permutation(24).tolist()), header)), wide)
    close(magnitude(opened(lines(CenterLin=0), header, centre_line=12)), wide)


def test_the_patient_is_in_no_output_or_message(tmp_path, cli):
    path = write_twix(tmp_path / "meas.dat", (protocol(), [readout(NOISE * 1e-3, "NOISEADJSCAN"), *lines()]))
    secrets = [word.encode() for word in (*PATIENT.values(), "Quixote", "Dulcinea")]
    assert all(secret in path.read_bytes() for secret in secrets)
    out = tmp_path / "out"
    runs = [cli("info", path), cli("info", path, "--json")]
    runs += [cli("convert", path, out / f"raw{ending}") for ending in (".h5", ".mrd", ".npz", ".mat")]
    for ending in (".png", ".tif", ".nii.gz", ".mrd", ".h5", ".mat"):
        runs.append(cli("reconstruct", path, "-o", out / f"image{ending}", "--prior", "none", "--json"))
    assert [run.status for run in runs] == [0] * len(runs)
    for length in (100, 10_400, 24_000):
        (tmp_path / "cut.dat").write_bytes(path.read_bytes()[:length])
        runs.append(cli("info", tmp_path / "cut.dat"))
    written = [
        gzip.decompress(f.read_bytes()) if f.suffix == ".gz" else f.read_bytes() for f in out.iterdir()
    ]
    everything = b"".join(written) + "".join(run.out + run.err for run in runs).encode()
    assert [secret for secret in secrets if secret in everything] == []
    assert read(path).record.identity == {"vendor": "Siemens", "model": "Prisma"}


def raw(path):
    """(readout, coil, sample), as twixtools itself reads them."""
    measurement = twixtools.read_twix(str(path), verbose=False, parse_pmu=False, parse_geometry=False)[-1]
    return np.array([block.data for block in measurement["mdb"]])


def test_the_real_product_scan_agrees_with_numpy(recordings):
    path = recordings / "mri/siemens_gre.dat"
    result = reconstruct(read(path))
    expected = np.linalg.norm(ifft(raw(path).swapaxes(0, 1)), axis=0)[:, 80:240]
    assert correlation(result.image, expected) > 0.9999
    assert (result.warnings, result.voxel_mm) == ((), (4, 1.25, 1.25))
    close(
        result.geometry.rows[0, :2], [[-2.5897, 53.9224, -53.9995], [0, 0.038388, 0.999263]]
    )  # the protocol's
    # The phantom holds some air, which must come out at the top: the front, for a patient who lies flat.
    ends = {-1: result.image[4:11, 65:95].mean(), 1: result.image[-11:-4, 65:95].mean()}
    assert min(ends.values()) < 0.5 * max(ends.values())
    assert min(ends, key=ends.get) * result.geometry.directions[0, 1, 1] < -0.99


def test_the_real_pulseq_scan_gives_three_echoes(recordings, tmp_path):
    path = recordings / "mri/pulseq_3echoes.dat"
    result = reconstruct(read(path))
    assert (result.axes, result.warnings, result.voxel_mm) == (("echo",), (), (3, 1, 1))
    for image, kspace in zip(result.image, raw(path).reshape(256, 3, 256).swapaxes(0, 1), strict=True):
        assert correlation(image, ifft(kspace)) > 0.9999
    with pytest.raises(InputError, match="only counts its 768 readouts"):
        read(path, sequence="none")
