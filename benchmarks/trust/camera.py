"""Single-pixel logs, made with dense matrices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pywt
from numpy.random import Generator
from scipy.fft import dctn
from scipy.linalg import hadamard
from scipy.signal import lfilter

from acquisition.formats.meaning.camera.orders import ordered_patterns
from acquisition.sampling.fourier import fourier_patterns
from acquisition.sampling.hadamard import scrambled_patterns
from benchmarks.trust.objects import OBJECTS
from benchmarks.trust.trial import Kind, Recording
from devices.arrays import Array

# The errors of a right picture, from all patterns and from some. Noise or a negative has 0.5 or more.
EXACT, SAMPLED = 0.15, 0.4


@dataclass(frozen=True)
class Bench:
    scene: Array
    masks: Array  # (pattern, pixel), from 0 to 1
    options: dict[str, Any]
    paired: bool = False

    def light(self, random: Generator) -> Array:
        """With noise of up to a tenth of the readings' variation."""
        light = self.masks @ self.scene.ravel()
        sigma = light[1:].std() * random.choice([0.003, 0.03, 0.1])
        light = np.column_stack([light, self.scene.sum() - light]).ravel() if self.paired else light
        return light + random.normal(0, sigma, len(light))

    def logged(self, readings: Array) -> Recording:
        np.savetxt("log.txt", readings)
        within = EXACT if len(self.masks) >= self.scene.size else SAMPLED
        return Recording("log.txt", self.scene, within, self.options)


def _scene(random: Generator, name: str, sides: tuple[int, ...]) -> Array:
    side = int(random.choice(sides))
    return OBJECTS[name](random, (side, side))


def own_masks(random: Generator, name: str) -> Bench:
    scene = _scene(random, name, (16, 20, 24))
    masks = random.random((int(scene.size * random.choice([0.6, 1.2, 3])), *scene.shape)) < 0.5
    np.save("masks.npy", masks)
    return Bench(scene, masks.reshape(len(masks), -1), {"patterns": "masks.npy"}, random.random() < 0.3)


def fringes(random: Generator, name: str) -> Bench:
    scene = _scene(random, name, (16, 20))
    y, x = np.indices(scene.shape) / len(scene)
    waves = [(v, u, step) for v in range(-6, 7) for u in range(7) if u or v >= 0 for step in range(4)]
    levels = [127.5 + 127.5 * np.cos(2 * np.pi * (v * y + u * x + step / 4)) for v, u, step in waves]
    masks = np.round(levels) / 255
    np.save("masks.npy", masks)
    return Bench(scene, masks.reshape(len(masks), -1), {"patterns": "masks.npy"})


def _hadamard(random: Generator, scene: Array, patterns: Any, **options: Any) -> Bench:
    masks = hadamard(scene.size, np.int8)[patterns.rows][:, patterns.columns] > 0
    paired = random.random() < 0.5
    options |= {"shape": scene.shape, "readings": "pairs" if paired else "single"}
    return Bench(scene, masks, options, paired)


def ordered(random: Generator, name: str, *, auto: bool = False) -> Bench:
    scene, ratio = _scene(random, name, (16, 32, 32)), random.choice([1, 1, 0.5])
    order = str(
        random.choice(["cake-cutting", "zigzag", "russian-doll", "natural"][: 4 if ratio == 1 else 3])
    )
    patterns = ordered_patterns(scene.shape, order, int(ratio * scene.size), 0)
    return _hadamard(random, scene, patterns, order="auto" if auto else order)


def scrambled(random: Generator, name: str) -> Bench:
    scene = _scene(random, name, (32,))
    patterns = scrambled_patterns(scene.shape, int(random.choice([0.4, 1]) * scene.size), 0)
    return _hadamard(random, scene, patterns, family="scrambled-hadamard")


def raster(random: Generator, name: str) -> Bench:
    scene = _scene(random, name, (16, 24, 32))
    visits = np.arange(scene.size).reshape(scene.shape)
    if random.random() < 0.5:  # a serpentine, which the reader is not told of
        visits[1::2] = visits[1::2, ::-1].copy()
    return Bench(scene, np.eye(scene.size)[visits.ravel()], {"family": "raster", "shape": scene.shape})


def simplex(random: Generator, name: str) -> Bench:
    scene = _scene(random, name, (16, 24))
    prime = {256: 263, 576: 587}[scene.size]
    is_square = np.isin(np.arange(prime), np.arange(prime) ** 2 % prime)
    masks = is_square[(np.arange(prime)[:, None] + np.arange(scene.size)) % prime]
    return Bench(scene, masks, {"family": "s-matrix", "shape": scene.shape}, random.random() < 0.5)


def fourier(random: Generator, name: str) -> Bench:
    scene, (y, x) = _scene(random, name, (24,)), np.indices((24, 24)).reshape(2, -1) / 24
    patterns = fourier_patterns(scene.shape, "low-first", int(random.choice([0.5, 1]) * scene.size))
    turns = patterns.frequencies @ [y, x] + patterns.is_sine[:, None] / 4
    return Bench(
        scene, (1 + np.cos(2 * np.pi * turns)) / 2, {"family": "fourier", "shape": scene.shape}, True
    )


def trace(random: Generator, name: str) -> Recording:
    """Any rate, a slow amplifier, and idle time in the dark; cut by its length or by its triggers."""
    bench = [own_masks, ordered][random.integers(2)](random, name)
    light, samples = bench.light(random), random.uniform(5, 40)
    place = np.arange(-random.integers(2000), len(light) * samples + random.integers(2000)) / samples
    is_scan = (place >= 0) & (place < len(light))
    kept = np.exp(-random.uniform(10, 40) / samples)
    volts = lfilter([1 - kept], [1, -kept], is_scan * light[np.clip(place.astype(int), 0, len(light) - 1)])
    volts += random.normal(0, 0.03 * light[2:].std(), len(volts))
    np.save("trace.npy", np.column_stack([volts, is_scan & (place % 1 < 0.3)]))
    flags = {"sync": 2} if random.random() < 0.5 else {"samples": samples, "columns": 1}
    within = EXACT if len(bench.masks) >= bench.scene.size else SAMPLED
    return Recording("trace.npy", bench.scene, within, bench.options | flags)


def any_bench(random: Generator, name: str) -> Bench:
    return [own_masks, ordered, scrambled, fringes][random.choice(4, p=[0.35, 0.3, 0.25, 0.1])](random, name)


def good(build: Callable[[Generator, str], Bench], random: Generator, name: str) -> Recording:
    bench = build(random, name)
    return bench.logged(bench.light(random) * 10 ** random.uniform(-6, 3))


def delayed(random: Generator, name: str) -> Recording:
    bench = any_bench(random, name)
    light, delay = bench.light(random), random.choice([-3, -2, -1, 1, 1, 2, 3])
    return bench.logged(np.r_[np.zeros(delay), light[:-delay]] if delay > 0 else np.roll(light, delay))


def offset(random: Generator, name: str) -> Recording:
    bench = any_bench(random, name)
    light = bench.light(random)
    return bench.logged(light + random.choice([0.3, 3, 30]) * light.mean())


def falling(random: Generator, name: str) -> Recording:
    bench = any_bench(random, name)
    return bench.logged(random.choice([0, 1, 3]) * bench.scene.sum() - bench.light(random))


def other_patterns(random: Generator, name: str) -> Recording:
    bench = any_bench(random, name)
    shuffled = np.concatenate([bench.masks[:1], random.permutation(bench.masks[1:])])
    return bench.logged(replace(bench, masks=shuffled).light(random))


def lost_trigger(random: Generator, name: str) -> Recording:
    bench = [own_masks, scrambled][random.integers(2)](random, name)
    light = bench.light(random)
    lost = int(len(light) * random.uniform(0.3, 0.7))
    return bench.logged(np.r_[np.delete(light, lost), light[-1]])


def dim(random: Generator, name: str) -> Recording:
    bench = ordered(random, name)
    return bench.logged(random.poisson(np.abs(bench.light(random)) * 10 / bench.scene.sum()))


def _walsh(scene: Array) -> Array:
    rows = hadamard(len(scene))
    rows = rows[np.argsort((np.diff(rows) != 0).sum(1))]
    return rows @ scene @ rows.T / len(scene)


def _own_ranking(scene: Array) -> Array:
    spectrum = _walsh(scene).ravel()
    return spectrum[np.argsort(-np.abs(spectrum) * np.random.default_rng(0).uniform(0.5, 2, scene.size))]


def transformed(transform: Callable[[Array], Array], random: Generator, name: str) -> Recording:
    """A table stays a table, and is not told its shape."""
    scene = _scene(random, name, (16, 32, 64))
    values = transform(scene)
    np.savetxt("log.txt", values + random.normal(0, 0.02 * scene.std(), values.shape))
    shape = {"shape": scene.shape} if values.ndim == 1 else {}
    return Recording("log.txt", scene, EXACT, {"order": "auto", **shape})


def _wavelets(scene: Array) -> Array:
    return pywt.coeffs_to_array(pywt.wavedec2(scene, "haar"))[0].ravel()


KINDS = {
    "own masks": Kind(partial(good, own_masks), True),
    "grey fringes": Kind(partial(good, fringes), True),
    "ordered Hadamard": Kind(partial(good, ordered), True),
    "--order auto": Kind(partial(good, partial(ordered, auto=True)), True),
    "scrambled Hadamard": Kind(partial(good, scrambled), True),
    "a table of Walsh coefficients": Kind(partial(transformed, _walsh), True),
    "readings early or late": Kind(delayed, False),
    "an offset": Kind(offset, False),
    "a falling output, or complemented masks": Kind(falling, False),
    "other patterns than were shown": Kind(other_patterns, False),
    "a lost trigger": Kind(lost_trigger, False),
    "too little light": Kind(dim, False),
    "a raster": Kind(partial(transformed, np.ravel), False),
    "a cosine spectrum": Kind(partial(transformed, lambda scene: dctn(scene, norm="ortho").ravel()), False),
    "a wavelet spectrum": Kind(partial(transformed, _wavelets), False),
    "a lab's own ranking": Kind(partial(transformed, _own_ranking), False),
    "--family raster": Kind(partial(good, raster), True),
    "--family s-matrix": Kind(partial(good, simplex), True),
    "--family fourier": Kind(partial(good, fourier), True),
    "a digitiser's trace": Kind(trace, True),
}
