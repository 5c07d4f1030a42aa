"""A quick part of the benchmark of generated recordings."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.trust.__main__ import KINDS, object_of
from benchmarks.trust.camera import own_masks
from benchmarks.trust.trial import Kind, run

SEEDS = range(6)  # one for each object


@pytest.mark.parametrize("kind", [name for name in KINDS if not KINDS[name].is_good])
@settings(max_examples=4)
@given(seed=st.integers(0, 29))
def test_no_wrong_picture_goes_untold(kind, seed):
    seed += 1000 * list(KINDS).index(kind)
    verdict = run(KINDS[kind], seed, object_of(seed))
    assert verdict.is_right or verdict.told


@pytest.mark.parametrize("kind", [name for name in KINDS if KINDS[name].is_good])
def test_good_recordings_are_right_and_quiet(kind):
    verdicts = [run(KINDS[kind], seed, object_of(seed)) for seed in SEEDS]
    assert [(verdict.is_right, verdict.told) for verdict in verdicts] == [(True, "")] * len(SEEDS)


@pytest.mark.parametrize("seed", [44, 141], ids=["fitted exactly", "fitted badly"])
def test_wrong_masks_that_agree_by_luck_are_told(seed):
    def shuffled(random, name):
        bench = own_masks(random, name)
        return bench.logged(replace(bench, masks=random.permutation(bench.masks)).light(random))

    verdict = run(Kind(shuffled, False), seed, object_of(seed))
    assert "do not belong to these patterns" in verdict.told
