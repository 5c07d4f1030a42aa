import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from devices.errors import InputError
from tests.acquisition.formats.samples import (
    close,
    coil_images,
    ifft,
    kspace,
    magnitude,
    radial,
    read,
    sampled,
    write_cfl,
)

K = kspace(3, (24, 32))
LAST = np.moveaxis(K, 0, -1)
RSS = np.linalg.norm(ifft(K), axis=0)
SPOKES = radial()
SAMPLES = sampled(coil_images(3, 32, 32), SPOKES)


def hdf5(path, *, matlab=False, **arrays):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        file.update(arrays)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file" * matlab)


def compound(array):
    return np.rec.fromarrays([array.real, array.imag], names="real,imag")


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)
    return path


def npz(path, save=np.savez, **arrays):
    with path.open("wb") as file:
        save(file, **arrays)
    return path


WRITERS = {
    "npy": lambda path: npy(path, K),
    "npy, column-major and big-endian": lambda path: npy(path, np.asfortranarray(K.astype(">c16"))),
    "npy, coils last": lambda path: npy(path, LAST),
    "npy, parts last": lambda path: npy(path, np.stack([K.real, K.imag], -1)),
    "npz with coil maps": lambda path: npz(path, maps=coil_images(3, 24, 32), raw=K),
    "npz, compressed parts": lambda path: npz(path, np.savez_compressed, k_real=K.real, k_imag=K.imag),
    "matlab": lambda path: savemat(path, {"DATA": LAST, "te": 3.0}, appendmat=False),
    "matlab struct": lambda path: savemat(path, {"s": {"k": LAST, "name": "x"}}, False, do_compression=True),
    "matlab 7.3": lambda path: hdf5(path, matlab=True, data=compound(LAST.T)),
    "hdf5": lambda path: hdf5(path, **{"scan/raw": K, "scan/tr": [5.0]}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_container_is_known_by_content(tmp_path, name):
    path = tmp_path / "données de l'été.bin"
    WRITERS[name](path)
    before = path.read_bytes()
    close(read(path).slices[0].kspace, K)
    assert path.read_bytes() == before


@pytest.mark.parametrize("sizes", [(1, 24, 32, 3), (24, 32, 1, 3), (24, 1, 32, 3, *[1] * 12)])
def test_bart_on_any_two_axes(tmp_path, sizes):
    path = write_cfl(tmp_path / "k", LAST.reshape(sizes) * 1e13)
    for name in (path, path.with_suffix(".hdr"), path.with_suffix("")):
        close(read(name).slices[0].kspace, K * 1e13)


def test_bart_slices_lie_on_axis_13(tmp_path):
    scan = read(write_cfl(tmp_path / "k", np.stack([LAST, 2 * LAST], -1).reshape(24, 32, 1, 3, *[1] * 9, 2)))
    assert scan.stack == (("slice", 2),)
    close(scan.slices[1].kspace, 2 * K)


@given(order=st.permutations(range(5)))
def test_named_axes_in_any_order(tmp_path_factory, order):
    stack = np.arange(1, 9).reshape(2, 4, 1, 1, 1) * K
    path = npy(tmp_path_factory.mktemp("axes") / "k", stack.transpose(order))
    scan = read(path, axes=",".join(["Frame", "slice", "coil", "y", "x"][axis] for axis in order))
    close(magnitude(scan), np.arange(1, 9).reshape(2, 4, 1, 1) * RSS)


def test_a_large_file_is_copied_a_stretch_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("acquisition.formats.containers.container.CHUNK_BYTES", 600)
    close(read(npy(tmp_path / "k", K)).slices[0].kspace, K)


def test_a_guess_is_noted_and_a_doubt_is_refused(tmp_path):
    assert "--axes y,x,coil" in read(npy(tmp_path / "a", LAST)).record.notes[0]
    with pytest.raises(InputError, match="--axes slice,coil,y,x"):
        read(npy(tmp_path / "b", np.stack([K, K])))
    with pytest.raises(InputError, match=r"one \(3×24×32\), two \(3×24×32\): choose with --variable"):
        read(npz(tmp_path / "c", one=K, two=K))
    with pytest.raises(InputError, match="did you mean 'two'"):
        read(tmp_path / "c", variable="twoo")


@pytest.mark.parametrize("shape", [(24, 32), (25, 31)])
@pytest.mark.parametrize("origin_in_corner", [True, False])
def test_uncentred_kspace_is_noticed(tmp_path, shape, origin_in_corner):
    images = coil_images(2, *shape)
    plain = np.fft.fft2(images if origin_in_corner else np.fft.ifftshift(images, (1, 2)), norm="ortho")
    scan = read(npy(tmp_path / "k", plain))
    assert "not centred" in scan.record.notes[0]
    close(ifft(scan.slices[0].kspace), images)
    close(read(tmp_path / "k", centred=True).slices[0].kspace, plain)


def test_an_image_given_as_kspace_gets_a_warning(tmp_path):
    assert "may be an image" in read(npy(tmp_path / "k", coil_images(2, 32, 32))).record.warnings[0]


def test_true_zeros_of_whole_numbers_count_as_measured(tmp_path):
    whole = np.round(kspace(1, (64, 64)) * 150)
    whole[:, 1:20:2] = 0
    assert (whole[:, ::2] == 0).sum() > 5
    assert read(npy(tmp_path / "k", whole)).record.measured == 54 * 64


def test_masks(tmp_path):
    points, rows = np.random.default_rng(0).random((24, 32)) < 0.5, np.arange(24) % 3 == 0
    path = npz(tmp_path / "k.npz", kspace=K, mask=points, wrong=np.ones((5, 5)))
    assert "--mask mask" in " ".join(read(path).record.notes)
    close(read(path, mask="mask").slices[0].kspace, K * points)
    close(read(path, mask=npy(tmp_path / "rows.npy", rows)).slices[0].kspace, K * rows[:, None])
    assert (read(npy(tmp_path / "k.npy", K), mask=f"{path}:mask").slices[0].mask == points).all()
    with pytest.raises(InputError, match="5×5, but k-space is 24×32"):
        read(path, mask="wrong")


@pytest.mark.parametrize("whole", [0, 1, 2])
def test_a_volume_is_cut_along_its_whole_axis(tmp_path, whole):
    k = kspace(2, (9, 12, 16))
    k *= (
        np.random.default_rng(0).random([1 if axis == whole else n for axis, n in enumerate(k.shape[1:])])
        < 0.6
    )
    scan = read(npy(tmp_path / "k", k), axes="coil,z,y,x", centred=True)
    assert (scan.slice_axis, scan.record.measured) == (whole - 3, np.count_nonzero(k[0]))
    close(magnitude(scan), np.linalg.norm(ifft(k, (1, 2, 3)), axis=0))


def test_an_uncentred_volume(tmp_path):
    images = coil_images(2, 17, 20, 24)
    scan = read(npy(tmp_path / "k", np.fft.fftn(images, axes=(1, 2, 3), norm="ortho")), axes="coil,z,y,x")
    close(magnitude(scan), np.linalg.norm(images, axis=0))


def test_a_volume_with_no_whole_axis_is_refused(tmp_path):
    k = kspace(2, (8, 12, 16)) * (np.random.default_rng(0).random((8, 12, 16)) < 0.5)
    with pytest.raises(InputError, match="all three axes"):
        read(npy(tmp_path / "k", k), axes="coil,z,y,x")


@pytest.mark.parametrize("axes", ["slice,coil,y,x", "z,coil,y,x"])
def test_memory_does_not_hold_the_volume(tmp_path, axes, monkeypatch):
    monkeypatch.setattr("acquisition.scan.spool._IN_MEMORY_BYTES", 1 << 16)
    monkeypatch.setattr("acquisition.formats.meaning.mri.scan._BLOCK_BYTES", 1 << 19)
    path = npy(tmp_path / "k", np.tile(kspace(4, (64, 64)), (96, 1, 1, 1)))
    read(path, axes=axes)  # imports
    tracemalloc.start()
    try:
        assert sum(1 for _ in read(path, axes=axes, centred=True).slices) == 96
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 5


@pytest.mark.parametrize("unit", [1, 2 * np.pi, 32, 2])
@pytest.mark.parametrize("layout", ["complex", "last", "first", "flat", "matlab", "matlab, flat"])
def test_trajectories_in_each_layout_and_unit(tmp_path, unit, layout):
    xy, path = unit * SPOKES[..., ::-1], tmp_path / "k"
    traj = {
        "complex": xy @ [1, 1j],
        "last": xy,
        "first": np.moveaxis(xy, -1, 0),
        "flat": xy.reshape(-1, 2),
        "matlab": (xy @ [1, 1j]).T,
        "matlab, flat": np.c_[xy[..., ::-1].reshape(-1, 2), np.zeros(12 * 32)],
    }[layout]
    if "matlab" in layout:
        savemat(path, {"raw": SAMPLES.T, "traj": traj}, appendmat=False)
    else:
        npz(path, raw=SAMPLES, traj=traj)
    scan = read(path)
    assert scan.shape == (32, 32)
    close(scan.slices[0].positions, 32 * SPOKES)
    close(scan.slices[0].samples, SAMPLES)


def test_units_or_sizes_that_cannot_be_told_are_asked_for(tmp_path):
    path = npz(tmp_path / "k", raw=SAMPLES, traj=SPOKES[..., ::-1] * 500)
    with pytest.raises(InputError, match="--trajectory-units"):
        read(path)
    close(read(path, trajectory_units="edge", shape=(32, 32)).slices[0].positions, 32 * SPOKES)
    with pytest.raises(InputError, match="needs an image of 500×500"):
        read(path, trajectory_units="cycles/fov", shape=(32, 32))
    turn = np.linspace(0, 1, 32) * np.exp(1j * (np.linspace(0, 9, 32) + np.arange(12)[:, None])) / 2
    with pytest.raises(InputError, match="pass --shape"):
        read(npz(tmp_path / "spiral", raw=SAMPLES, traj=turn))


def test_the_trajectory_tells_kspace_from_coil_maps(tmp_path):
    path = npz(tmp_path / "k", b1=coil_images(3, 20, 20), kdata=SAMPLES, k=SPOKES @ [1j, 1])
    close(read(path).slices[0].samples, SAMPLES)


def test_frames_with_their_own_positions(tmp_path):
    path = npz(tmp_path / "k", raw=SAMPLES.reshape(3, 2, 6, 32), traj=SPOKES[..., ::-1].reshape(2, 6, 32, 2))
    piece = read(path, axes="coil,frame,readout,sample").slices[1]
    close(piece.positions, 32 * SPOKES[6:])
    close(piece.samples, SAMPLES[:, 6:])


def test_spokes_are_not_taken_for_a_grid(tmp_path):
    path = npy(tmp_path / "k", sampled(coil_images(3, 16, 16), radial(20)))
    with pytest.raises(InputError, match="--trajectory"):
        read(path)
    close(read(path, trajectory="uniform").slices[0].positions, 32 * radial(20))
    y, x = read(path, trajectory="golden").slices[0].positions[1, -1]
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(111.246, abs=1e-3)


@pytest.mark.parametrize("axis", [1, 2])
@pytest.mark.parametrize("kept", [slice(24, None), slice(None, 40), slice(28, None)])
def test_half_fourier_stored_short_is_padded_not_rolled(tmp_path, axis, kept):
    whole = kspace(3, (64, 64))
    index, mask = (slice(None),) * axis + (kept,), np.zeros((1, 64, 64), bool)
    mask[index] = True
    scan = read(npy(tmp_path / "short", whole[index]))
    close(scan.slices[0].kspace, whole * mask)
    assert (scan.slices[0].mask == mask[0]).all()
    assert "padded it to 64" in scan.record.notes[0]
    assert read(tmp_path / "short", centred=True).shape == whole[index].shape[1:]
    close(read(npy(tmp_path / "rolled", np.roll(whole, 20, axis))).slices[0].kspace, whole)


def test_fastmri_without_its_header_keeps_its_slices(tmp_path):
    hdf5(tmp_path / "multi", kspace=np.stack([K, 2 * K]))
    close(magnitude(read(tmp_path / "multi")), np.stack([RSS, 2 * RSS]))
    with h5py.File(tmp_path / "single", "w") as file:
        file["kspace"], file.attrs["acquisition"] = K, "CORPD_FBK"
    close(magnitude(read(tmp_path / "single")), np.abs(ifft(K)))


@pytest.mark.parametrize(("kind", "name"), [("cell", "runs{2}"), ("struct", "runs(2).k")])
def test_cells_and_struct_arrays_in_matlab_73(tmp_path, kind, name):
    with h5py.File(path := tmp_path / "k.mat", "w", userblock_size=512) as file:
        arrays = [file.create_dataset(f"#refs#/{n}", data=compound(n * LAST.T)) for n in (1, 2)]
        references = file.create_dataset("runs" if kind == "cell" else "runs/k", (3, 1), h5py.ref_dtype)
        references[:, 0] = [arrays[0].ref, arrays[1].ref, references.ref]  # the last goes round in a circle
        file["runs"].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    close(read(path, variable=name).slices[0].kspace, 2 * K)


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    """As HDF5 reports ENOLCK, which network drives give."""
    hdf5(tmp_path / "k.h5", raw=K)
    real = h5py.File.__init__

    def open_file(self, name, *arguments, locking=None, **options):
        if isinstance(name, Path) and locking is not False:
            raise OSError(37, "Unable to open file (unable to lock file, errno = 37, 'No locks available')")
        real(self, name, *arguments, locking=locking, **options)

    monkeypatch.setattr(h5py.File, "__init__", open_file)
    close(read(tmp_path / "k.h5").slices[0].kspace, K)


@pytest.mark.parametrize(
    ("name", "content", "maker"),
    [
        ("fid", b"\0\1\2\3" * 9, "Bruker"),
        ("rawdata.job0", b"\0\1\2\3" * 9, "Bruker"),
        ("method", b"##TITLE=Parameter List, ParaVision 6.0.1\n##$PVM_Matrix=( 2 )\n128 128\n", "Bruker"),
        ("P12345.7", b"\0\1\2\3" * 9, "GE"),
        ("renamed", b"\0\0\xe0\x41\1\1" + bytes(30) + b"GE_MED_NMR", "GE"),
    ],
)
def test_other_makers_are_named(tmp_path, name, content, maker):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f" {maker} "):
        read(tmp_path / name)


def test_barts_trajectory_is_found_beside_its_samples(cli, tmp_path):
    assert (
        cli(
            "convert", npz(tmp_path / "k.npz", raw=SAMPLES, traj=SPOKES @ [1j, 1]), tmp_path / "out.cfl"
        ).status
        == 0
    )
    close(read(tmp_path / "out.cfl").slices[0].positions, 32 * SPOKES)
    assert (
        "also an input"
        in cli("reconstruct", tmp_path / "out.cfl", "-o", tmp_path / "out_traj.cfl", "--force").err
    )
