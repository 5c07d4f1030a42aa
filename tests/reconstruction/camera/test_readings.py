"""Cleaning, against the exact products of the patterns with the simulator's scene."""

from dataclasses import replace

import numpy as np
import pytest

from acquisition.sampling.exposures import bitmaps, exposure_plan
from acquisition.sampling.hadamard import hadamard_patterns
from acquisition.sampling.kinds import SAMPLINGS
from acquisition.sampling.patterns import CameraPlan, MatrixPatterns, Role
from acquisition.scan.value import CameraScan, Record
from devices.camera.simulated_config import SimulatedCameraTable
from devices.errors import InputError
from reconstruction.camera.readings import clean
from reconstruction.camera.trends import median

KINDS = ["hadamard", "scrambled-hadamard", "random"]


def as_scan(plan, readings, truth=None, **fields):
    held = np.ones((1, len(plan)), bool)
    return CameraScan(
        plan, np.array(readings, float)[None, :, None], held, Record(1, 1, truth=truth), **fields
    )


def simulate(kind="hadamard", differential=True, references=True, **device):
    plan = SAMPLINGS[kind](shape=(32, 32), ratio=1, differential=differential, references=references).plan(0)
    with SimulatedCameraTable(**{"ideal": True} | device).build((32, 32), 0) as camera:
        readings, info = camera.measure(0, bitmaps(plan, 0, len(plan)))[0], camera.info()
    return as_scan(plan, readings, info.truth, gain=info.gain, saturation=info.saturation)


def exact(scan, result):
    masks = np.unpackbits(scan.plan.patterns.packed(result.indices), axis=1).astype(float)
    return (2 * masks - 1 if result.signed else masks) @ scan.record.truth.ravel()


def error(scan, result=None):
    result = result or clean(scan)
    return np.sqrt(np.mean((result.values - exact(scan, result)) ** 2))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("differential", [True, False])
@pytest.mark.parametrize("references", [True, False])
def test_exact_readings_stay_exact(kind, differential, references):
    scan = simulate(kind, differential, references)
    result = clean(scan)
    assert error(scan, result) < 1e-9
    assert result.noise == (0 if differential or references else None)
    assert not result.notes + result.warnings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("differential", [True, False])
@pytest.mark.parametrize("flaw", [{"dark_offset": 0.5}, {"contrast": 20}, {"settling": 0.2}], ids=str)
def test_offset_stray_light_and_lag_are_removed(kind, differential, flaw):
    assert error(simulate(kind, differential, **flaw)) < 0.01


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("differential", "left"), [(True, 0.001), (False, 0.03)])
def test_drift_is_removed_up_to_the_lamps_mean_power(kind, differential, left):
    scan = simulate(kind, differential, drift=0.05, drift_time_s=0.1, dark_offset=0.1)
    result = clean(scan)
    expected = exact(scan, result)
    power = result.values @ expected / (expected @ expected)
    assert power == pytest.approx(1, abs=0.1)
    assert np.std(result.values / power - expected) < left * expected.std()
    assert "lamp drift" in result.notes[-1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("differential", "within"), [(True, 0.1), (False, 0.35)])
@pytest.mark.parametrize(
    "device",
    [
        {"snr_db": 10},
        {"snr_db": 40, "dark_offset": 0.1},
        {"photons": 1e5},
        {"ideal": False, "blur_px": 0, "stuck_mirrors": 0},
    ],
    ids=str,
)
def test_the_noise_estimate_is_the_error_that_is_left(kind, differential, within, device):
    scan = simulate(kind, differential, **device)
    result = clean(scan)
    expected = exact(scan, result)
    power = result.values @ expected / (expected @ expected)  # no scan can tell the lamp's mean power
    assert result.noise == pytest.approx(np.std(result.values - power * expected), rel=within)


def test_drift_is_not_taken_for_noise_nor_noise_for_lag():
    steady = clean(simulate(snr_db=40))
    assert not any("lag" in note for note in steady.notes)
    assert clean(simulate(snr_db=40, drift=0.1, drift_time_s=0.05)).noise == pytest.approx(
        steady.noise, rel=0.05
    )


@pytest.mark.parametrize("kind", KINDS[:2])
def test_an_offset_is_inferred_from_hadamard_readings_without_references(kind):
    scan = simulate(kind, False, False, dark_offset=0.2)
    assert error(scan) < 0.01 * 0.2 * scan.record.truth.sum()
    assert "dark offset" in clean(scan).notes[0]


@pytest.mark.parametrize("scale", [1e-9, 1e13])
def test_scaling_the_readings_only_scales_the_result(scale):
    scan = simulate(ideal=False, adc_bits=0, binning=2)
    plain, scaled = clean(scan), clean(replace(scan, readings=scan.readings * scale))
    assert scaled.values / scale == pytest.approx(plain.values, abs=1e-6)
    assert scaled.noise / scale == pytest.approx(plain.noise)


@pytest.mark.parametrize("range_is_known", [True, False])
def test_saturated_readings_are_counted_and_their_other_halves_stand_in(range_is_known):
    scan = simulate(adc_bits=16, adc_fill=1.85, snr_db=40)
    clipped = int((scan.readings == 65535).sum())
    result = clean(scan if range_is_known else replace(scan, saturation=None))
    assert clipped > 5
    assert f"left out {clipped} saturated" in result.warnings[0]
    assert len(result.values) == 1024
    assert error(scan, result) < 1.3 * result.noise


def test_a_point_of_value_255_is_not_taken_for_saturation(tmp_path):
    np.save(tmp_path / "a.npy", np.pad([[255.0]], [(5, 26), (9, 22)]))
    scan = simulate(scene=tmp_path / "a.npy")
    assert error(scan) < 1e-9


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize("references", [True, False])
def test_a_wrong_all_on_reading_is_replaced(factor, references):
    scan = simulate(references=references, snr_db=30)
    scan.readings[0, np.argmax(scan.plan.index == 0)] *= factor
    result = clean(scan)
    assert result.values[0] == pytest.approx(scan.record.truth.sum(), rel=0.003)
    assert "all-on reading" in result.warnings[0]


def test_a_glitch_does_not_spread_to_its_neighbours():
    scan = simulate(snr_db=40, drift=0.02, drift_time_s=0.1)
    before = clean(scan)
    scan.readings[0, 1000] *= 5
    after = clean(scan)
    assert np.count_nonzero(abs(after.values - before.values) > before.noise) == 1
    assert after.noise == pytest.approx(before.noise, rel=0.02)


@pytest.mark.parametrize("differential", [True, False])
@pytest.mark.parametrize("stop", [6, 7, 11, 20, 301, 900])
def test_unfinished_and_damaged_scans(differential, stop):
    scan = simulate(differential=differential, ideal=False, blur_px=0, binning=4)
    scan.held[0, stop:] = scan.held[0, 101:150] = False
    scan.readings[~scan.held] = np.nan
    result = clean(scan)
    assert set(result.indices) == set(scan.plan.index[scan.held[0]]) - {-1}
    assert result.values == pytest.approx(exact(scan, result), abs=0.01 * scan.record.truth.sum())


def test_frames_and_channels_are_kept_apart():
    scan = simulate()
    readings = scan.readings * np.array([[[1, 2, 0]], [[3, 4, 0]]])
    scan = replace(scan, readings=readings, held=np.repeat(scan.held, 2, axis=0))
    assert clean(scan, 1, 1).values == pytest.approx(4 * clean(scan).values)
    assert not clean(scan, 1, 2).values.any()


def test_repeats_are_averaged_and_tell_the_noise():
    random = np.random.default_rng(0)
    patterns, values = MatrixPatterns((4, 4), random.normal(size=(200, 16))), random.normal(size=200) * 50
    index = np.tile(np.arange(200), 4)
    plan = CameraPlan(patterns, index, np.full(800, Role.PATTERN, np.uint8))
    result = clean(as_scan(plan, values[index] + random.normal(size=800)))
    assert not result.signed
    assert (result.noise, np.std(result.values - values)) == pytest.approx((0.5, 0.5), rel=0.12)


@pytest.mark.parametrize("name", ["beam", "edge"])
def test_a_real_rig_whose_fine_patterns_lose_light_keeps_its_all_on_count(recordings, name):
    counts = np.load(recordings / f"single-pixel/{name}_32x32_counts.npy").astype(float).ravel()
    result = clean(
        as_scan(exposure_plan(hadamard_patterns((32, 32), "natural", 1024), references=False), counts)
    )
    differences = counts[::2] - counts[1::2]
    assert result.values[0] == pytest.approx(differences[0], rel=0.05)
    assert np.corrcoef(result.values[1:], differences[1:])[0, 1] > 0.99
    assert np.sqrt(2 * np.median(counts)) < result.noise < differences[1:].std()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda scan: {"readings": scan.readings * 0}, "every reading is zero"),
        (lambda scan: {"readings": scan.readings * np.nan}, "NaN"),
        (lambda scan: {"held": ~scan.held}, "no measurements yet"),
        (lambda scan: {"saturation": -1.0}, "saturated"),
        (lambda scan: {"gain": 0.0}, "gain"),
    ],
)
def test_hopeless_scans_say_why(change, message):
    scan = simulate()
    with pytest.raises(InputError, match=message):
        clean(replace(scan, **change(scan)))


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_the_median_is_numpys(count):
    values = np.random.default_rng(count).normal(size=count)
    assert median(values) == np.median(values)
