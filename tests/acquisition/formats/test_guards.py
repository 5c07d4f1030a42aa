import io
import os
import pickle
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from devices.errors import InputError
from tests.acquisition.formats.samples import acquisition, kspace, mrd_header, read, write_cfl, write_mrd

K = kspace(2, (16, 16))


def refused(cli, path, *flags):
    outcome = cli("info", path, *flags)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1), outcome
    assert path.stem in outcome.err
    return outcome.err


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    np.save(folder / "k.npy", K)
    np.savez_compressed(folder / "k.npz", kspace=K)
    savemat(folder / "k.mat", {"k": K.T}, do_compression=True)
    with h5py.File(folder / "k.h5", "w") as file:
        file["k"] = K
    write_mrd(folder / "k.mrd", mrd_header((16, 16, 1)), [acquisition(K[:, row], row) for row in range(16)])
    return {path.suffix: path.read_bytes() for path in folder.iterdir()}


@given(ending=st.sampled_from([".npy", ".npz", ".mat", ".h5", ".mrd"]), share=st.floats(0, 0.99))
def test_a_truncated_file_is_refused(files, tmp_path_factory, ending, share):
    path = tmp_path_factory.mktemp("cut") / f"k{ending}"
    path.write_bytes(files[ending][: int(share * len(files[ending]))])
    with pytest.raises(InputError):
        read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "a picture"),
        (bytes(128) + b"DICM", "DICOM"),
        (b"\x1f\x8b\x08" + bytes(20), "unpack"),
        (bytes(range(256)), "no known format"),
        (b"Dear reader,\nthere are no numbers here.\n", "no table of numbers"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_foreign_files_are_named(cli, tmp_path, content, message):
    (tmp_path / "file.h5").write_bytes(content)
    assert message in refused(cli, tmp_path / "file.h5")


@pytest.mark.parametrize(("at", "value"), [(176, 0), (176, 14), (145, 8), (163, 127)])
def test_a_damaged_matlab_tag_is_refused(cli, tmp_path, at, value):
    """The type of the values, the flag for complex ones, and a size: SciPy alone crashes on some."""
    savemat(path := tmp_path / "log.mat", {"a": np.ones((4, 4)), "b": np.ones(9)})
    content = bytearray(path.read_bytes())
    content[at] = value
    path.write_bytes(content)
    assert "damaged" in refused(cli, path)


def test_missing_files_and_folders(cli, tmp_path):
    np.save(tmp_path / "brain.npy", K)
    assert "did you mean 'brain.npy'" in refused(cli, tmp_path / "brian.npy")
    assert "folder" in refused(cli, tmp_path)
    write_cfl(tmp_path / "k", K).with_suffix(".hdr").unlink()
    assert "put k.hdr beside it" in refused(cli, tmp_path / "k.cfl")


def test_no_pickle_is_loaded(cli, tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "loaded"),)

    np.save(tmp_path / "a.npy", np.array([Marker()]))
    np.savez(tmp_path / "b.npz", patterns=np.array([Marker()]), values=np.ones(3))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Marker()))
    for name in ("a.npy", "b.npz", "c.npy"):
        assert "never loaded" in refused(cli, tmp_path / name)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_is_not_followed_into_other_files(cli, tmp_path, kind):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["k"] = K
    with h5py.File(tmp_path / "k.h5", "w") as file:
        if kind == "link":
            file["k"] = h5py.ExternalLink(other, "k")
        elif kind == "storage":
            file.create_dataset("k", K.shape, K.dtype, external=[(other, 0, K.nbytes)])
        else:
            layout = h5py.VirtualLayout(K.shape, K.dtype)
            layout[:] = h5py.VirtualSource(other, "k", K.shape)
            file.create_virtual_dataset("k", layout)
    assert "never followed" in refused(cli, tmp_path / "k.h5")


def test_a_header_cannot_claim_more_than_the_file_holds(cli, tmp_path):
    huge, header = (64, 100_000, 100_000), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c8", "fortran_order": False, "shape": huge})
    (tmp_path / "k.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "k.npz", "w") as archive:
        archive.writestr("k.npy", header.getvalue())
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file.create_dataset("k", huge, "c8", chunks=(1, 64, 64))
    write_cfl(tmp_path / "k", K).with_suffix(".hdr").write_text("# Dimensions\n100000 100000 1 64\n")
    for ending in ("npy", "npz", "h5", "cfl"):
        assert "header claims" in refused(cli, tmp_path / f"k.{ending}")


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "NaN"), (np.inf, "infinite"), (1e300, "single precision")]
)
def test_one_bad_value_in_the_last_slice_is_found_at_once(cli, tmp_path, value, message):
    stack = np.stack([K, K, K]).astype(complex)
    stack[2, 1, 3, 3] = value
    np.save(tmp_path / "k.npy", stack)
    error = refused(cli, tmp_path / "k.npy", "--axes", "slice,coil,y,x")
    assert message in error
    assert "slice 2" in error


def test_zeros_and_limits(cli, tmp_path):
    np.save(tmp_path / "k.npy", 0 * K)
    assert "zero everywhere" in refused(cli, tmp_path / "k.npy")
    np.save(tmp_path / "k.npy", np.ones((300, 4, 4), np.complex64))
    assert "300 coils" in refused(cli, tmp_path / "k.npy", "--axes", "coil,y,x")
    np.save(tmp_path / "k.npy", np.stack([K, 0 * K]))
    assert "1 of 2 images hold no data" in cli("info", tmp_path / "k.npy", "--axes", "slice,coil,y,x").out


def test_a_variable_name_cannot_steer_the_terminal(cli, tmp_path):
    np.savez(tmp_path / "k.npz", **{"a\x1b[2J\nb": K, "c": K})
    assert "\x1b" not in refused(cli, tmp_path / "k.npz")
