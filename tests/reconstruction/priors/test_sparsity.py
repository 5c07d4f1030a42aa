import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from reconstruction.priors.haar import HaarSteps
from reconstruction.priors.sparsity import Sparsity
from reconstruction.priors.transforms import Basis, Differences, Identity, ShiftInvariant
from sparsescan import InputError, Settings

shapes = st.lists(st.integers(2, 11), min_size=1, max_size=3).map(tuple)
MAKERS = [
    Identity,
    Differences,
    lambda shape: Basis(shape, "haar"),
    lambda shape: Basis(shape, "db2"),
    lambda shape: ShiftInvariant(shape, "haar", (1, 0.5)),
    lambda shape: ShiftInvariant(shape, "sym4", (1, 0.5)),
]


def noise(rng, shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.mark.parametrize("make", MAKERS)
@given(shapes)
def test_synthesis_is_the_adjoint_and_the_norm_is_a_bound(make, shape):
    rng, transform = np.random.default_rng(0), make(shape)
    x = noise(rng, shape)
    groups = transform.analyse(x)
    others = [noise(rng, group.shape) for group in groups]
    inner = sum(np.vdot(other, group) for other, group in zip(others, groups, strict=True))
    assert np.vdot(transform.synthesise(others), x) == pytest.approx(inner)
    for _ in range(20):
        x = transform.synthesise(transform.analyse(x / np.linalg.norm(x)))
    assert np.linalg.norm(x) <= transform.norm_squared + 1e-6


@pytest.mark.parametrize("name", ["haar", "db2", "coif1"])
def test_the_basis_is_pywavelets_own(name):
    x = np.random.default_rng(0).standard_normal((32, 64))
    layout, places = pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization"))
    basis = Basis(x.shape, name)
    np.testing.assert_allclose(basis.analyse(x)[0][0], layout, atol=1e-12)
    assert not basis.weights[0][places[0]].any()
    assert basis.weights[0].sum() == x.size - layout[places[0]].size


@pytest.mark.parametrize("name", ["haar", "db3"])
def test_shift_invariant_bands_are_pywavelets_stationary_transform(name):
    x = np.random.default_rng(0).standard_normal((16, 32))
    theirs = pywt.swtn(x, name, 2, trim_approx=True, norm=True)[:0:-1]
    for level, bands in zip(ShiftInvariant(x.shape, name, (1, 1)).analyse(x), theirs, strict=True):
        for band, key, gain in zip(level, ("ad", "da", "dd"), (1, 1, 2**0.5), strict=True):
            # The two agree up to where the filter's origin is put, which only turns the spectrum's phase.
            np.testing.assert_allclose(abs(np.fft.fft2(band)), gain * abs(np.fft.fft2(bands[key])), atol=1e-9)


@given(st.integers(2, 40), st.integers(2, 40), st.integers(1, 3), st.booleans(), st.booleans())
def test_the_compiled_step_is_the_plain_one(height, width, levels, is_complex, periodic):
    rng, weights = np.random.default_rng(height), (1.0, 0.4, 0.2)[:levels]
    images = noise(rng, (3, 2, height, width))
    images = images if is_complex else images.real
    single = images.astype(np.complex64 if is_complex else np.float32)
    outs = []
    for stack in (single, images):
        prior, out = Sparsity(Settings(), stack[0], weights, True, periodic), np.empty_like(stack[0])
        assert isinstance(prior._steps[0], HaarSteps) == (stack is single)
        for image in stack:
            prior.step(image, 0.8, 1.5, out)
            prior.reweight(images[0], 2.0)
        outs.append(out)
    np.testing.assert_allclose(*outs, atol=3e-6)


@pytest.mark.parametrize(("name", "cause"), [("db44x", "did you mean 'db4'"), ("bior2.2", "not orthogonal")])
def test_a_wrong_wavelet_is_named(name, cause):
    with pytest.raises(InputError, match=cause):
        Sparsity(Settings(prior="basis", wavelet=name), np.zeros((8, 8)), (1.0,))
