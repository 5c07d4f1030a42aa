"""What the page shows of a scan besides its images: where it sampled, and what it read."""

from dataclasses import dataclass

import numpy as np

from acquisition.sampling.exposures import pattern_pictures
from acquisition.sampling.patterns import MatrixPatterns, RasterPatterns
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Scan
from devices.arrays import Array
from reconstruction.camera.readings import clean

_BINS = 160
_TILES = 2  # patterns along each side of the mosaic
_TRAJECTORY_PIXELS = 320


@dataclass(frozen=True)
class Trace:
    """Magnitudes in bins along an axis from 0 to `end`: each bin's lower quartile, median and largest."""

    caption: str
    end: float
    x: list[float]
    low: list[float]
    middle: list[float]
    high: list[float]


@dataclass(frozen=True, eq=False)
class Plots:
    sampling: Array  # (y, x), from 0 to 1
    sampling_caption: str
    readings: Trace


def plots(scan: Scan) -> Plots:
    return _camera(scan) if isinstance(scan, CameraScan) else _mri(scan)


def _trace(caption: str, x: Array, values: Array, end: float) -> Trace:
    bins, sizes = (x * (_BINS / end)).astype(int), np.abs(values).astype(float)
    order = np.lexsort((sizes, bins))
    _, first, count = np.unique(bins[order], return_index=True, return_counts=True)
    low, middle, high = (sizes[order][first + step].tolist() for step in (count // 4, count // 2, count - 1))
    return Trace(caption, end, (np.bincount(bins, x)[np.unique(bins)] / count).tolist(), low, middle, high)


def _camera(scan: CameraScan) -> Plots:
    patterns = scan.plan.patterns
    frame = int(np.argmax((scan.held & (scan.plan.index >= 0)).sum(axis=1)))
    readings = clean(scan, frame)
    trace = _trace("by pattern", readings.indices, readings.values, len(patterns))
    if isinstance(patterns, RasterPatterns):  # one lit pixel makes a poor picture, so show all that were lit
        lit = np.zeros(scan.shape, np.uint8)
        lit.flat[patterns.pixels[readings.indices]] = 1
        return Plots(lit, f"{len(readings.indices):,} pixels", trace)
    steps = np.geomspace(1, len(readings.indices), _TILES**2 + 1)[1:]  # coarse patterns come first, and few
    tiles = pattern_pictures(patterns, readings.indices[np.rint(steps).astype(int) - 1])
    if isinstance(patterns, MatrixPatterns):
        tiles = (tiles - tiles.min()) / (np.ptp(tiles) or 1)
    return Plots(_mosaic(tiles), f"{len(readings.indices):,} patterns", trace)


def _mosaic(tiles: Array) -> Array:
    height, width = tiles.shape[1:]
    gap = max(height, width) // 16 + 1
    framed = np.pad(tiles.reshape(_TILES, _TILES, height, width), ((0, 0), (0, 0), (0, gap), (0, gap)))
    return framed.swapaxes(1, 2).reshape(_TILES * (height + gap), -1)[:-gap, :-gap]


def _mri(scan: MriScan) -> Plots:
    for number in (len(scan.slices) // 2, 0):  # the middle slice, unless the scan has not reached it
        piece = scan.slices[number]
        if isinstance(piece, GridSlice):
            picture, samples = piece.mask, piece.kspace[:, piece.mask]
            positions = np.argwhere(piece.mask) - np.array(piece.mask.shape) // 2
        else:
            positions, samples = piece.positions.reshape(-1, 2), piece.samples.reshape(scan.coils, -1)
            picture = np.histogramdd(positions / scan.shape, _TRAJECTORY_PIXELS, [(-0.5, 0.5)] * 2)[0] > 0
        if len(positions):
            break
    radius = np.hypot(*positions.T)
    magnitude = np.linalg.norm(samples.astype(complex), axis=0)
    trace = _trace("by k-space radius", radius, magnitude, float(np.hypot(*scan.shape)) / 2)
    return Plots(picture, f"{len(positions) / np.prod(scan.shape):.0%} of k-space", trace)
