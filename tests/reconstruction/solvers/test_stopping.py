"""When a solve stops: on series whose sums are known, and on scans that converge slowly."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconstruction.solvers.stopping import Run, Stop
from sparsescan import Settings, acquire, load_config, reconstruct, score

TOLERANCE = 1e-3


def stopped(changes, looks_ahead, iterations=1000):
    run = Run()
    Stop(TOLERANCE, iterations, looks_ahead).iterate(run, iter(changes).__next__)
    return run


def falling(rate):
    return (0.1 * rate**step for step in itertools.count())


@given(st.floats(0.05, 0.95))
def test_looking_ahead_leaves_at_most_six_tolerances_to_go(rate):
    run = stopped(falling(rate), looks_ahead=True)
    assert run.converged
    left = sum(itertools.islice(falling(rate), len(run.changes), 2000))
    assert left <= 6 * TOLERANCE


@given(st.floats(0.05, 0.8))
def test_looking_ahead_costs_a_quick_solve_nothing(rate):
    assert stopped(falling(rate), looks_ahead=True) == stopped(falling(rate), looks_ahead=False)


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_an_image_that_stands_still_has_converged(looks_ahead):
    assert stopped(itertools.repeat(0.0), looks_ahead) == Run(changes=[0, 0], converged=True)


def test_one_quiet_iteration_is_not_enough():
    assert len(stopped([1, 0, 1, 0, 0, 0], looks_ahead=False).changes) == 5


def test_a_steady_drift_has_not_converged():
    run = stopped(itertools.repeat(0.9 * TOLERANCE), looks_ahead=True, iterations=30)
    assert (run.converged, len(run.changes)) == (False, 30)


@pytest.mark.parametrize(
    ("preset", "coils", "ratio"), [("mri-spiral", 1, 0.25), ("mri-spiral", 8, 0.1), ("mri-radial", 1, 0.1)]
)
def test_wide_gaps_are_filled_nearly_as_well_as_by_a_long_solve(preset, coils, ratio):
    scan = acquire(load_config(preset, {"device.coils": coils, "sampling.ratio": ratio}))
    default, long = (
        score(reconstruct(scan, settings).image, scan.record.truth).psnr_db
        for settings in (Settings(), Settings(tolerance=1e-4))
    )
    assert default > long - 1.5
