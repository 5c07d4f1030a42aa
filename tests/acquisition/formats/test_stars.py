"""Stacks of stars in ISMRMRD files and in arrays."""

import numpy as np
import pytest

from devices.errors import InputError
from tests.acquisition.formats.samples import (
    acquisition,
    close,
    fft,
    mrd_header,
    radial,
    read,
    write_cfl,
    write_mrd,
)

SPOKES = radial(6, 16)  # (ky, kx) in cycles per pixel
SLICES = np.random.default_rng(0).normal(size=(4, 2, 6, 16, 2)) @ [0.2, 0.2j] + 1  # (z, coil, spoke, sample)
PARTITIONS = fft(SLICES, (0,))
KZ = np.broadcast_to(np.arange(-2, 2)[:, None, None], (4, 6, 16))
IN_3D = np.stack(np.broadcast_arrays(16 * SPOKES[..., 1], 16 * SPOKES[..., 0], KZ), -1)  # (kx, ky, kz)
HEADER = mrd_header((16, 16, 4), trajectory="radial", centre_z=2)


def holds(scan, slices=SLICES):
    assert (scan.stack, scan.record.warnings) == ((("slice", len(slices)),), ())
    close([piece.samples for piece in scan.slices], slices)
    close(scan.slices[-1].positions, 16 * SPOKES[: slices.shape[2]])


def readouts(places, turn=0):
    return [
        acquisition(
            PARTITIONS[z, :, n], n, positions=SPOKES[(n + turn * z) % 6, :, ::-1], kspace_encode_step_2=z
        )
        for z, n in places
    ]


def test_ismrmrd_in_any_order_with_oversampling_and_cut_short(tmp_path):
    places = np.random.default_rng(0).permutation(list(np.ndindex(4, 6))).tolist()
    holds(read(write_mrd(tmp_path / "a.h5", HEADER, readouts(places))))
    narrower = mrd_header((16, 16, 4), (16, 16, 2), trajectory="radial", centre_z=2)
    holds(read(write_mrd(tmp_path / "b.h5", narrower, readouts(places))), SLICES[1:3])
    cut = [(z, n) for n, z in np.ndindex(6, 4)][:-2]
    holds(read(write_mrd(tmp_path / "c.h5", HEADER, readouts(cut))), SLICES[:, :, :5])


def test_partial_fourier_along_kz_is_filled_with_zeros(tmp_path):
    scan = read(write_mrd(tmp_path / "a.h5", HEADER, readouts(list(np.ndindex(4, 6))[6:])))
    close(fft([piece.samples for piece in scan.slices], (0,)), PARTITIONS * (KZ[:, None] > -2))
    assert any("filled with zeros" in note for note in scan.record.notes)


def test_stacks_that_cannot_be_cut_are_refused(tmp_path):
    with pytest.raises(InputError, match="turn from partition to partition"):
        read(write_mrd(tmp_path / "a.h5", HEADER, readouts(np.ndindex(4, 6), turn=1)))
    with pytest.raises(InputError, match="skips partitions"):
        read(write_mrd(tmp_path / "b.h5", HEADER, readouts((z, n) for z in (0, 2, 3) for n in range(6))))
    with pytest.raises(InputError, match="only a stack of stars"):
        read(PARTITIONS.swapaxes(0, 1), trajectory=IN_3D + IN_3D[..., :1] * [0, 0, 0.1])


def test_arrays_with_an_axis_z():
    axes = "z,coil,readout,sample"
    holds(read(PARTITIONS, axes=axes, trajectory=SPOKES[..., ::-1]))
    holds(read(PARTITIONS, axes=axes, trajectory="uniform", centre_sample=8))
    holds(read(PARTITIONS, axes=axes, trajectory=IN_3D[..., :2]))
    shifted = read(np.fft.ifftshift(PARTITIONS, 0), axes=axes, trajectory=SPOKES[..., ::-1])
    assert "peaks in partition 0" in shifted.record.warnings[0]


def test_a_trajectory_with_kz_needs_no_flags(tmp_path):
    holds(read(PARTITIONS, trajectory=IN_3D))
    holds(read(PARTITIONS, trajectory=IN_3D / [16, 16, 4]))
    write_cfl(tmp_path / "k_traj", IN_3D[..., [1, 0, 2]].reshape(24, 16, 3).T)
    holds(read(write_cfl(tmp_path / "k", PARTITIONS.swapaxes(0, 1).reshape(2, 24, 16).T[None])))
