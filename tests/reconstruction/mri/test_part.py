from dataclasses import replace

import numpy as np
import pytest
from skimage import data, transform

from acquisition.scan.value import GridSlice, Record
from reconstruction.mri.cartesian import scattered_share
from sparsescan import InputError, MriScan, Settings, reconstruct, score

DEFAULT, LINEAR, PLANE = Settings(), Settings(prior="none"), (-2, -1)
BART_DB = {
    "brain8-lines4": 33.47,
    "brain8-points8": 33.39,
    "brain16-lines4": 27.42,
    "brain16-points8": 29.53,
    "head1-lines3": 28.83,
    "head1-points4": 29.79,
}


def centred(transform, array):
    return np.fft.fftshift(transform(np.fft.ifftshift(array, PLANE), norm="ortho"), PLANE)


def scan_of(kspace, mask=True, reference=None):
    mask = np.broadcast_to(mask, kspace.shape[1:]).copy()
    part = GridSlice((kspace * mask).astype(np.complex64), mask, reference)
    return MriScan([part], mask.shape, len(kspace), Record(1, 1))


def psnr(scan, settings=DEFAULT, truth=None):
    return score(reconstruct(scan, settings).image, scan.record.truth if truth is None else truth).psnr_db


def rows(count, step, centre):
    ky = np.arange(count) - count // 2
    return ((ky % step == 0) | (abs(ky + 0.5) < centre / 2))[:, None]


@pytest.fixture(scope="module")
def full(simulated):
    """The phantom's k-space in 8 coils with little noise, and its true image."""
    scan = simulated("mri", sampling__shape=[64, 64], sampling__ratio=1, device__snr_db=50)
    return scan.slices[0].kspace, scan.record.truth


def test_real_recordings_match_tuned_bart_with_no_tuning(yardstick):
    found = {}
    for name, (recording, kind, acceleration) in yardstick.MRI_CASES.items():
        kspace = yardstick.full_kspace(recording)
        scan = scan_of(kspace, yardstick.mask(kspace.shape[1:], kind, acceleration))
        result, reference = reconstruct(scan), yardstick.root_sum_of_squares(kspace)
        found[name] = yardstick.mri_psnr(result.image, reference)
        assert result.converged
        assert not result.warnings
        assert found[name] > yardstick.mri_psnr(reconstruct(scan, LINEAR).image, reference) + 2.5
        assert found[name] > BART_DB[name] - 0.5
    assert np.mean(list(found.values())) >= 30.4


def test_the_nonlocal_prior_gains_on_a_real_brain(yardstick):
    kspace, reference = yardstick.mri_case("brain16-lines4")
    scan = scan_of(kspace, kspace.any(axis=0))
    plain, better = (reconstruct(scan, Settings(prior=prior)).image for prior in ("wavelet", "nonlocal"))
    assert yardstick.mri_psnr(better, reference) > yardstick.mri_psnr(plain, reference) + 0.5


def test_l1_cannot_undo_regular_aliasing_in_one_coil_and_says_so(yardstick):
    kspace = yardstick.full_kspace("head_1ch")
    reference, gains = yardstick.root_sum_of_squares(kspace), []
    for mask in (rows(256, 3, 0), yardstick.mask((256, 256), "lines", 3)):
        result, linear = (reconstruct(scan_of(kspace, mask), settings) for settings in (DEFAULT, LINEAR))
        gain = yardstick.mri_psnr(result.image, reference) - yardstick.mri_psnr(linear.image, reference)
        gains.append((gain, any("aliases coherently" in warning for warning in result.warnings)))
    assert gains[0][0] < 0.5 < 3 < gains[1][0]
    assert [warned for _, warned in gains] == [True, False]


def test_coils_undo_regular_aliasing_without_a_warning(full):
    scan = scan_of(full[0], rows(64, 3, 16))
    assert psnr(scan, truth=full[1]) > psnr(scan, LINEAR, full[1]) + 10
    assert not reconstruct(scan).warnings


def test_a_real_brain_that_folds_over_gets_a_second_set_of_maps(yardstick):
    coils = centred(np.fft.ifft2, yardstick.full_kspace("brain_8ch"))
    folded = np.zeros((8, 144, 180), complex)
    np.add.at(folded, (slice(None), (np.arange(230) - 115 + 72) % 144), coils)
    scan = scan_of(centred(np.fft.fft2, folded), yardstick.mask((144, 180), "lines", 3))
    truth = np.linalg.norm(folded, axis=0)
    assert psnr(scan, truth=truth) > psnr(scan, Settings(maps=1), truth) + 3
    assert any("two sets" in note for note in reconstruct(scan).notes)


@pytest.mark.parametrize("coils", [1, 8])
@pytest.mark.parametrize(("snr_db", "ratio"), [(10, 0.5), (20, 0.15), (50, 0.3)])
def test_the_automatic_weight_is_near_the_best(simulated, coils, snr_db, ratio):
    scan = simulated(
        "mri-poisson",
        sampling__shape=[64, 64],
        sampling__ratio=ratio,
        device__snr_db=snr_db,
        device__coils=coils,
    )
    best = max(psnr(scan, Settings(weight=weight)) for weight in np.geomspace(1e-4, 0.1, 8))
    assert psnr(scan) > max(best - 1, psnr(scan, LINEAR))


def test_noise_is_a_constraint_only_where_the_coil_maps_can_meet_it(simulated):
    scan = simulated("mri", sampling__shape=[64, 64])
    usual, data = reconstruct(scan), scan.slices[0].kspace[:, scan.slices[0].mask]
    exact, loose = (reconstruct(scan, Settings(noise=k * usual.reports[0].noise)) for k in (0, 3))
    assert exact.converged
    assert "cannot fit as closely" in exact.reports[0].choice
    assert score(exact.image, scan.record.truth).psnr_db > score(usual.image, scan.record.truth).psnr_db - 2
    assert loose.reports[0].weight is None
    wanted = 3 * usual.reports[0].noise * data.size**0.5 / np.linalg.norm(data)
    assert loose.reports[0].residual == pytest.approx(wanted, rel=0.15)  # whitening changes the data's norm


def test_the_reported_weight_gives_the_same_image_again(simulated):
    scan = simulated("mri", sampling__shape=[64, 64])
    first = reconstruct(scan)
    np.testing.assert_allclose(
        reconstruct(scan, Settings(weight=first.reports[0].weight)).image, first.image, atol=1e-6
    )


@pytest.mark.parametrize("factor", [1e-9, 1e13, 1e25])
def test_scaling_kspace_only_scales_the_image(full, factor):
    plain, scaled = (reconstruct(scan_of(full[0] * f, rows(64, 3, 12))) for f in (1, factor))
    np.testing.assert_allclose(scaled.image / factor, plain.image, atol=2e-4)
    assert scaled.reports[0].noise == pytest.approx(factor * plain.reports[0].noise, rel=1e-3)


def test_whitening_rescues_a_scan_with_one_noisy_coil(full):
    rng, levels = np.random.default_rng(0), np.array([0.15] + [0.003] * 7)[:, None]
    noise = levels * (rng.standard_normal((8, 5000, 2)) @ [1, 1j])
    scan = scan_of(full[0] + noise[:, :4096].reshape(8, 64, 64), rows(64, 2, 16))
    with_prescan = replace(scan, noise=noise[:, 4096:].astype(np.complex64))
    assert psnr(with_prescan, truth=full[1]) > psnr(scan, truth=full[1]) + 6


def test_many_coils_are_compressed_at_little_cost(simulated):
    scan = simulated("mri", sampling__shape=[48, 48], sampling__ratio=0.45, device__coils=20)
    assert "compressed 20 coils to 8" in reconstruct(scan).notes
    assert psnr(scan) > psnr(scan, Settings(virtual_coils=20)) - 0.5


@pytest.mark.parametrize("shape", [(46, 53), (53, 46)])
@pytest.mark.parametrize("kind", ["rows", "columns", "points", "half"])
def test_odd_sizes_keep_their_place_and_orientation(simulated, shape, kind):
    whole = simulated(
        "mri", sampling__shape=list(shape), sampling__ratio=1, device__ideal=True, device__coils=4
    )
    masks = {"rows": rows(shape[0], 2, 12), "columns": rows(shape[1], 2, 12).T}
    masks["points"] = (np.random.default_rng(0).random(shape) < 0.5) | (
        rows(shape[0], 99, 12) & rows(shape[1], 99, 12).T
    )
    masks["half"] = np.arange(shape[0])[:, None] < shape[0] // 2 + 6
    assert psnr(scan_of(whole.slices[0].kspace, masks[kind]), truth=whole.record.truth) > 32


def test_a_separate_reference_scan_calibrates_the_maps(full):
    kspace, truth = full
    reference = (0.3 * kspace * rows(64, 99, 20)).astype(np.complex64)
    bare = scan_of(kspace, rows(64, 2, 0))
    assert psnr(scan_of(kspace, rows(64, 2, 0), reference), truth=truth) > psnr(bare, truth=truth) + 15
    assert any("not fully sampled" in warning for warning in reconstruct(bare).warnings)


def test_coils_with_no_calibration_region_still_beat_zero_filling(full):
    radius = np.hypot(*(np.indices((64, 64)) - 32))
    mask = np.random.default_rng(0).random((64, 64)) < np.where(radius < 1.5, 1, 0.8 - radius / 60)
    scan = scan_of(full[0], mask)
    assert psnr(scan, truth=full[1]) > psnr(scan, LINEAR, full[1]) + 5


def test_full_kspace_comes_back_as_it_is_with_its_phase_unless_a_weight_is_given(full):
    kspace = full[0][:1] + 0.01 * (np.random.default_rng(0).standard_normal((1, 64, 64, 2)) @ [1, 1j])
    image = centred(np.fft.ifft2, kspace[0])
    np.testing.assert_allclose(reconstruct(scan_of(kspace), Settings(phase=True)).image, image, atol=1e-5)
    clean = np.abs(centred(np.fft.ifft2, full[0][0]))
    assert psnr(scan_of(kspace), Settings(weight=0.01), clean) > psnr(scan_of(kspace), truth=clean) + 2


@pytest.mark.parametrize("preset", ["mri-radial", "mri-spiral"])
def test_trajectories_beat_gridding(simulated, preset):
    scan = simulated(preset, sampling__shape=[48, 48], sampling__ratio=0.5, device__coils=4)
    assert psnr(scan) > psnr(scan, LINEAR) + 8


@pytest.mark.parametrize("kept", [np.s_[32:33], np.s_[3:4], np.s_[31:33], np.s_[5, 7]])
@pytest.mark.parametrize("coils", [1, 8])
def test_a_scan_that_has_barely_begun_gives_a_finite_image(full, kept, coils):
    mask = np.zeros((64, 64), bool)
    mask[kept] = True
    image = reconstruct(scan_of(full[0][:coils], mask), Settings(iterations=10)).image
    assert np.isfinite(image).all()
    assert 0 < image.max() < 2


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (np.inf, "infinite"), (0, "no signal")])
def test_unusable_kspace_is_named(value, cause):
    part = GridSlice(np.full((2, 8, 8), value, np.complex64), np.ones((8, 8), bool))
    with pytest.raises(InputError, match=cause):
        reconstruct(MriScan([part], (8, 8), 2, Record(1, 1)))


def test_noisy_recordings_are_within_reach_of_tuned_bart(yardstick):
    """BART's figures are from `python -m benchmarks.quality noisy`."""
    for name, bart_db in zip(yardstick.NOISY_CASES, (31.60, 30.27, 29.76, 35.81, 39.63), strict=True):
        kspace, reference = yardstick.mri_case(name)
        assert (
            yardstick.mri_psnr(reconstruct(scan_of(kspace, kspace.any(0))).image, reference) > bart_db - 0.3
        )


def test_a_small_image_gets_finer_pixels_only_if_its_edges_ring(simulated, tmp_path):
    """The analytic phantom rings, and the same one made of pixels does not."""
    np.save(tmp_path / "pixels.npy", transform.resize(data.shepp_logan_phantom(), (64, 64), order=0))
    for scene, least_db in (("phantom", 50), (str(tmp_path / "pixels.npy"), 56)):
        scan = simulated(
            "mri-poisson",
            device__scene=scene,
            device__snr_db=40,
            sampling__shape=[64, 64],
            sampling__ratio=0.3,
        )
        assert score(reconstruct(scan).image, scan.record.truth).psnr_db > least_db


def test_a_hard_frame_is_not_given_up_early(yardstick):
    """A sixth of the lines of one coil, with only 8 at the centre, converges slowly."""
    frames, references = yardstick.series_case("rat-lines6")
    scan = scan_of(frames[:1], frames[0] != 0)
    usual, patient = (reconstruct(scan, settings).image for settings in (None, Settings(tolerance=2e-4)))
    assert yardstick.mri_psnr(usual, references[0]) > yardstick.mri_psnr(patient, references[0]) - 0.7


@pytest.mark.parametrize(
    ("rows", "share"),
    [
        (["1111", "1111"], 0),
        (["1111", "0000"], 0),
        (["0111", "0000"], 0),  # lines of an asymmetric echo
        (["1010", "0000", "1010"], 0),  # regular in both directions
        (["1010", "0101"], 1),
        (["10", "01", "00"], 0.5),
    ],
)
def test_missing_lines_are_told_from_scattered_gaps(rows, share):
    mask = np.array([[cell == "1" for cell in row] for row in rows])
    assert scattered_share(mask) == scattered_share(mask.T) == share
