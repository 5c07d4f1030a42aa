import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import dft

from devices.errors import InputError
from reconstruction.operators.fourier import FourierOperator
from reconstruction.operators.hadamard import HadamardOperator
from reconstruction.scoring import score
from reconstruction.theory.coherence import mutual_coherence, point_spread, sidelobe, wavelet_coherence
from reconstruction.theory.compressibility import best_terms_psnr
from reconstruction.theory.isometry import restricted_isometry
from reconstruction.theory.matrices import as_matrix


def test_spikes_and_sines_have_the_least_coherence_of_two_bases():
    assert mutual_coherence(np.c_[3 * np.eye(16), dft(16)]) == pytest.approx(1 / 4)


@given(st.integers(0, 999), st.integers(2, 6), st.integers(7, 12))
def test_coherence_is_delta_2_and_obeys_the_welch_bound(seed, rows, columns):
    matrix = np.random.default_rng(seed).standard_normal((rows, columns))
    found = mutual_coherence(matrix)
    assert found == pytest.approx(restricted_isometry(matrix / np.linalg.norm(matrix, axis=0), 2).delta)
    assert found >= np.sqrt((columns - rows) / (rows * (columns - 1)))


def test_a_wide_matrix_is_searched_across_its_blocks():
    matrix = np.random.default_rng(0).standard_normal((40, 3000))
    assert mutual_coherence(matrix) < 0.9
    matrix[:, -1] = -2 * matrix[:, 0]
    assert mutual_coherence(matrix) == pytest.approx(1)


def test_wavelet_coherence_agrees_with_every_row_against_every_wavelet():
    operator = FourierOperator(np.random.default_rng(0).random((16, 16)) < 0.3)
    bands = pywt.wavedec2(as_matrix(operator).reshape(-1, 16, 16), "db2", "periodization", 2)
    expected = [16 * np.abs(details).max() for details in bands[:0:-1]]
    assert wavelet_coherence(operator, "db2", 2) == pytest.approx(expected, rel=1e-5)


def test_hadamard_coherence_with_haar_doubles_at_each_level():
    every = np.arange(256, dtype=np.uint32)
    assert wavelet_coherence(HadamardOperator((16, 16), every, every), "haar") == pytest.approx([2, 4, 8])


def test_regular_lines_alias_fully_and_random_points_hardly():
    regular = point_spread(FourierOperator(np.tile(np.arange(64)[:, None] % 4 == 0, 64)))
    assert np.argwhere(regular > 1e-4).tolist() == [[0, 32], [16, 32], [32, 32], [48, 32]]
    assert sidelobe(regular) == pytest.approx(1)
    mask = np.random.default_rng(0).permutation(4096).reshape(64, 64) < 1024
    scattered = point_spread(FourierOperator(mask))
    assert np.sum(scattered**2) == pytest.approx(4, rel=1e-4)  # Parseval: pixels / samples
    assert 0.03 < sidelobe(scattered) < 0.12


@given(st.sampled_from(["haar", "db2"]), st.integers(1, 250), st.floats(-9, 13))
def test_best_terms_agree_with_a_thresholded_image(wavelet, terms, exponent):
    image = np.random.default_rng(0).random((16, 16)) * 10**exponent
    values, layout = pywt.coeffs_to_array(pywt.wavedec2(image, wavelet, "periodization", 2))
    values[abs(values) < np.sort(abs(values), axis=None)[-terms]] = 0
    kept = pywt.waverec2(pywt.array_to_coeffs(values, layout, "wavedec2"), wavelet, "periodization")
    assert best_terms_psnr(image, wavelet, 2)[terms] == pytest.approx(score(kept, image).psnr_db)


def test_padding_keeps_the_energy_and_bad_input_is_refused():
    assert best_terms_psnr(np.ones((13, 50), np.uint8), "db4")[0] == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="not an orthogonal wavelet"):
        best_terms_psnr(np.ones((8, 8)), "bior2.2")
    with pytest.raises(InputError, match="column 1 is zero"):
        mutual_coherence(np.array([[1.0, 0]]))
