"""A marker at a known place in the patient must be there in every output."""

import h5py
import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.acquisition.formats.samples import acquisition, close, fft, mrd_header, write_mrd

READ, PHASE, NORMAL = Rotation.from_euler("xyz", [25, -40, 70], degrees=True).as_matrix()
CENTRE = np.array([12.0, -30, 41])
HEADER = mrd_header((20, 16, 1), fov=((40, 48, 6), (40, 48, 4)))  # pixels 2 mm across, 3 mm down


def place(centre, read=READ):
    return {
        "position": tuple(centre),
        "read_dir": tuple(read),
        "phase_dir": tuple(PHASE),
        "slice_dir": tuple(NORMAL),
    }


def stack(path, depths, read=READ, phases=1):
    """The marker is 5 pixels along the readout and 3 down, in the second slice that was measured."""
    readouts = []
    for phase, number in np.ndindex(phases, len(depths)):
        image = np.full((16, 20), 0.1)
        image[8 + 3, 10 + 5] = 1 + phase if number == min(1, len(depths) - 1) else 0.2
        where = place(CENTRE + depths[number] * NORMAL, read)
        readouts += [
            acquisition(row[None], y, slice=number, phase=phase, **where)
            for y, row in enumerate(fft(image + 0.01 * np.eye(16, 20)))
        ]
    return write_mrd(path, HEADER, readouts), CENTRE + depths[
        min(1, len(depths) - 1)
    ] * NORMAL + 10 * read + 9 * PHASE


def marker_in_nifti(cli, source):
    output = source.with_suffix(".nii")
    assert cli("reconstruct", source, "--prior", "none", "-o", output, "--force").status == 0
    nifti = nibabel.load(output)
    voxel = np.unravel_index(nifti.get_fdata().argmax(), nifti.shape)[:3]
    close(nifti.get_qform(), nifti.get_sform(), 1e-4)
    return (nifti.affine @ [*voxel, 1])[:3] * [-1, -1, 1]


@pytest.mark.parametrize("depths", [[0], [0, 5, 10], [10, 5, 0], [0, 10, 5, 15]])
@pytest.mark.parametrize("read", [READ, -READ])
@pytest.mark.parametrize("phases", [1, 2])
def test_oblique_mirrored_and_descending_stacks(cli, tmp_path, depths, read, phases):
    path, marker = stack(tmp_path / "raw.h5", depths, read, phases)
    close(marker_in_nifti(cli, path), marker, 1e-4)


@pytest.mark.parametrize("ending", ["hdf5", "mrd", "npz", "mat"])
@pytest.mark.parametrize("depths", [[7], [10, 5, 0]])
def test_geometry_goes_through_convert(cli, tmp_path, ending, depths):
    path, marker = stack(tmp_path / "raw.h5", depths)
    converted = tmp_path / f"converted.{ending}"
    assert cli("convert", path, converted).status == 0
    close(marker_in_nifti(cli, converted), marker, 1e-4)


@pytest.mark.parametrize("skip", [False, True])
def test_a_volume_keeps_its_place_however_it_is_cut(cli, tmp_path, skip):
    volume = np.zeros((6, 16, 20))
    volume[3 + 1, 8 + 3, 10 + 5] = 1
    lines = [(z, y) for z, y in np.ndindex(6, 16) if not (skip and (z, y) == (0, 0))]
    k = fft(volume, (0, 1, 2))
    readouts = [acquisition(k[None, z, y], y, kspace_encode_step_2=z, **place(CENTRE)) for z, y in lines]
    path = write_mrd(tmp_path / "raw.h5", mrd_header((20, 16, 6), fov=((40, 48, 24),) * 2), readouts)
    marker = CENTRE + 4 * NORMAL + 9 * PHASE + 10 * READ
    close(marker_in_nifti(cli, path), marker, 1e-4)
    assert cli("convert", path, tmp_path / "cut.mrd").status == 0
    close(marker_in_nifti(cli, tmp_path / "cut.mrd"), marker, 1e-4)


def test_images_keep_their_counters_and_places(cli, tmp_path):
    path, _ = stack(tmp_path / "raw.h5", [5, 0], phases=3)
    assert cli("reconstruct", path, "--prior", "none", "-o", tmp_path / "out.mrd").status == 0
    with h5py.File(tmp_path / "out.mrd") as file:
        heads, images = file["dataset/image_0/header"][:], file["dataset/image_0/data"][:]
    assert list(zip(heads["phase"], heads["slice"], strict=True)) == list(np.ndindex(3, 2))
    close(heads["position"], np.tile([CENTRE + 5 * NORMAL, CENTRE], (3, 1)))
    close(heads["read_dir"], np.tile(READ, (6, 1)))
    close(images[1::2].max((1, 2, 3, 4)), [1, 2, 3])


def test_an_unknown_place_is_not_made_up(cli, tmp_path):
    plain = write_mrd(
        tmp_path / "plain.h5",
        HEADER,
        [acquisition(row[None], y) for y, row in enumerate(fft(np.eye(16, 20) + 1))],
    )
    uneven, _ = stack(tmp_path / "uneven.h5", [0, 5, 20])
    for path in (plain, uneven):
        output = path.with_suffix(".nii")
        assert cli("reconstruct", path, "-o", output).status == 0
        header = nibabel.load(output).header
        assert (header["sform_code"], header["qform_code"], header.get_zooms()) == (0, 0, (2, 3, 4))
    assert cli("reconstruct", plain, "-o", tmp_path / "plain.mrd").status == 0
    with h5py.File(tmp_path / "plain.mrd") as file:
        assert not file["dataset/image_0/header"]["read_dir"].any()
