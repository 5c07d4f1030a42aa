"""Each order against its definition, on the bitmaps themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard
from skimage.measure import label

from acquisition.sampling.hadamard import ORDERS, hadamard_patterns, scrambled_patterns
from devices.errors import InputError
from devices.protocols import Bitmaps

SHAPES = [(16, 16), (8, 32), (6, 10), (13, 7), (1, 9), (1, 1)]


def signs(patterns):
    return 2 * Bitmaps(patterns.shape, patterns.packed(np.arange(len(patterns)))).unpack().astype(int) - 1


def full(shape, order):
    return signs(hadamard_patterns(shape, order, shape[0] * shape[1]))


def changes(lines):
    return (np.diff(lines) != 0).sum(axis=-1)


def blocks(patterns):
    return np.array([label(pattern, background=0, connectivity=1).max() for pattern in patterns])


@pytest.mark.parametrize("shape", [(16, 16), (4, 128), (1, 1), (2, 1)])
def test_natural_order_is_sylvesters_matrix(shape):
    size = shape[0] * shape[1]
    assert np.array_equal(full(shape, "natural").reshape(size, size), hadamard(size))


def test_the_largest_images_get_the_right_bitmaps():
    patterns = scrambled_patterns((1025, 1024), 3, 0)
    parity = np.bitwise_count(patterns.rows[:, None] & patterns.columns) % 2
    assert np.array_equal(signs(patterns).reshape(3, -1) < 0, parity)


@pytest.mark.parametrize("shape", SHAPES)
def test_sequency_counts_sign_changes(shape):
    patterns = full(shape, "sequency")
    counts = changes(patterns.reshape(len(patterns), -1))
    assert (np.diff(counts) >= 0).all()
    if shape in SHAPES[:2]:
        assert counts.tolist() == list(range(256))


@pytest.mark.parametrize("shape", SHAPES)
def test_cake_cutting_counts_blocks(shape):
    assert (np.diff(blocks(full(shape, "cake-cutting"))) >= 0).all()


def test_zigzag_is_the_path_of_jpeg():
    patterns = full((8, 8), "zigzag")
    path = 8 * changes(patterns[:, :, 0]) + changes(patterns[:, 0])
    assert path[:15].tolist() == [0, 1, 8, 16, 9, 2, 3, 10, 17, 24, 32, 25, 18, 11, 4]
    assert path[-6:].tolist() == [61, 54, 47, 55, 62, 63]


def test_russian_doll_nests_complete_coarser_sets():
    patterns = full((16, 16), "russian-doll")
    for side in (1, 2, 4, 8):
        cell = np.ones((16 // side,) * 2, int)
        assert np.array_equal(patterns[: side**2], np.kron(full((side, side), "russian-doll"), cell))
    for quarter in np.split(blocks(patterns), 4)[1:]:
        assert (np.diff(quarter) >= 0).all()


@given(st.sampled_from([*ORDERS, "scrambled"]), st.integers(1, 14), st.integers(1, 14))
def test_a_full_set_determines_any_shape_and_starts_all_on(order, height, width):
    shape, size = (height, width), height * width
    patterns = signs(scrambled_patterns(shape, size, 0)) if order == "scrambled" else full(shape, order)
    assert (patterns[0] == 1).all()
    assert np.linalg.cond(patterns.reshape(size, size)) < 50


@pytest.mark.parametrize("order", ORDERS)
def test_a_lower_ratio_is_the_start_of_a_higher_one(order):
    assert np.array_equal(signs(hadamard_patterns((6, 10), order, 17)), full((6, 10), order)[:17])


def test_scrambled_rows_are_orthogonal_and_have_no_structure():
    patterns = signs(scrambled_patterns((32, 32), 200, 0))
    flat = patterns.reshape(200, -1)
    assert np.array_equal(flat @ flat.T, 1024 * np.eye(200))
    assert changes(flat[1:]) == pytest.approx(512, abs=80)


def test_the_seed_chooses_the_random_rows():
    for make in (
        scrambled_patterns,
        lambda shape, count, seed: hadamard_patterns(shape, "random", count, seed),
    ):
        first, again, other = (make((16, 16), 50, seed).rows for seed in (0, 0, 1))
        assert np.array_equal(first, again)
        assert not np.array_equal(first, other)


def test_mistakes():
    with pytest.raises(InputError, match="did you mean 'cake-cutting'"):
        hadamard_patterns((4, 4), "cake_cuting", 3)
    with pytest.raises(InputError, match="1 to 16 Hadamard patterns, not 17"):
        hadamard_patterns((4, 4), "natural", 17)
