import numpy as np
import pytest

from acquisition.session import acquire
from devices.errors import InputError

SHAPE = [23, 18]


@pytest.fixture
def kspace():
    y, x = np.indices(SHAPE) - np.array(SHAPE)[:, None, None] // 2
    values = np.random.default_rng(0).normal(size=(3, *SHAPE, 2)) @ [1, 1j]
    return (1e13 * values / (0.1 + y**2 + x**2)).astype(np.complex64)


def replay(path, device=(), **sampling):
    device = {"kind": "simulated-mri", "scene": str(path), **dict(device)}
    return acquire({"device": device, "sampling": {"kind": "lines", "shape": SHAPE, "ratio": 0.5} | sampling})


@pytest.mark.parametrize("kind", ["lines", "poisson"])
def test_the_recorded_samples_come_back_under_the_new_mask(tmp_path, kspace, kind):
    np.save(tmp_path / "k.npy", kspace)
    scan = replay(tmp_path / "k.npy", kind=kind)
    (part,) = scan.slices
    assert part.mask.mean() == pytest.approx(0.5, abs=0.03)
    assert np.array_equal(part.kspace, kspace * part.mask)
    assert scan.noise is None
    images = np.fft.fftshift(
        np.fft.ifft2(np.fft.ifftshift(kspace.astype(complex), (1, 2)), norm="ortho"), (1, 2)
    )
    assert scan.record.truth == pytest.approx(np.linalg.norm(images, axis=0), rel=1e-4)


def test_noise_is_added_only_when_asked_for(tmp_path, kspace):
    np.save(tmp_path / "k.npy", kspace)
    added = replay(tmp_path / "k.npy", {"snr_db": 20}, ratio=1).slices[0].kspace - kspace
    assert added.astype(complex).std() / kspace.astype(complex).std() == pytest.approx(0.1, rel=0.1)


def test_a_scan_of_ours_is_replayed_with_its_slices_and_prescan(tmp_path):
    sampling = {"kind": "lines", "shape": SHAPE, "ratio": 1, "slices": 2}
    full = acquire({"device": {"kind": "simulated-mri"}, "sampling": sampling}, tmp_path / "full.h5")
    again = replay(tmp_path / "full.h5", slices=2)
    assert np.array_equal(again.noise, full.noise)
    for new, old in zip(again.slices, full.slices, strict=True):
        assert np.array_equal(new.kspace, old.kspace * new.mask)


def test_a_real_recording(recordings):
    (part,) = replay(recordings / "mri/brain_8ch.cfl", shape=[230, 180]).slices
    recorded = np.fromfile(recordings / "mri/brain_8ch.cfl", np.complex64).reshape(8, 180, 230)
    assert np.array_equal(part.kspace, recorded.swapaxes(1, 2) * part.mask)


def test_what_cannot_be_replayed_is_refused(tmp_path, kspace):
    np.save(tmp_path / "k.npy", kspace)
    with pytest.raises(InputError, match=r"sampling.shape = \[23, 18\] and set device.coils = 3"):
        replay(tmp_path / "k.npy", {"coils": 8}, shape=[32, 32])
    kspace[:, 2:8:2] = 0
    np.save(tmp_path / "k.npy", kspace)
    with pytest.raises(InputError, match="only 87% of k-space"):
        replay(tmp_path / "k.npy")
