"""The peers as functions of their settings, and the search for the fastest settings that reach a quality."""

import itertools
import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.sampling.patterns import HadamardPatterns
from benchmarks import cases
from devices.arrays import Array

Options = dict[str, Any]
# The peers' best results in dB, with the settings that the true image favours.
MRI_PEERS_DB = {
    "brain8-lines4": {"BART": 33.47, "SigPy": 31.90},
    "brain8-points8": {"BART": 33.39, "SigPy": 32.11},
    "brain16-lines4": {"BART": 27.42, "SigPy": 25.44},
    "brain16-points8": {"BART": 29.53, "SigPy": 28.37},
    "head1-lines3": {"BART": 28.83, "SigPy": 26.91},
    "head1-points4": {"BART": 29.79, "SigPy": 28.21},
}
CAMERA_PEERS_DB = {
    "scrambled-25": {"PyProximal TV": 31.36, "PyLops FISTA": 26.12, "SPGL1": 25.98},
    "ordered-10": {"PyProximal TV": 27.50, "PyLops FISTA": 24.68, "SPGL1": 24.47},
}
WEIGHTS = (0.0003, 0.001, 0.002, 0.004, 0.008, 0.016)
ITERATIONS = (5, 10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300)
# For each peer: the settings that cost no time, and those that do, cheapest first and ending at its default.
SEARCH: dict[str, tuple[dict[str, tuple[Any, ...]], dict[str, tuple[Any, ...]]]] = {
    "BART": ({"crop": (0, 0.8), "weight": WEIGHTS}, {"kernel": (3, 4, 5, 6)}),
    "SigPy": ({"weight": WEIGHTS}, {"kernel": (4, 5, 6), "power": (5, 10, 30, 100)}),
    "PyProximal TV": ({"step": (0.02, 0.04, 0.08)}, {}),
    "PyLops FISTA": ({"weight": (0.003, 0.01, 0.03, 0.1)}, {}),
    "SPGL1": ({}, {}),
}


def _grid(choices: dict[str, tuple[Any, ...]]) -> Iterator[Options]:
    return (dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))


def fastest(peer: str, psnr: Callable[[Options], float], target_db: float) -> Options:
    """The fewest iterations with which any free setting reaches the target, then the cheapest calibration.

    If none does, the best that was tried.
    """
    free, costly = SEARCH[peer]
    defaults, best = {name: values[-1] for name, values in costly.items()}, (-np.inf, {})
    for iterations in ITERATIONS:
        tried = [defaults | options | {"iterations": iterations} for options in _grid(free)]
        best = max(best, *((psnr(options), options) for options in tried), key=lambda found: found[0])
        if best[0] >= target_db:
            return next(
                o
                for o in (best[1] | cheap for cheap in _grid(costly))
                if o == best[1] or psnr(o) >= target_db
            )
    return best[1]


def write_cfl(stem: Path, array: Array) -> None:
    Path(f"{stem}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    Path(f"{stem}.cfl").write_bytes(array.astype(np.complex64).tobytes("F"))


def run_bart(folder: Path, *commands: str, threads: int | None = None) -> None:
    environment = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})
    for command in commands:
        subprocess.run(
            ["bart", *command.split()], cwd=folder, env=environment, check=True, capture_output=True
        )


def bart_best(kspace: Array, reference: Array, folder: Path) -> tuple[float, Options]:
    """BART's best PSNR over its crop, weight and iterations, and those settings."""
    bart, crops = Bart(kspace, folder), (0, 0.8) if len(kspace) > 1 else (0,)
    tried = _grid({"crop": crops, "kernel": (6,), "weight": (*WEIGHTS, 0.032), "iterations": (30, 50, 100)})
    found = [(cases.mri_psnr(bart(options, threads=1, again=False), reference), options) for options in tried]
    return max(found, key=lambda each: each[0])


class Bart:
    """`ecalib` and `pics` with cycle-spun wavelets, on k-space that is already in its own files."""

    def __init__(self, kspace: Array, folder: Path) -> None:
        self._folder, self._shape, self._coils, self._calibrated = folder, kspace.shape[1:], len(kspace), None
        write_cfl(folder / "k", kspace.transpose(1, 2, 0)[:, :, None])
        write_cfl(folder / "maps", np.ones(self._shape))

    def __call__(self, options: Options, *, threads: int | None = None, again: bool = True) -> Array:
        commands = ["pics -S -i{iterations} -RW:3:0:{weight} k maps x".format(**options)]
        calibration = "ecalib -m1 -c{crop} -k{kernel} k maps".format(**options)
        if self._coils > 1 and (again or calibration != self._calibrated):
            commands, self._calibrated = [calibration, *commands], calibration
        run_bart(self._folder, *commands, threads=threads)
        return np.fromfile(self._folder / "x.cfl", np.complex64).reshape(self._shape, order="F")


class SigPy:
    def __init__(self, kspace: Array) -> None:
        self._kspace, self._maps = kspace / cases.root_sum_of_squares(kspace).max(), {}

    def __call__(self, options: Options, *, again: bool = True) -> Array:
        from sigpy.mri import app

        kspace, key = self._kspace, (options["kernel"], options["power"])
        if len(kspace) == 1:
            self._maps[key] = np.ones_like(kspace)
        elif again or key not in self._maps:
            width = 16 if min(kspace.shape[1:]) <= 128 else 24
            calibration = app.EspiritCalib(
                kspace, width, kernel_width=key[0], max_iter=key[1], crop=0.8, show_pbar=False
            )
            self._maps[key] = calibration.run()
        solver = app.L1WaveletRecon(
            kspace, self._maps[key], options["weight"], max_iter=options["iterations"], show_pbar=False
        )
        return solver.run()


def peers_operator(patterns: HadamardPatterns) -> Any:
    """The same square patterns for PyLops, applied as quickly as NumPy can: by two small matrix products."""
    import pylops
    from scipy.linalg import hadamard

    side, pixels = patterns.shape[0], len(patterns.columns)
    factor, inverse = hadamard(side).astype(np.float32) / np.float32(side**0.5), np.argsort(patterns.columns)
    rows, columns = patterns.rows.astype(np.intp), patterns.columns.astype(np.intp)

    def transformed(values: Array) -> Array:
        return (factor @ values.reshape(side, side) @ factor).ravel()

    def spread(data: Array) -> Array:
        spectrum = np.zeros(pixels, data.dtype)
        spectrum[rows] = data
        return transformed(spectrum)[columns]

    return pylops.FunctionOperator(
        lambda image: transformed(image[inverse])[rows], spread, len(rows), pixels, dtype="float32"
    )


def camera_peer(peer: str, operator: Any, data: Array, options: Options) -> Array:
    import pylops
    import pyproximal
    from pylops.optimization import sparsity

    shape, iterations = (256, 256), options["iterations"]
    if peer == "PyProximal TV":

        class OnTheData(pyproximal.ProxOperator):
            def __call__(self, x: Array) -> float:
                return 0.0

            def prox(self, x: Array, tau: float) -> Array:
                return x - operator.H @ (operator @ x - data)

        steps = options["step"], 1 / (8 * options["step"])
        terms = OnTheData(), pyproximal.L21(ndim=2), pylops.Gradient(shape, kind="forward", dtype="float32")
        return pyproximal.optimization.primaldual.PrimalDual(
            *terms, operator.H @ data, *steps, niter=iterations
        ).reshape(shape)
    wavelets = pylops.signalprocessing.DWT2D(shape, wavelet="db4", level=4).H
    if peer == "SPGL1":
        found = sparsity.spgl1(operator @ wavelets, data, iter_lim=iterations)
    else:
        found = sparsity.fista(operator @ wavelets, data, niter=iterations, eps=options["weight"], alpha=1.0)
    return (wavelets @ found[0]).reshape(shape)
