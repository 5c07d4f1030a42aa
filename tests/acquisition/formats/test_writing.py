import json
import subprocess
import sys
from pathlib import Path

import h5py
import ismrmrd
import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import loadmat

from acquisition.formats.images import save_image
from devices.errors import InputError
from tests.acquisition.formats.samples import (
    acquisition,
    close,
    coil_images,
    hadamard_pairs,
    kspace,
    magnitude,
    mrd_header,
    picture,
    radial,
    read,
    read_cfl,
    sampled,
    write_mrd,
)

VOLUME = (3 * picture(4, 10, 12)).astype(np.float32)
K = kspace(3, (24, 32))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def _hdf5(path):
    with h5py.File(path) as file:
        assert json.loads(file.attrs["metadata"]) == {"prior": "tv"}
        return file["image"][()]


def _mrd(path):
    with ismrmrd.Dataset(path, mode="r") as file:
        return np.squeeze(
            [file.read_image("image_0", n).data for n in range(file.number_of_images("image_0"))]
        )


def _matlab(path):
    image = loadmat(path)["image"]
    return np.moveaxis(image, 2, 0) if image.ndim == 3 else image


def _bart(path):
    image = read_cfl(Path(path))
    return np.moveaxis(image, 2, 0) if image.ndim == 3 else image


def _nifti(path):
    return np.asarray(nibabel.load(path).dataobj).T.squeeze()


READERS = {
    "a.npy": np.load,
    "a.H5": _hdf5,
    "a.mrd": _mrd,
    "a.mat": _matlab,
    "a.cfl": _bart,
    "a.nii": _nifti,
    "a.nii.gz": _nifti,
    "A.NII": _nifti,
}


@pytest.mark.parametrize(
    "image", [VOLUME, VOLUME[2], VOLUME[2] * np.complex64(1 + 2j)], ids=["stack", "plane", "complex"]
)
@pytest.mark.parametrize("name", READERS)
def test_images_keep_their_values_and_orientation(tmp_path, name, image):
    save_image(name, image, voxel_mm=(5, 2, 1), metadata={"prior": "tv"})
    close(READERS[name](name), image, 0)
    assert not list(tmp_path.glob(".*"))


def test_nifti_has_the_voxel_size():
    save_image("a.nii", VOLUME, voxel_mm=(5, 2, 1))
    header = nibabel.load("a.nii").header
    assert (header.get_zooms(), header.get_xyzt_units()[0]) == ((1, 2, 5), "mm")


def test_png_and_tiff_hold_16_bits_and_their_scale():
    save_image("a.tif", VOLUME)
    save_image("a.png", VOLUME)
    with tifffile.TiffFile("a.tif") as tiff, Image.open("a.png") as png:
        close(tiff.asarray() / 65535 * tiff.shaped_metadata[0]["white"], VOLUME, 1 / 65535)
        tiles = np.block([[VOLUME[0], VOLUME[1]], [VOLUME[2], VOLUME[3]]])
        close(np.array(png) / 65535 * json.loads(png.text["Description"])["white"], tiles, 1 / 65535)


def test_what_cannot_be_saved():
    with pytest.raises(InputError, match=r"did you mean '\.png'"):
        save_image("a.pgn", VOLUME)
    with pytest.raises(InputError, match="NaN"):
        save_image("a.png", VOLUME * np.nan)
    save_image("a.h5", VOLUME)
    save_image("a.mrd", VOLUME)
    for name in ("a.h5", "a.mrd"):
        with pytest.raises(InputError, match="finished image"):
            read(name)


@pytest.mark.parametrize("slices", [1, 2])
@pytest.mark.parametrize("ending", ["h5", "mrd", "cfl", "mat", "npz", "npy"])
def test_cartesian_scans_come_back(cli, ending, slices):
    k = np.stack([K, 2 * K])[:slices] * (np.random.default_rng(0).random((slices, 1, 24, 32)) < 0.6)
    np.save("in.npy", k)
    assert cli("convert", "in.npy", f"out.{ending}", "--axes", "slice,coil,y,x").status == 0
    scan = read(f"out.{ending}", **({"axes": "slice,coil,y,x"} if ending == "npy" and slices > 1 else {}))
    close([piece.kspace for piece in scan.slices], k, 0)
    assert (scan.record.measured, scan.record.warnings) == (np.count_nonzero(k[:, 0]), ())


@pytest.mark.parametrize("ending", ["h5", "mrd", "mat", "npz"])
def test_the_crop_noise_and_voxel_size_come_back(cli, ending):
    noise = acquisition(np.random.default_rng(0).normal(size=(3, 32)) + 1j, flags=[19])
    lines = [acquisition(K[:, row], row) for row in range(24)]
    before = read(write_mrd(Path("in.h5"), mrd_header((32, 24, 1), (32, 20, 1)), [noise, *lines]))
    assert cli("convert", "in.h5", f"out.{ending}").status == 0
    after = read(f"out.{ending}")
    assert (after.crop, after.voxel_mm) == ((20, 32), (2, 2, 2))
    close(after.noise, before.noise)
    assert "no place for the noise scan, the voxel size, the crop" in cli("convert", "in.h5", "out.cfl").err


def test_a_calibration_scan_comes_back_from_ismrmrd(cli):
    lines = [acquisition(7 * K[:, row], row, flags=[20]) for row in range(6, 18)]
    write_mrd(
        Path("in.h5"),
        mrd_header((32, 24, 1)),
        lines + [acquisition(K[:, row], row) for row in range(0, 24, 2)],
    )
    assert cli("convert", "in.h5", "out.mrd").status == 0
    close(read("out.mrd").slices[0].reference, read("in.h5").slices[0].reference)


def test_a_volume_is_written_as_slices(cli):
    np.save("in.npy", kspace(2, (8, 12, 16)) * (np.indices((8, 12, 1)).sum(0) % 2))
    volume = magnitude(read("in.npy", axes="coil,z,y,x"))
    assert "slices along x" in cli("convert", "in.npy", "out.mrd", "--axes", "coil,z,y,x").err
    close(magnitude(read("out.mrd")), np.moveaxis(volume, 2, 0))
    assert cli("convert", "in.npy", "out.h5", "--axes", "coil,z,y,x").status == 0
    close(magnitude(read("out.h5")), volume)
    assert json.loads(cli("info", "out.h5", "--json").out)["shape"] == [8, 12, 16]


@pytest.mark.parametrize("slices", [1, 2])
@pytest.mark.parametrize("ending", ["h5", "mrd", "cfl", "mat", "npz"])
def test_radial_scans_come_back(cli, ending, slices):
    samples = np.stack([sampled(coil_images(3, 24, 32), radial())] * slices)
    samples[1:, :, 8:] = 0
    np.savez("in.npz", raw=samples, traj=radial()[..., ::-1])
    assert (
        cli(
            "convert", "in.npz", f"out.{ending}", "--shape", "24x32", "--axes", "slice,coil,readout,sample"
        ).status
        == 0
    )
    scan = read(
        f"out.{ending}", **({"trajectory": "out_traj.cfl", "shape": (24, 32)} if ending == "cfl" else {})
    )
    assert (scan.shape, len(scan.slices)) == ((24, 32), slices)
    for piece, spokes in zip(scan.slices, (12, 8), strict=False):
        close(piece.samples, samples[0, :, :spokes], 0)
        close(piece.positions, radial()[:spokes] * [24, 32])


@pytest.mark.parametrize("ending", ["npz", "mat"])
@pytest.mark.parametrize(
    "layout", [[[1, 0], [0, 1]], [[1], [0]], [[1], [-1]]], ids=["pairs", "single", "differences"]
)
def test_camera_scans_come_back_with_their_patterns(cli, ending, layout):
    scene = picture(8, 8) + 0.1
    np.save("log.npy", hadamard_pairs(scene) @ layout)
    assert cli("convert", "log.npy", f"out.{ending}", "--order", "natural", "--shape", "8").status == 0
    before, after = read("log.npy", order="natural", shape=(8, 8)), read(f"out.{ending}")
    close(after.readings, before.readings, 0)
    assert after.plan.role.tolist() == before.plan.role.tolist()
    assert (after.plan.patterns.rows == before.plan.patterns.rows).all()


def test_convert_replaces_nothing_unasked(cli):
    np.save("in.npy", K)
    Path("out.hdr").write_text("mine")
    before = Path("in.npy").read_bytes()
    for target, *flags, message in (
        ("out.cfl", "out.hdr exists"),
        ("in.npy", "--force", "also an input"),
        ("out.png", "sparsescan reconstruct"),
        ("out.csv", "cannot hold an MRI scan"),
        ("out.mdr", "did you mean"),
    ):
        outcome = cli("convert", "in.npy", target, *flags)
        assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert (Path("in.npy").read_bytes(), Path("out.hdr").read_text()) == (before, "mine")
    assert cli("convert", "in.npy", "out.cfl", "--force").status == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs a file-size limit")
def test_a_full_disk_leaves_no_half_file(tmp_path):
    np.save("in.npy", kspace(8, (64, 64)))
    script = """if True:
        import resource
        from sparsescan.cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        for ending in ("mrd", "cfl", "mat", "npz", "npy"):
            try:
                main(["convert", "in.npy", "out." + ending])
            except SystemExit as stop:
                print(stop.code)
    """
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1"] * 5
    assert [line[:23] for line in done.stderr.splitlines()] == ["error: cannot write out"] * 5
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_info(cli):
    np.save("in.npy", K * (np.arange(24) % 2 == 0)[:, None])
    facts = json.loads(cli("info", "in.npy", "--json").out)
    assert [facts[key] for key in ("measured", "planned", "complete", "ratio", "coils")] == [
        384,
        384,
        True,
        0.5,
        3,
    ]
    assert "24 rows × 32 columns" in cli("info", "in.npy").out
    assert "ignored --frames" in cli("info", "in.npy", "--frames", "2").out


def test_a_hot_spot_brightens_the_png_by_its_gamma_and_is_not_clipped():
    image = np.full((32, 32), 3.0)
    save_image("plain.png", image)
    image[5, 5] = 10
    save_image("hot.png", image)
    with Image.open("plain.png") as plain, Image.open("hot.png") as hot:
        assert "gamma" not in plain.info
        assert 0.3 ** (1 / (2.2 * hot.info["gamma"])) == pytest.approx(0.55, abs=1e-3)
        close(np.array(hot) / 65535 * json.loads(hot.text["Description"])["white"], image, 1 / 65535)
