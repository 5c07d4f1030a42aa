"""Other people's recordings, against what NumPy and SciPy alone make of them."""

import h5py
import numpy as np
import pytest
from scipy import ndimage
from scipy.io import loadmat
from scipy.linalg import hadamard

from reconstruction.pipeline import reconstruct
from reconstruction.settings import Settings
from tests.acquisition.formats.samples import close, correlation, magnitude, read, read_cfl


def _version_73(path):
    with h5py.File(path) as file:
        stored = file["ycart"][()]
    return (stored["real"] + 1j * stored["imag"]).swapaxes(1, 2)


CARTESIAN = {
    "brain_8ch.cfl": lambda path: np.moveaxis(read_cfl(path), 2, 0),
    "brain_16ch.npy": np.load,
    "phantom_1ch.npy": np.load,
    "head_1ch.mat": lambda path: loadmat(path)["data"][None],
    "phantom_8ch_v73.mat": _version_73,
}


@pytest.mark.parametrize("name", CARTESIAN)
def test_cartesian_files_need_no_flags(recordings, name):
    scan = read(recordings / "mri" / name)
    close(scan.slices[0].kspace, CARTESIAN[name](recordings / "mri" / name))
    assert scan.slices[0].mask.all()
    assert not scan.record.warnings


def test_the_siemens_scan_shows_two_round_phantoms_without_aliasing(recordings):
    scan = read(recordings / "mri/siemens_r3_ismrmrd.h5")
    image = reconstruct(scan).image
    assert image.shape == (144, 192)
    level = np.median(image[image > 0.1 * image.max()])
    inside = ndimage.binary_opening(image > 0.4 * level, iterations=3)
    labels, count = ndimage.label(inside)
    assert count == 2
    for rows, columns in ndimage.find_objects(labels):
        height, width = rows.stop - rows.start, columns.stop - columns.start
        assert height == pytest.approx(width, rel=0.06)
        assert inside[rows, columns].mean() == pytest.approx(np.pi / 4, abs=0.03)
    outside = ~ndimage.binary_dilation(inside, iterations=5)
    assert np.percentile(image[outside], 99) < 0.08 * level < np.percentile(magnitude(scan)[outside], 99)


def test_a_real_trajectory_lies_as_in_its_own_reconstruction(recordings):
    """Four shots of EPI, ghosts and all, with the positions in one flat list and in cycles per centimetre."""
    path = recordings / "mri/phantom_8ch_v73.mat"
    scan = read(path, variable="ys4", trajectory="ks4", trajectory_units="edge", shape=(64, 64))
    with h5py.File(path) as file:
        theirs = np.hypot(file["xs4_cg"]["real"], file["xs4_cg"]["imag"]).swapaxes(1, 2)
    assert scan.slices[0].samples.shape == (8, 4, 1024)
    assert correlation(reconstruct(scan, Settings(prior="none")).image, np.linalg.norm(theirs, axis=0)) > 0.98


def test_the_radial_heart_needs_no_flags(recordings):
    stored, scan = loadmat(path := recordings / "mri/radial_cardiac.mat"), read(path)
    assert scan.shape == (256, 256)
    close(scan.slices[0].samples, stored["rawdata"].T)
    close(scan.slices[0].positions @ [1j, 1], 256 * stored["k"].T)


@pytest.mark.parametrize("name", ["beam", "edge"])
def test_photon_counts_reveal_their_order(recordings, name):
    scan = read(path := recordings / f"single-pixel/{name}_32x32_counts.npy", order="auto")
    assert "--order natural fits best" in " ".join(scan.record.notes)
    plain = (hadamard(1024) @ (np.load(path).reshape(1024, 2) @ [1, -1])).reshape(32, 32)
    plain[0, 0] = plain[0, 1]  # an error common to all patterns lands on this pixel
    assert (
        np.corrcoef(reconstruct(scan).image.ravel(), ndimage.gaussian_filter(plain, 1.5).ravel())[0, 1] > 0.9
    )


@pytest.mark.parametrize(("side", "least"), [(64, 0.93), (32, 0.90)])
def test_the_jaszczak_target_through_its_own_patterns(recordings, tmp_path, side, least):
    stored = loadmat(recordings / "single-pixel/jaszczak_haar.mat")
    w = np.eye(4096, dtype=np.float32).reshape(64, 64, 64, 64)[:side, :side].reshape(-1, 64, 64)
    a = w[:, :8, :8]
    for n in (8, 16, 32):
        b, c, d = w[:, :n, n : 2 * n], w[:, n : 2 * n, :n], w[:, n : 2 * n, n : 2 * n]
        blocks = np.array([[a - b - c + d, a + b - c - d], [a - b + c - d, a + b + c + d]]) / 2
        a = blocks.transpose(2, 3, 0, 4, 1).reshape(-1, 2 * n, 2 * n)
    np.savez(tmp_path / "target.npz", patterns=a, values=stored["W"][:side, :side].ravel())
    image = reconstruct(read(tmp_path / "target.npz")).image
    assert correlation(image, stored["F"].reshape(64, 2, 64, 2).mean((1, 3))) >= least


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"mri/{name}"
            for name in (*CARTESIAN, "aorta_frames.mat", "radial_cardiac.mat", "siemens_r3_ismrmrd.h5")
        ),
        "single-pixel/beam_32x32_counts.npy",
        "single-pixel/edge_32x32_counts.npy",
    ],
)
def test_real_recordings_raise_no_alarm(recordings, name):
    result = reconstruct(read(recordings / name, order=None if name.startswith("mri") else "auto"))
    assert not result.warnings
    assert "spike" not in " ".join(result.notes)


def test_the_aortas_frames_are_not_merged(recordings):
    path = recordings / "mri/aorta_frames.mat"
    close(
        np.concatenate([piece.kspace for piece in read(path).slices]),
        np.moveaxis(loadmat(path)["kdata2"], 2, 0),
    )
