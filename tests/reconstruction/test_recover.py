"""The solver against CVXPY and HiGHS, and what `recover` promises."""

import cvxpy as cp
import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard
from scipy.optimize import linprog

from sparsescan import (
    FourierOperator,
    HadamardOperator,
    InputError,
    MatrixOperator,
    Operator,
    Settings,
    recover,
)

SIDE = 8


class MatrixFree(Operator):
    """What a user would write. The solver can neither factor it nor project on it."""

    def __init__(self, matrix, shape):
        self.matrix, self.image_shape, self.data_shape, self.dtype = (
            matrix,
            shape,
            (len(matrix),),
            matrix.dtype,
        )

    def forward(self, image):
        return self.matrix @ image.ravel()

    def adjoint(self, data):
        return (self.matrix.conj().T @ data).reshape(self.image_shape)


def small_problem(kind):
    rng = np.random.default_rng(3)
    x = np.zeros((SIDE, SIDE))
    x[1:5, 2:7], x[4:, :3] = 1, 0.5
    if kind == "orthonormal":
        rows, columns = np.r_[0, 1 + rng.permutation(63)[:29]], rng.permutation(64)
        operator, matrix = HadamardOperator(x.shape, rows, columns), hadamard(64)[np.ix_(rows, columns)] / 8
    else:
        matrix = rng.standard_normal((30, 64))
        if kind == "ill-conditioned":
            matrix *= np.geomspace(1, 1e-2, 30)[:, None] * (np.arange(30)[:, None] < 2) * 5 + 0.3
        operator = (MatrixFree if kind == "matrix-free" else MatrixOperator)(matrix, x.shape)
    return operator, matrix, matrix @ (x + 0.1 * rng.random(x.shape)).ravel()


def penalty(prior, x):
    """Each prior as docs/reconstructing.md defines it, written without the project's transforms."""
    down, across = x[1:] - x[:-1], x[:, 1:] - x[:, :-1]
    if prior == "wavelet":
        steps = [down[:, 1:], down[:, :-1], across[1:], across[:-1]]
        return cp.sum(cp.norm(cp.vstack([cp.vec(step, order="C") for step in steps]), axis=0)) / 8**0.5
    if prior == "tv":
        steps = [cp.vstack([down, np.zeros((1, SIDE))]), cp.hstack([across, np.zeros((SIDE, 1))])]
        return cp.sum(cp.norm(cp.vstack([cp.vec(step, order="C") for step in steps]), axis=0)) / 2
    units = np.eye(SIDE * SIDE).reshape(-1, SIDE, SIDE)
    haar = np.array([pywt.ravel_coeffs(pywt.wavedec2(unit, "haar"))[0] for unit in units]).T
    return cp.norm1(haar[1:] @ cp.vec(x, order="C"))


@pytest.mark.parametrize("kind", ["orthonormal", "dense", "ill-conditioned", "matrix-free"])
@pytest.mark.parametrize(
    ("prior", "form", "nonnegative"),
    [
        ("wavelet", "weight", True),
        ("wavelet", "noise", False),
        ("wavelet", "exact", False),
        ("tv", "weight", False),
        ("tv", "exact", True),
        ("basis", "weight", False),
        ("basis", "noise", True),
    ],
)
def test_the_optimum_is_cvxpys(kind, prior, form, nonnegative):
    operator, matrix, y = small_problem(kind)
    sigma = {"exact": 0, "noise": 0.1 * np.median(np.abs(y)), "weight": None}[form]
    choice = {"weight": 0.02} if sigma is None else {"noise": sigma}
    wavelet = "haar" if prior == "basis" else None
    settings = Settings(
        prior=prior, wavelet=wavelet, nonnegative=nonnegative, tolerance=1e-5, iterations=20_000, **choice
    )
    result = recover(operator, y, settings)

    x = cp.Variable((SIDE, SIDE), nonneg=nonnegative)
    residual, cost = matrix @ cp.vec(x, order="C") - y, penalty(prior, x)
    if sigma is None:
        cost, limits = cost + cp.sum_squares(residual) / (2 * 0.02 * np.abs(matrix.T @ y).max()), []
    else:
        limits = [cp.norm(residual) <= sigma * len(y) ** 0.5] if sigma else [residual == 0]
    best = cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
    x.value = result.image.astype(float)
    assert result.converged
    assert cost.value == pytest.approx(best, rel=1e-3)
    assert sigma is None or np.linalg.norm(residual.value) <= sigma * len(y) ** 0.5 + 1e-4 * np.linalg.norm(y)
    assert result.reports[0].residual == pytest.approx(
        np.linalg.norm(residual.value) / np.linalg.norm(y), abs=1e-5
    )


def test_basis_pursuit_is_the_linear_programme_even_where_recovery_fails():
    rng = np.random.default_rng(0)
    matrix, y = rng.standard_normal((20, 60)), rng.standard_normal(20)
    split = linprog(np.ones(120), A_eq=np.hstack([matrix, -matrix]), b_eq=y).x
    settings = Settings(prior="basis", wavelet="identity", noise=0, tolerance=1e-9, iterations=50_000)
    np.testing.assert_allclose(
        recover(MatrixOperator(matrix, (60,)), y, settings).image, split[:60] - split[60:], atol=1e-5
    )


def test_the_complex_optimum_is_cvxpys():
    rng = np.random.default_rng(0)
    operator = FourierOperator(rng.random(48) < 0.5)
    y = rng.standard_normal((*operator.data_shape, 2)) @ [1, 1j]
    matrix, x = operator._dense().astype(complex), cp.Variable(48, complex=True)
    cost = cp.norm1(cp.diff(x)) / 2 + cp.sum_squares(matrix @ x - y) / (
        2 * 0.05 * np.abs(matrix.conj().T @ y).max()
    )
    best = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    x.value = recover(operator, y, Settings(weight=0.05, tolerance=1e-6, iterations=10_000)).image.astype(
        complex
    )
    assert cost.value == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("rows", [20, 40, 70])
def test_no_prior_is_the_pseudo_inverse(rows):
    rng = np.random.default_rng(0)
    matrix, y = rng.standard_normal((rows, 40)), rng.standard_normal(rows)
    found = recover(MatrixOperator(matrix, (40,)), y, Settings(prior="none")).image
    wanted = np.linalg.pinv(matrix) @ y
    assert np.linalg.norm(found - wanted) < 1e-3 * np.linalg.norm(wanted)


def blocks(shape):
    x = np.zeros(shape)
    x[tuple(slice(side // 4, side // 4 + (side + 1) // 2) for side in shape)] = 1
    return x


@pytest.mark.parametrize("prior", ["wavelet", "tv", "basis", "nonlocal"])
@pytest.mark.parametrize("shape", [(201,), (19, 22), (13, 16, 18)])
def test_every_prior_beats_the_linear_inverse_in_every_dimension(prior, shape):
    x, mask = blocks(shape) * (1 + 1j), np.random.default_rng(0).random(shape) < 0.5
    mask[tuple(slice(side // 2 - side // 6, side // 2 + side // 6 + 1) for side in shape)] = True
    operator = FourierOperator(mask)
    found = recover(
        operator, operator.forward(x), Settings(prior=prior, wavelet="haar" if prior == "basis" else None)
    )
    linear = operator.adjoint(operator.forward(x))
    assert np.linalg.norm(found.image - x) < 0.4 * np.linalg.norm(linear - x)


@given(
    st.lists(st.integers(1, 7), min_size=1, max_size=3), st.sampled_from(["wavelet", "tv", "basis", "none"])
)
def test_any_size_is_fitted(shape, prior):
    rng, pixels = np.random.default_rng(0), int(np.prod(shape))
    matrix = rng.standard_normal((pixels // 2 + 1, pixels))
    y = matrix @ rng.random(pixels)
    found = recover(
        MatrixOperator(matrix, tuple(shape)), y, Settings(prior=prior, noise=0, iterations=30)
    ).image
    assert np.linalg.norm(matrix @ found.ravel() - y) < 1e-3 * np.linalg.norm(y)


def test_reweighting_recovers_what_plain_l1_misses():
    rng = np.random.default_rng(1)
    matrix, x = rng.standard_normal((100, 256)), np.zeros(256)
    x[rng.permutation(256)[:42]] = rng.standard_normal(42)
    errors = [
        np.abs(recover(MatrixOperator(matrix, (256,)), matrix @ x, settings).image - x).max()
        for settings in (Settings(prior="basis", wavelet="identity", noise=0, reweight=n) for n in (0, 4))
    ]
    assert errors[0] > 0.05
    assert errors[1] < 1e-4


@pytest.mark.parametrize("sigma", [0, 0.03, 0.2])
def test_holding_out_comes_near_the_best_weight(sigma):
    rng = np.random.default_rng(0)
    x = blocks((64, 64)) + 0.3 * np.sin(np.arange(64) / 5)
    operator = HadamardOperator(x.shape, np.r_[0, 1 + rng.permutation(4095)[:1500]], rng.permutation(4096))
    y = operator.forward(x) + sigma * rng.standard_normal(1501)
    chosen = recover(operator, y)
    best = min(
        np.linalg.norm(recover(operator, y, Settings(weight=w)).image - x)
        for w in np.geomspace(1e-4, 0.3, 12)
    )
    assert 20 * np.log10(np.linalg.norm(chosen.image - x) / best) < 1
    assert "held-out" in chosen.reports[0].choice


def test_a_cancelled_or_capped_solve_says_so():
    operator, _, y = small_problem("orthonormal")
    heard = []
    result = recover(
        operator, y, Settings(weight=0.01), progress=lambda p: heard.append(p.iteration) or p.iteration == 3
    )
    assert heard == [0, 1, 2, 3]
    assert (result.cancelled, result.converged, result.reports[0].iterations) == (True, False, 4)
    capped = recover(operator, y, Settings(weight=0.01, iterations=3))
    assert (capped.cancelled, capped.converged, capped.reports[0].iterations) == (False, False, 3)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.ones(3), "shape"),
        (np.zeros(4), "all zero"),
        (np.full(4, np.nan), "NaN"),
        (np.ones(4) * 1j, "complex"),
    ],
)
def test_bad_data_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        recover(MatrixOperator(np.eye(4, 6), (6,)), data)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"prior": "wavlet"}, "did you mean 'wavelet'"),
        ({"weight": 0.1, "noise": 0.1}, "not both"),
        ({"weight": -1}, "--weight must be 0 or more"),
        ({"noise": float("nan")}, "--noise must be 0 or more"),
        ({"prior": "tv", "wavelet": "db2"}, "no effect"),
        ({"weight": 1e13}, "it is relative"),
        ({"maps": 3}, "1 or 2"),
    ],
)
def test_bad_settings_are_named(choices, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**choices)
