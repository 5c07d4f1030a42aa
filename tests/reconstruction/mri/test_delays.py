import re
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sparsescan
from acquisition.scan.value import TrajectorySlice
from reconstruction.mri.delays import estimate_delays, without_delays
from reconstruction.mri.spokes import as_spokes
from tests.acquisition.formats.samples import coil_images, write_cfl

SHAPE = (32, 32)
IMAGES = coil_images(2, *SHAPE) * np.exp(0.05j * np.arange(32))  # its k-space peaks off the centre
DELAY = st.floats(-2, 2)


def measured(delays, spokes=20, oversampling=1, noise=0.01):
    """A slice with its nominal positions, and the true ones. `delays` is the matrix for (y, x)."""
    angles = np.arange(spokes) * np.pi * (5**0.5 - 1) / 2
    steps = np.column_stack([np.sin(angles), np.cos(angles)])[:, None] / oversampling
    nominal = steps * np.arange(-16 * oversampling, 16 * oversampling)[:, None]
    true = nominal - steps @ np.array(delays)
    down, across = (np.exp(-2j * np.pi * true[..., [axis]] * np.arange(-16, 16) / 32) for axis in (0, 1))
    samples = np.stack([((down @ image) * across).sum(-1) / 32 for image in IMAGES])
    samples += np.random.default_rng(0).normal(0, noise, (*samples.shape, 2)) @ [1, 1j]
    return TrajectorySlice(samples.astype(np.complex64), nominal.astype(np.float32)), true


@settings(max_examples=15)
@given(DELAY, DELAY, st.floats(-0.3, 0.3), st.sampled_from([8, 20, 70]), st.sampled_from([1, 2]))
def test_the_samples_are_put_where_they_were_measured(y, x, cross, spokes, oversampling):
    part, true = measured([[y, cross], [cross, x]], spokes, oversampling)
    corrected, _ = without_delays(part, SHAPE)
    assert np.abs(corrected.positions - true).max() < 0.04


def test_spokes_in_one_list_are_found_and_the_note_names_each_axis():
    part, true = measured([[1.5, 0], [0, -0.5]])
    flat = TrajectorySlice(part.samples.reshape(2, 1, -1), part.positions.reshape(1, -1, 2))
    corrected, (note,) = without_delays(flat, SHAPE)
    assert np.abs(corrected.positions - true.reshape(1, -1, 2)).max() < 0.02
    assert "-0.50 samples along x and 1.50 along y" in note


def test_what_shows_no_delay_is_left_alone(simulated):
    delayed, _ = measured([[1, 0], [0, 1]])
    others = [
        *(measured(np.zeros((2, 2)), noise=noise)[0] for noise in (0, 0.3, 30)),
        TrajectorySlice(delayed.samples[..., 16:], delayed.positions[:, 16:]),  # half spokes
        TrajectorySlice(delayed.samples[:, :3], delayed.positions[:3]),
        TrajectorySlice(0 * delayed.samples, delayed.positions),
        simulated("mri-spiral", sampling__shape=SHAPE, device__coils=1).slices[0],
    ]
    for part in others:
        assert without_delays(part, SHAPE) == (part, [])


def test_the_virtual_scanners_delays_cost_under_half_a_decibel(simulated):
    scores = []
    for delays in ([0, 0], [2, -1.2]):
        keys = {"sampling__shape": [64, 64], "sampling__ratio": 0.5, "device__coils": 4}
        scan = simulated("mri-radial", device__gradient_delays=delays, **keys)
        result = sparsescan.reconstruct(scan)
        scores.append(sparsescan.score(result.image, scan.record.truth).psnr_db)
        told = re.findall(r"delays of (\S+) samples along x and (\S+) along y", " ".join(result.notes))
        assert (told, result.warnings) == ([("-1.20", "2.00")] if any(delays) else [], ())
    assert scores[1] > scores[0] - 0.5
    kept = sparsescan.reconstruct(scan, {"keep_trajectory": True, "iterations": 10})
    assert sparsescan.score(kept.image, scan.record.truth).psnr_db < scores[0] - 10


def test_the_real_hearts_delays_agree_with_barts(recordings, tool, tmp_path):
    scan = sparsescan.open_scan(recordings / "mri/radial_cardiac.mat")
    part = scan.slices[0]
    write_cfl(tmp_path / "t", np.pad(part.positions[..., ::-1].T, ((0, 1), (0, 0), (0, 0))))
    write_cfl(tmp_path / "k", part.samples.T[None])
    said = subprocess.check_output([tool("bart"), "estdelay", "-R", "t", "k"], cwd=tmp_path, text=True)
    y, x, _ = (-float(shift) for shift in said.split()[-1].split(":"))
    found = estimate_delays(as_spokes(part), scan.shape)
    assert (found.y, found.x) == pytest.approx((y, x), abs=0.05)
