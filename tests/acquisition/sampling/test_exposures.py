import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard

from acquisition.sampling.exposures import bitmaps, exposure_plan
from acquisition.sampling.hadamard import hadamard_patterns, scrambled_patterns
from acquisition.sampling.patterns import MaskPatterns, Role
from devices.protocols import Bitmaps


@given(st.integers(1, 400), st.integers(1, 9), st.booleans(), st.booleans())
def test_each_exposure_shows_what_its_role_says(count, width, differential, references):
    masks = np.random.default_rng(count).random((count, 3, width)) < 0.5
    patterns = MaskPatterns((3, width), Bitmaps.pack(masks).packed)
    plan = exposure_plan(patterns, differential=differential, references=references)
    shown = bitmaps(plan, 0, len(plan))
    mirrors = shown.unpack()
    assert np.array_equal(shown.packed, Bitmaps.pack(mirrors).packed)  # spare bits are 0
    assert np.array_equal(mirrors[plan.role == Role.PATTERN], masks)
    assert np.array_equal(mirrors[plan.role == Role.COMPLEMENT], ~masks[: count * differential])
    assert not mirrors[plan.role == Role.DARK].any()
    assert mirrors[plan.role == Role.BRIGHT].all()
    assert (plan.index < 0).any() == references
    across_frames = bitmaps(plan, 3 * len(plan) - 1, 3 * len(plan) + 1)
    assert np.array_equal(across_frames.packed, shown.packed[[-1, 0]])
    if references and not differential:
        bright = np.flatnonzero(plan.role == Role.BRIGHT)
        assert np.diff([0, *bright, len(plan)]).max() <= 132


@given(st.integers(1, 3), st.sampled_from([8, 256, 260, 264]), st.booleans(), st.booleans())
def test_hadamard_bitmaps_are_rows_of_sylvesters_matrix(height, width, differential, scrambled):
    shape, count = (height, width), height * width // 2
    patterns = scrambled_patterns(shape, count, 0) if scrambled else hadamard_patterns(shape, "random", count)
    plan = exposure_plan(patterns, differential=differential)
    expected = hadamard(patterns.size, np.int8)[patterns.rows[plan.index]][:, patterns.columns] > 0
    expected[plan.role == Role.COMPLEMENT] ^= True
    expected[plan.role == Role.DARK], expected[plan.role == Role.BRIGHT] = False, True
    assert np.array_equal(bitmaps(plan, 0, len(plan)).packed, np.packbits(expected, axis=1))
