"""The peers as functions of their settings, and the search for the fastest settings that reach a quality."""

import itertools
import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from yardstick import cases, module

from devices.arrays import Array

Options = dict[str, Any]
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


class Bart:
    """`ecalib` and `pics` with cycle-spun wavelets, on k-space that is already in its own files."""

    def __init__(self, kspace: Array, folder: Path) -> None:
        self._folder, self._shape, self._coils, self._calibrated = folder, kspace.shape[1:], len(kspace), None
        write = module("mri_peers").write_cfl
        write(folder / "k", kspace.transpose(1, 2, 0)[:, :, None])
        write(folder / "maps", np.ones(self._shape))

    def __call__(self, options: Options, *, threads: int | None = None, again: bool = True) -> Array:
        commands = ["pics -S -i{iterations} -RW:3:0:{weight} k maps x".format(**options)]
        calibration = "ecalib -m1 -c{crop} -k{kernel} k maps".format(**options)
        if self._coils > 1 and (again or calibration != self._calibrated):
            commands, self._calibrated = [calibration, *commands], calibration
        environment = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})
        for command in commands:
            subprocess.run(
                ["bart", *command.split()], cwd=self._folder, env=environment, check=True, capture_output=True
            )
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
