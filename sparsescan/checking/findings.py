"""A bench's flaws, measured in a recording. Each is reported only where it stands clear of the noise."""

import math
from dataclasses import dataclass

import numpy as np

from devices.arrays import Array
from devices.errors import DeviceError
from sparsescan.checking.recording import Hold, Recording

_SURE_SIGMAS = 5
_SEEN_SIGMAS = 6  # over eight cycles, chance gets this far once in two thousand checks
_MAINS_HZ = (
    100,
    120,
    50,
    60,
)  # a lamp flickers at twice the mains' frequency, and a cable picks it up as it is
_WAVE_SHOWS = 0.3  # of a wave's power must differ from a line, or the samples keep meeting it at one phase
_SETTLED = 0.01  # of the step
_SETTLED_SIGMAS = 3
_ROUNDING = 1e-9  # of the signal


@dataclass(frozen=True)
class Findings:
    """`dark` and `bright` are readings. The flaws are shares of the signal, which is their difference."""

    dark: float
    bright: float
    noise: float  # RMS of one sample under the bright pattern
    drift_per_s: float
    flicker: float  # amplitude
    flicker_hz: int | None
    delay_s: float  # from showing a pattern until the reading is within 1%, or within its noise
    sample_s: float  # between readings, which is how finely the delay is known
    compression: float  # by how much the bright reading falls short of two halves' sum
    headroom: float | None  # of the detector's range that is left above the brightest reading, if known
    channel: str | None

    @property
    def signal(self) -> float:
        return self.bright - self.dark

    @property
    def polarity(self) -> str:
        return "rising" if self.signal > 0 else "falling"

    @property
    def contrast(self) -> float | None:
        """The greater level over the lesser; None where the lesser is zero or of the other sign."""
        lesser, greater = sorted((self.dark, self.bright), key=abs)
        return greater / lesser if lesser * greater > 0 else None


def judge(recording: Recording) -> Findings:
    """Raises DeviceError if the readings do not follow the patterns."""
    dark, bright = recording.dark.level, recording.bright.level
    _require_response(recording)
    signal, steps = bright - dark, recording.steps
    delays_s = [_delay_s(steps[n - 1], steps[n]) for n in range(1, len(steps))]
    delay_s = sorted(delays_s)[-2]  # the very longest may be the computer's own hiccup
    steady = _after(recording.bright, min(2 * delay_s, recording.bright.late.times_s[0]))
    hz, amplitude = _flicker(steady)
    fit = _Fit.of(steady, hz)
    brightest = max(float(hold.readings.max()) for hold in (recording.dark, recording.bright))
    return Findings(
        dark,
        bright,
        noise=fit.noise / abs(signal) if fit.noise > _ROUNDING * abs(signal) else 0.0,
        drift_per_s=fit.sure(1, abs(signal)) / signal,
        flicker=amplitude / abs(signal),
        flicker_hz=hz,
        delay_s=delay_s,
        sample_s=float(np.median(np.diff(steady.times_s))),
        compression=_compression(recording, fit.noise),
        headroom=max(1 - brightest / recording.saturation, 0) if recording.saturation else None,
        channel=recording.channel,
    )


def _require_response(recording: Recording) -> None:
    levels = np.array([hold.level for hold in recording.steps])
    rises = levels[1::2] - levels[0::2]
    falls = levels[1:-1:2] - levels[2::2]  # a drift adds to the one what it takes from the other
    swings = np.append((rises[:-1] + falls) / 2, rises[-1])
    error = swings.std(ddof=1) / math.sqrt(len(swings))
    signal = recording.bright.level - recording.dark.level
    if abs(swings.mean()) > _SEEN_SIGMAS * error and swings.mean() * signal > 0:
        return
    is_saturated = recording.saturation is not None and levels.min() >= recording.saturation
    cure = (
        "it is saturated even in the dark, so shade it or lower its gain"
        if is_saturated
        else "check the light, the detector's aim and wiring, and where the patterns appear; "
        "for a very slow detector, raise --seconds"
    )
    raise DeviceError(
        f"the detector does not see the patterns: it reads {recording.dark.level:.4g} under dark and "
        f"{recording.bright.level:.4g} under bright, and does not follow when they alternate; {cure}"
    )


def _after(hold: Hold, time_s: float) -> Hold:
    kept = hold.times_s >= time_s
    kept[0] = False  # the first reading holds a little of the pattern before, even where no delay shows
    return Hold(hold.times_s[kept], hold.readings[kept])


def _delay_s(before: Hold, hold: Hold) -> float:
    final = hold.late.late.readings
    scatter = float(np.diff(hold.late.readings).std()) / math.sqrt(2) if len(final) > 1 else 0.0
    step = abs(final.mean() - before.level)
    margin = min(max(_SETTLED * step, _SETTLED_SIGMAS * max(scatter, final.std())), step / 2)
    return float(hold.times_s[np.argmax(np.abs(hold.readings - final.mean()) <= margin)])


@dataclass(frozen=True, eq=False)
class _Fit:
    """A straight line, and a wave if there is one: level, slope, cosine and sine."""

    terms: Array
    errors: Array
    noise: float

    @classmethod
    def of(cls, hold: Hold, hz: int | None) -> "_Fit":
        model = _model(hold.times_s, hz)
        inverse = np.linalg.pinv(model)
        terms = inverse @ hold.readings
        residual = hold.readings - model @ terms
        scatter = math.sqrt(residual @ residual / (len(residual) - len(terms)))
        # A slow wander is no noise, and hardly shows from one sample to the next.
        noise = min(scatter, float(np.diff(residual).std()) / math.sqrt(2))
        return cls(terms, scatter * np.linalg.norm(inverse, axis=1), noise)

    def sure(self, term: int, signal: float) -> float:
        least = max(_SURE_SIGMAS * self.errors[term], _ROUNDING * signal)
        return float(self.terms[term]) if abs(self.terms[term]) > least else 0.0


def _model(times_s: Array, hz: int | None) -> Array:
    waves = [wave(2 * np.pi * hz * times_s) for wave in (np.cos, np.sin)] if hz else []
    return np.column_stack([np.ones(len(times_s)), times_s - times_s.mean(), *waves])


def _flicker(steady: Hold) -> tuple[int | None, float]:
    """The mains frequency that explains most, and its amplitude."""
    best: tuple[int | None, float] = None, 0.0
    least_noise = math.inf
    for hz in _MAINS_HZ:
        model = _model(steady.times_s, hz)
        unlike_line = model[:, 2:] - model[:, :2] @ np.linalg.lstsq(model[:, :2], model[:, 2:])[0]
        if np.linalg.eigvalsh(unlike_line.T @ unlike_line)[0] < _WAVE_SHOWS * len(model) / 2:
            continue
        fit = _Fit.of(steady, hz)
        amplitude = math.hypot(*fit.terms[2:])
        is_sure = amplitude > max(_SURE_SIGMAS * fit.errors[2:].max(), _ROUNDING * abs(fit.terms[0]))
        if is_sure and fit.noise < least_noise:
            best, least_noise = (hz, amplitude), fit.noise
    return best


def _compression(recording: Recording, noise: float) -> float:
    """A pattern and its complement pass the light of dark and bright together, unless the detector bends."""
    dark, bright = (hold.level for hold in recording.steps[-2:])  # the nearest in time, for drift
    excess = sum(hold.level for hold in recording.halves) - dark - bright
    holds = [hold.late.readings for hold in (*recording.steps[-2:], *recording.halves)]
    error = math.sqrt(sum(max(readings.var(), noise**2) / len(readings) for readings in holds))
    return excess / (bright - dark + excess) if abs(excess) > _SURE_SIGMAS * error else 0.0
