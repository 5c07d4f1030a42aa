import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.data import shepp_logan_phantom

from devices.errors import DeviceError, InputError
from devices.mri.coils import sensitivities
from devices.mri.scanner_config import SimulatedMriTable

POSITIONS = np.random.default_rng(0).uniform(-8, 8, (40, 2))


def build(shape, seed=0, slices=1, **keys):
    return SimulatedMriTable(**keys).build(shape, seed, slices=slices)


def read(scanner, positions, slice_index=0, number=0):
    with scanner:
        return scanner.readout(number, positions, slice_index)[0]


def whole_grid(shape):
    return np.indices(shape).reshape(2, -1).T - np.array(shape) // 2


def fourier_sum(image, positions):
    """The formula in `Scanner.readout`."""
    places = whole_grid(image.shape[-2:]) / image.shape[-2:]
    flat = image.reshape(*image.shape[:-2], -1)
    return flat @ np.exp(-2j * np.pi * places @ positions.T) / np.sqrt(len(places))


@pytest.mark.parametrize("shape", [(16, 16), (15, 21), (1, 8)])
def test_a_picture_follows_the_stated_convention(tmp_path, shape):
    image = np.random.default_rng(1).normal(size=(*shape, 2)) @ [1, 1j]
    np.save(tmp_path / "a.npy", image)
    scanner = build(shape, scene=tmp_path / "a.npy", coils=1, ideal=True)
    for positions in (whole_grid(shape), POSITIONS, whole_grid(shape) + 30):
        assert read(scanner, positions)[0] == pytest.approx(fourier_sum(image, positions), abs=1e-5)
    assert scanner.info().truth == pytest.approx(abs(image), abs=1e-5)


def test_the_phantom_is_the_classic_picture_the_right_way_up():
    # The raster's 400 points span 399 steps of the field of view, so its middle lies between two of them.
    ramp = np.exp(-1j * np.pi * POSITIONS.sum(axis=1) / 399)
    expected = fourier_sum(shepp_logan_phantom(), POSITIONS * 400 / 399) * ramp * 100 * 400 / 399**2
    got = read(build((100, 100), coils=1, ideal=True), POSITIONS)[0]
    assert np.linalg.norm(got - expected) < 0.02 * np.linalg.norm(expected)


def test_the_phantoms_kspace_is_that_of_bart(tool, tmp_path):
    subprocess.run([tool("bart"), "phantom", "-k", "-x", "32", tmp_path / "k"], check=True)
    theirs = np.fromfile(tmp_path / "k.cfl", np.complex64).reshape(32, 32).T.ravel()
    ours = read(build((32, 32), coils=1, ideal=True), whole_grid((32, 32)))[0]
    assert abs(np.vdot(ours, theirs)) / np.linalg.norm(ours) / np.linalg.norm(theirs) > 0.9999


@pytest.mark.parametrize(("coils", "phase_rad"), [(1, 2), (2, 0), (8, 1), (32, 3)])
def test_the_analytic_coils_match_multiplying_a_fine_raster(coils, phase_rad):
    fine = (192, 192)
    with build(fine, coils=1, ideal=True) as plain:
        head = np.fft.fftshift(
            np.fft.ifft2(np.fft.ifftshift(read(plain, whole_grid(fine)).reshape(fine)), norm="ortho")
        )
    y, x = (whole_grid(fine) / 192).T.reshape(2, *fine)
    expected = fourier_sum(head * sensitivities(coils, phase_rad, y, x), POSITIONS) * np.sqrt(17 * 24) / 192
    got = read(build((17, 24), coils=coils, phase_rad=phase_rad, ideal=True), POSITIONS)
    assert np.linalg.norm(got - expected) < 0.01 * np.linalg.norm(expected)


@given(st.sampled_from(["phantom", "coins"]), st.integers(1, 20), st.integers(1, 20), st.integers(1, 32))
def test_samples_on_and_beside_the_grid_agree(scene, height, width, coils):
    scanner, grid = (
        build((height, width), scene=scene, coils=coils, phase_rad=1, ideal=True),
        whole_grid((height, width)),
    )
    samples = read(scanner, grid)
    assert (samples.shape, samples.dtype) == ((coils, len(grid)), np.complex64)
    assert read(scanner, grid + 1e-7) == pytest.approx(samples, abs=1e-4)
    assert np.linalg.norm(scanner.info().truth) == pytest.approx(np.linalg.norm(samples), rel=1e-4)


def test_coils_are_smooth_local_and_leave_the_brightness_alone():
    y, x = np.mgrid[-0.5:0.5:64j, -0.5:0.5:64j]
    maps = sensitivities(8, 1, y, x)
    assert np.linalg.norm(maps, axis=0) == pytest.approx(1)
    assert abs(np.diff(maps[:, 8:-8, 8:-8])).max() < 0.08
    assert len({int(abs(coil).argmax()) for coil in maps}) == 8


@pytest.mark.parametrize("scene", ["phantom", "camera"])
def test_noise_has_its_level_and_correlation_and_the_prescan_tells_both(scene):
    shape, keys = (64, 64), {"scene": scene, "coils": 6, "phase_rad": 1}
    scanner = build(shape, snr_db=20, noise_correlation=0.5, **keys)
    signal = read(build(shape, ideal=True, **keys), whole_grid(shape))
    noise = read(scanner, whole_grid(shape)) - signal
    assert 20 * np.log10(np.linalg.norm(signal) / np.linalg.norm(noise)) == pytest.approx(20, abs=0.15)
    assert abs(np.corrcoef(noise)[0]) == pytest.approx([1, 0.5, 0.25, 0.125, 0.25, 0.5], abs=0.04)
    assert abs(np.mean(noise**2)) < 0.04 * noise.var()
    with scanner:
        assert np.cov(scanner.noise()) == pytest.approx(np.cov(noise), abs=0.13 * float(noise.var()))


def test_noise_depends_only_on_the_seed_and_the_readouts_number():
    first, second = build((16, 16)), build((16, 16))
    forwards = [read(first, POSITIONS, number=number) for number in range(3)]
    for number in (2, 0, 1):
        assert np.array_equal(read(second, POSITIONS, number=number), forwards[number])
    assert not np.isin(forwards[0], forwards[1]).any()
    assert not np.isin(forwards[0], read(build((16, 16), seed=1), POSITIONS)).any()


def test_an_ideal_scanner_says_that_it_has_no_noise():
    with build((8, 8), ideal=True, coils=3) as scanner:
        assert len(scanner.noise()) == 3
        assert not scanner.noise().any()


def test_slices_cut_the_phantom_and_follow_a_stack(tmp_path):
    truth = build((32, 32), slices=5).info().truth
    assert np.array_equal(truth[2], build((32, 32)).info().truth)
    assert (truth[0] > 0.1).sum() < (truth[1] > 0.1).sum() + 20
    assert abs(truth[0] - truth[2]).max() > 0.3

    stack = np.random.default_rng(2).random((5, 8, 9))
    np.save(tmp_path / "a.npy", stack)
    scanner = build((8, 9), slices=5, scene=tmp_path / "a.npy", coils=1, ideal=True)
    for index in (3, 0, 3):
        assert read(scanner, POSITIONS, index)[0] == pytest.approx(
            fourier_sum(stack[index], POSITIONS), abs=1e-5
        )
    with pytest.raises(InputError, match=r"set sampling\.slices = 5"):
        build((8, 9), scene=tmp_path / "a.npy")


def test_misuse_is_refused():
    scanner = build((8, 8))
    with pytest.raises(DeviceError, match="not open"):
        scanner.readout(0, POSITIONS, 0)
    with pytest.raises(DeviceError, match="slices 0 to 0"):
        read(scanner, POSITIONS, 1)
    for positions in (POSITIONS.T, POSITIONS * np.nan):
        with pytest.raises(DeviceError, match="positions"):
            read(scanner, positions)
    with pytest.raises(InputError, match=r"lower device\.coils"):
        build((4096, 4096), coils=32)


@pytest.mark.parametrize(("samples", "axes"), [(1, 2), (5, 2), (5, 3)])
@pytest.mark.parametrize("delays", [(0, 0), (0.5, -1)])
def test_readouts_in_one_call_are_exactly_those_made_one_by_one(samples, axes, delays):
    positions = np.random.default_rng(0).integers(-8, 8, (12, samples, axes)).astype(np.float32)
    positions[4] += 0.25  # off the grid, among others that are on it
    slices = [0] * 7 + [1] * 5
    table = SimulatedMriTable(scene="beating-phantom", gradient_delays=delays)
    with table.build((16, 16), 0, slices=2, frames=3, readouts_per_frame=5) as scanner:
        together, times_s = scanner.readouts(3, positions, slices)
        for row, request in enumerate(zip(positions, slices, strict=True)):
            alone, time_s = scanner.readout(3 + row, *request)
            assert np.array_equal(together[row], alone)
            assert times_s[row] == time_s
