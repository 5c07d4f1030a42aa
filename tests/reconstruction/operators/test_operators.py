"""Every operator against a matrix that is built from its definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard
from scipy.sparse.linalg import lsqr

from acquisition.sampling.hadamard import hadamard_patterns, scrambled_patterns
from acquisition.sampling.patterns import MaskPatterns, MatrixPatterns, RandomPatterns
from reconstruction.operators import fftw
from reconstruction.operators.conditioning import Factors, Subset, is_ill_conditioned, without_dominant_mean
from reconstruction.operators.patterns import pattern_operator
from reconstruction.operators.sense import SenseOperator
from sparsescan import FourierOperator, HadamardOperator, InputError, MatrixOperator


def noise(rng, shape, dtype):
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else values).astype(dtype)


def centred_dft(shape):
    matrix = np.ones((1, 1))
    for side in shape:
        places = np.arange(side) - side // 2
        matrix = np.kron(matrix, np.exp(-2j * np.pi * np.outer(places, places) / side) / side**0.5)
    return matrix


def hadamard_case(rng, shape=(4, 8), size=32):
    rows, columns = rng.permutation(size)[:13], rng.permutation(size)[: np.prod(shape)]
    rows[0] = size - 1 if size - 1 not in rows else rows[0]
    return HadamardOperator(shape, rows, columns), hadamard(size)[np.ix_(rows, columns)] / size**0.5


def fourier_case(rng, shape):
    mask = rng.random(shape) < 0.5
    return FourierOperator(mask), centred_dft(shape)[mask.ravel()]


def sense_case(rng, coils, sets, columns):
    mask = np.broadcast_to(rng.random((1 if columns else 5, 6)) < 0.6, (5, 6))
    maps = np.moveaxis(np.linalg.qr(noise(rng, (5, 6, coils, sets), complex))[0], (0, 1), (2, 3))
    dft = centred_dft((5, 6))[mask.ravel()]
    return SenseOperator(maps, mask), np.block([[dft * one.ravel() for one in coil] for coil in maps])


def pattern_case(patterns, signed):
    indices = np.arange(1, len(patterns), 2)
    masks = np.unpackbits(patterns.packed(indices), axis=1, count=np.prod(patterns.shape)).astype(float)
    return pattern_operator(patterns, indices, signed), 2 * masks - 1 if signed else masks


def matrix_case(rng, dtype):
    matrix = noise(rng, (7, 12), dtype)
    return MatrixOperator(matrix, (3, 4)), matrix


def grey_case(rng):
    matrix = 1e6 * rng.random((9, 12))
    return pattern_operator(MatrixPatterns((3, 4), matrix), np.arange(2, 9), False), matrix[2:]


def subset_case(rng):
    (operator, matrix), kept = hadamard_case(rng), np.arange(13) % 3 > 0
    return Subset(operator, kept), matrix[kept]


CASES = {
    "hadamard": hadamard_case,
    "hadamard, some columns": lambda rng: hadamard_case(rng, (5, 7), 64),
    "fourier 1-D": lambda rng: fourier_case(rng, (11,)),
    "fourier 2-D": lambda rng: fourier_case(rng, (5, 6)),
    "fourier 3-D": lambda rng: fourier_case(rng, (3, 4, 5)),
    "one coil": lambda rng: sense_case(rng, 1, 1, False),
    "coils, points": lambda rng: sense_case(rng, 3, 1, False),
    "coils, columns, two sets": lambda rng: sense_case(rng, 4, 2, True),
    "random ±1": lambda rng: pattern_case(RandomPatterns((23, 25), 20, 5), True),
    "random 0/1": lambda rng: pattern_case(RandomPatterns((5, 7), 20, 5), False),
    "own masks": lambda rng: pattern_case(
        MaskPatterns((3, 3), np.packbits(rng.random((8, 9)) < 0.5, 1)), True
    ),
    "ordered 0/1": lambda rng: pattern_case(hadamard_patterns((6, 5), "zigzag", 20), False),
    "scrambled ±1": lambda rng: pattern_case(scrambled_patterns((4, 8), 20, 1), True),
    "grey patterns": grey_case,
    "real matrix": lambda rng: matrix_case(rng, np.float64),
    "complex matrix": lambda rng: matrix_case(rng, np.complex64),
    "subset": subset_case,
}


def close(found, wanted):
    np.testing.assert_allclose(found.ravel(), wanted.ravel(), atol=3e-6 * np.abs(wanted).max())


@pytest.mark.parametrize("name", CASES)
def test_an_operator_is_its_matrix(name):
    rng = np.random.default_rng(1)
    operator, matrix = CASES[name](rng)
    x, y = noise(rng, operator.image_shape, operator.dtype), noise(rng, operator.data_shape, operator.dtype)
    x.flags.writeable = y.flags.writeable = name.startswith(("hadamard", "coils"))  # both kinds must do
    forward, adjoint = operator.forward(x), operator.adjoint(y)
    assert (forward.shape, adjoint.shape) == (operator.data_shape, operator.image_shape)
    close(forward, matrix @ x.ravel())
    close(adjoint, matrix.conj().T @ y.ravel())
    close(operator.normal(x), matrix.conj().T @ matrix @ x.ravel())
    assert abs(np.vdot(y, forward) - np.vdot(adjoint, x)) < 1e-5 * np.linalg.norm(y) * np.linalg.norm(forward)
    assert 0.96 < operator.norm / np.linalg.norm(matrix, 2) < 1.1
    assert operator.orthonormal_rows == np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-5)
    if operator.dtype.kind == "f":
        found = lsqr(operator.as_linear_operator(), y.ravel().astype(float), atol=1e-7, btol=1e-7)[0]
        wanted = np.linalg.lstsq(matrix, y.ravel(), rcond=1e-6)[0]
        np.testing.assert_allclose(found, wanted, atol=1e-3 * np.abs(wanted).max())
    close(operator.as_linear_operator().H @ y.ravel(), adjoint)


@given(st.integers(0, 15), st.integers(0, 1000))
def test_the_fast_transform_has_the_right_sign_at_every_size(bits, seed):
    rng, size = np.random.default_rng(seed), 1 << bits
    x, rows = rng.standard_normal(size), rng.permutation(size)[:8]
    signs = 1 - 2.0 * (np.bitwise_count(rows[:, None] & np.arange(size)) & 1)
    found = HadamardOperator((size,), rows, np.arange(size)).forward(x)
    np.testing.assert_allclose(found, signs @ x / size**0.5, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: HadamardOperator((4,), [1, 1], [0, 1, 2, 3]), "twice"),
        (lambda: HadamardOperator((4,), [1], [0, 1, 2]), "one column for each"),
        (lambda: HadamardOperator((2,), [-1], [0, 1]), "count from 0"),
        (lambda: HadamardOperator((2,), [1], [0, 1]).forward(np.ones(3)), r"shape \(2,\), not \(3,\)"),
        (lambda: HadamardOperator((2,), [1], [0, 1]).forward(np.ones(2, complex)), "complex"),
        (lambda: MatrixOperator(np.ones((3, 5)), (2, 2)), "a column for each pixel"),
        (lambda: FourierOperator(np.zeros((4, 4))), "keeps no sample"),
    ],
)
def test_misuse_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_damping_the_mean_keeps_the_solution_and_evens_the_spectrum():
    rng = np.random.default_rng(0)
    matrix, x = rng.integers(0, 2, (60, 200)).astype(float), rng.random(200)
    operator, data = without_dominant_mean(MatrixOperator(matrix, (200,)), matrix @ x)
    np.testing.assert_allclose(operator.forward(x), data, atol=1e-9)
    assert np.linalg.cond(matrix) > 12
    assert np.linalg.cond(operator._dense()) < 4
    assert 0.96 < operator.norm / np.linalg.norm(operator._dense(), 2) < 1.15


@pytest.mark.parametrize("rows", [8, 30])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_factors_give_the_proximal_step_although_rows_repeat(rows, dtype):
    rng = np.random.default_rng(0)
    matrix, y, v = noise(rng, (rows, 12), dtype), noise(rng, rows, dtype), noise(rng, 12, dtype)
    matrix[1] = matrix[0]
    operator = MatrixOperator(matrix, (12,))
    unit = matrix / operator.norm
    q, d = Factors(operator, y).orthonormalised(0.3)
    wanted = np.linalg.solve(unit.conj().T @ unit + 0.3 * np.eye(12), unit.conj().T @ y + 0.3 * v)
    np.testing.assert_allclose(v + q.adjoint(d - q.forward(v)), wanted, atol=1e-10)


def test_only_uneven_spectra_count_as_ill_conditioned():
    matrix = np.random.default_rng(0).standard_normal((100, 200))
    assert not is_ill_conditioned(MatrixOperator(matrix, (200,)))
    assert is_ill_conditioned(MatrixOperator(np.cumsum(matrix, axis=1), (200,)))


@given(st.integers(1, 5000))
def test_fast_lengths_have_small_factors_and_waste_little(length):
    fast = fftw.fast_length(length)
    assert length <= fast <= 1.2 * length + 1
    assert length <= 16 or (2**13 * 9 * 5**2 * 7) % fast == 0


def test_wisdom_is_kept_on_disk_and_damaged_wisdom_is_ignored(tmp_path, monkeypatch):
    path = tmp_path / "sparsescan" / "fftw-wisdom"
    path.parent.mkdir()
    path.write_bytes(b"(not wisdom")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    fftw._wisdom_file.cache_clear()
    known = fftw.pyfftw.export_wisdom()
    fftw.pyfftw.forget_wisdom()
    try:
        fftw.Plan((256, 64), (-1,))
        assert fftw.pyfftw.import_wisdom((b"", path.read_bytes(), b""))[1]
    finally:
        fftw._wisdom_file.cache_clear()
        fftw.pyfftw.forget_wisdom()
        fftw.pyfftw.import_wisdom(known)


def test_a_small_transform_rounds_the_same_whatever_was_measured_before():
    data, results = noise(np.random.default_rng(0), (40, 48), np.complex64), []
    for _ in range(2):
        small = fftw.Plan((40, 48), fftw.PLANE)
        small.buffer[...] = data
        small.forward()
        results.append(small.buffer)
        fftw.pyfftw.FFTW(*[fftw.pyfftw.empty_aligned((40, 48), "complex64")] * 2, fftw.PLANE)
    np.testing.assert_array_equal(*results)
