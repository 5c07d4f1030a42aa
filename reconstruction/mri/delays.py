"""Gradient delays: estimated from the spokes themselves, and corrected by moving the samples' positions.

A gradient that is d samples late leaves each sample d steps behind along its axis. With a cross term for
oblique slices, a spoke whose step is (sy, sx) is moved by -(dy·sy + dxy·sx, dxy·sy + dx·sx).

Near the centre, spokes lie closer than the object's size lets k-space vary, so they must agree with each
other. The delays are those under which one smooth k-space for each coil explains them best.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acquisition.scan.value import TrajectorySlice
from devices.arrays import Array, Shape
from reconstruction.mri.spokes import Spokes, as_spokes
from reconstruction.threads import one_blas_thread

_TERMS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]])  # of dy, dx and dxy
_MOST_SPOKES = 48  # the fit takes the cube of their number, and more hardly sharpen it
_FEW_SPOKES = 16  # the echoes of fewer may mislead, so the fit starts from the best pair of `_TRIED`
_TRIED = np.arange(-2.5, 3, 0.5)  # samples
_REACH = 4  # samples on each side of the echo, where the signal is strong and the spokes overlap
_ECHO_REACH = 6  # samples on each side of the stated centre, among which the echo is looked for
_WIDEST_VIEW = 2  # fields of view; oversampled spokes may see this much of the object
# The noise that the fit allows for, over the samples' mean power. Much of it smooths the search at first.
_NOISE_SHARES = (1e-1, 1e-2, 1e-2, 1e-3, 1e-3, 1e-3, 1e-3, 1e-3)
_OVERHANG = 0.25  # cycles per field of view; up to here a sample is as good as on the edge
_COINCIDE_RAD = 1e-5  # closer than this, a sinc is 1 to ten digits, and its quotient only rounding
_SETTLED = 0.003  # samples
_NEGLIGIBLE = 0.02  # samples; this much changes no image
_LARGEST = 5.0  # samples; more is no delay, but a wrong trajectory
_EXPLAINED = 0.2  # of the spokes' disagreement must go. Fitting noise or motion removes a few percent


@dataclass(frozen=True)
class Delays:
    """In samples of a spoke. Positive means that the gradient is late."""

    y: float
    x: float
    cross: float


def without_delays(part: TrajectorySlice, shape: Shape) -> tuple[TrajectorySlice, list[str]]:
    """The slice with its samples where they really were, and a note of the delays.

    It comes back as it is unless it is made of spokes that plainly show a delay. The spokes of many frames
    may be given together; samples and readouts keep their order.
    """
    spokes = as_spokes(part)
    found = None if spokes is None else estimate_delays(spokes, shape)
    if spokes is None or found is None:
        return part, []
    return moved_by(found, part, spokes, shape)


def moved_by(
    found: Delays, part: TrajectorySlice, spokes: Spokes, shape: Shape
) -> tuple[TrajectorySlice, list[str]]:
    """As `without_delays`, where the delays are known. `spokes` are those of `part`."""
    shifts = np.tensordot([found.y, found.x, found.cross], _shifts(spokes.steps, shape), 1)
    positions = (spokes.positions + shifts[:, None]).reshape(part.positions.shape).astype(np.float32)
    y, x, cross = (round(delay, 2) + 0.0 for delay in (found.y, found.x, found.cross))  # no "-0.00"
    note = (
        f"corrected gradient delays of {x:.2f} samples along x and {y:.2f} along y (cross term {cross:.2f})"
    )
    return TrajectorySlice(part.samples, positions), [note]


def within_grid(part: TrajectorySlice, shape: Shape) -> TrajectorySlice:
    """Without the samples that a delay has moved past the image's k-space, where they would fold back in.

    If there are any, the others come as one long readout.
    """
    kept = (np.abs(part.positions) <= np.array(shape) / 2 + _OVERHANG).all(axis=-1)
    return part if kept.all() else TrajectorySlice(part.samples[:, None, kept], part.positions[None, kept])


def estimate_delays(spokes: Spokes, shape: Shape) -> Delays | None:
    """None if delays do not explain the spokes clearly better than none do."""
    with one_blas_thread:  # the matrices are small, and the answer must not depend on the cores
        return _fitted(_some(spokes), shape)


def _fitted(spokes: Spokes, shape: Shape) -> Delays | None:
    if not spokes.samples.any():
        return None
    shifts = _shifts(spokes.steps, shape)
    delays, echoes = _from_echoes(spokes, shifts)
    centre = _Centre(spokes, echoes, shifts)
    if len(spokes.steps) < _FEW_SPOKES:
        delays = min(delays, centre.best_pair(_TRIED), key=centre.disagreement)
    for noise_share in _NOISE_SHARES:
        change = centre.improvement(delays, noise_share)
        delays = delays + change
        if noise_share == _NOISE_SHARES[-1] and np.abs(change).max() < _SETTLED:
            break
    if not _NEGLIGIBLE < np.abs(delays).max() < _LARGEST:
        return None
    if centre.disagreement(delays) > (1 - _EXPLAINED) * centre.disagreement(np.zeros(3)):
        return None
    return Delays(*delays.tolist())


def _shifts(steps: Array, shape: Shape) -> Array:
    """(term, spoke, 2): how one sample of each term moves each spoke. Pixels are taken to be square."""
    sides = np.array(shape)
    return np.asarray(-(steps / sides) @ _TERMS * sides)


def _some(spokes: Spokes) -> Spokes:
    """As many as the fit can afford, spread over all directions and scaled to a peak of 1."""
    by_angle = np.argsort(np.arctan2(*spokes.steps.T), kind="stable")
    count = min(len(by_angle), _MOST_SPOKES)
    chosen = by_angle[np.arange(count) * len(by_angle) // count]
    samples = spokes.samples[:, chosen].astype(complex)
    samples /= np.abs(samples).max() or 1
    return Spokes(samples, spokes.positions[chosen], spokes.steps[chosen], spokes.centres[chosen])


def _window(spokes: Spokes, middles: Array, reach: int) -> tuple[Array, Array]:
    """Indices of (spoke, sample) around each spoke's sample `middles`, moved inside it where needed."""
    length = spokes.positions.shape[1]
    width = min(2 * reach + 1, length)
    firsts = np.clip(middles - reach, 0, length - width)
    return np.arange(len(firsts))[:, None], firsts[:, None] + np.arange(width)


def _from_echoes(spokes: Spokes, shifts: Array) -> tuple[Array, Array]:
    """Rough delays, which put each spoke's echo nearest to the centre; and the sample at each echo."""
    rows, columns = _window(spokes, spokes.centres, _ECHO_REACH)
    weights = (np.abs(spokes.samples[:, rows, columns]) ** 2).sum(axis=0) ** 2  # squared, to stress the peak
    weights /= weights.sum(axis=1, keepdims=True) + np.finfo(float).tiny
    echoes = (weights[..., None] * spokes.positions[rows, columns]).sum(axis=1)
    # Along each spoke: echo + shift = the peak of k-space, which the object's phase may move off the centre.
    directions = spokes.steps / np.linalg.norm(spokes.steps, axis=1, keepdims=True)
    unknowns = np.column_stack([(shifts * directions).sum(axis=-1).T, -directions])
    solution = np.linalg.lstsq(unknowns, -(echoes * directions).sum(axis=1))[0]
    return solution[:3], np.rint((weights * columns).sum(axis=1)).astype(int)


class _Centre:
    """The samples around the echoes.

    For an object that lies anywhere in the field of view, samples that are Δ apart have the covariance
    sinc(Δy) · sinc(Δx). With C that matrix plus noise, the samples s disagree by sᴴ C⁻¹ s.
    """

    def __init__(self, spokes: Spokes, echoes: Array, shifts: Array) -> None:
        rows, columns = _window(spokes, echoes, _REACH)
        view = np.clip(1 / np.linalg.norm(spokes.steps, axis=1).max(), 1, _WIDEST_VIEW)
        self._positions = view * spokes.positions[rows, columns].reshape(-1, 2)
        self._shifts = view * shifts.repeat(columns.shape[1], axis=1)
        samples = spokes.samples[:, rows, columns].reshape(len(spokes.samples), -1)
        self._values = np.concatenate([samples.real, samples.imag]).T  # C is real, so the parts are apart

    def disagreement(self, delays: Array) -> float:
        """The energy that no smooth k-space explains."""
        return self._unexplained(*self._covariances(delays))

    def best_pair(self, tried: Array) -> Array:
        """The delays with no cross term that disagree least. Each then moves samples along its axis only."""
        downs, acrosses = zip(
            *(self._covariances(np.array([delay, delay, 0])) for delay in tried), strict=True
        )
        left_over = np.array([[self._unexplained(down, across) for across in acrosses] for down in downs])
        y, x = np.unravel_index(left_over.argmin(), left_over.shape)
        return np.array([tried[y], tried[x], 0])

    def _covariances(self, delays: Array) -> list[Array]:
        """The factors of C along y and x."""
        return [_Sinc(places).values for places in self._places(delays)]

    def _unexplained(self, down: Array, across: Array) -> float:
        noise_share = _NOISE_SHARES[-1]
        left_over = noise_share * _solver(down * across, noise_share)(self._values)
        return float(np.square(left_over).sum())

    def improvement(self, delays: Array, noise_share: float) -> Array:
        """One Gauss-Newton step."""
        down, across = map(_Sinc, self._places(delays))
        solve = _solver(down.values * across.values, noise_share)
        weights = solve(self._values)
        slopes = down.slopes() * across.values, down.values * across.slopes()
        gradients = np.stack([slope @ weights for slope in slopes])
        effects = np.einsum("tsa,asc->tsc", self._shifts, gradients)  # of each term on each sample
        whitened = np.stack([solve(effect) for effect in effects])
        curvature = np.einsum("tsc,usc->tu", effects, whitened)
        return np.asarray(np.linalg.lstsq(curvature, np.einsum("tsc,sc->t", effects, weights))[0])

    def _places(self, delays: Array) -> Array:
        """(axis, sample)."""
        return np.asarray(self._positions + np.tensordot(delays, self._shifts, 1)).T


class _Sinc:
    """sinc(a - b) for every two places a and b along one axis.

    The sine of a difference is a sum of two products, so only each place needs a sine, not each pair.
    """

    def __init__(self, places: Array) -> None:
        angles = np.pi * places
        self._phasors = np.column_stack([np.cos(angles), np.sin(angles)])
        apart = np.subtract.outer(angles, angles)
        coincide = np.abs(apart) < _COINCIDE_RAD
        apart[coincide] = np.inf
        self._inverses = np.reciprocal(apart, out=apart)
        self.values: Array = (self._phasors[:, ::-1] * [1, -1]) @ self._phasors.T
        self.values *= self._inverses
        self.values[coincide] = 1

    def slopes(self) -> Array:
        """The derivative by a."""
        slopes: Array = self._phasors @ self._phasors.T.copy()  # without the copy NumPy takes a slower way
        slopes -= self.values
        slopes *= self._inverses
        slopes *= np.pi
        return slopes


def _solver(covariance: Array, noise_share: float) -> Callable[[Array], Array]:
    """Multiplies by the inverse of the covariance with its noise. `covariance` is overwritten."""
    from scipy.linalg import cho_factor, cho_solve  # slow to import, and Cartesian scans do without

    covariance[np.diag_indices_from(covariance)] += noise_share
    factor = cho_factor(covariance.T, lower=True, overwrite_a=True, check_finite=False)  # in LAPACK's order
    return lambda values: np.asarray(cho_solve(factor, values, check_finite=False))
