import numpy as np
import pytest
from scipy.linalg import hadamard

from reconstruction.operators.walsh import SHORTEST, walsh_transform


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("length", [SHORTEST, 32, 64, 1 << 11, 1 << 12, 1 << 13, 1 << 15])
def test_it_is_sylvesters_matrix(length, dtype):
    parts = np.random.default_rng(length).integers(-9, 10, (2, length))
    values = (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)
    side = 1 << length.bit_length() // 2
    expected = hadamard(side) @ values.reshape(side, -1) @ hadamard(length // side)
    walsh_transform(values)
    np.testing.assert_array_equal(values, expected.ravel())
