"""The benchmarks' cases as scans."""

import numpy as np

from acquisition.sampling.exposures import exposure_plan
from acquisition.sampling.hadamard import hadamard_patterns
from acquisition.sampling.patterns import CameraPlan, HadamardPatterns
from acquisition.scan.value import CameraScan, GridSlice, MriScan, Record
from benchmarks import cases
from devices.arrays import Array, Shape
from reconstruction.operators.patterns import pattern_operator


def mri_scan(kspace: Array, mask: Array) -> MriScan:
    part = GridSlice((kspace * mask).astype(np.complex64), mask)
    return MriScan([part], mask.shape, len(kspace), Record(int(mask.sum()), int(mask.sum())))


def mri_case(name: str) -> tuple[MriScan, Array]:
    """The undersampled scan and the fully sampled image."""
    recording, kind, acceleration = (cases.MRI_CASES | cases.NOISY_CASES)[name]
    kspace = cases.full_kspace(recording)
    return mri_scan(kspace, cases.mask(kspace.shape[1:], kind, acceleration)), cases.root_sum_of_squares(
        kspace
    )


def case_patterns(name: str, shape: Shape = (256, 256)) -> HadamardPatterns:
    """Of "ordered-10" or "scrambled-25"."""
    pixels = shape[0] * shape[1]
    if name == "ordered-10":
        return hadamard_patterns(shape, "cake-cutting", int(0.1 * pixels))
    random = np.random.RandomState(0)
    columns = np.argsort(random.permutation(pixels))
    rows = np.r_[0, 1 + random.permutation(pixels - 1)[: pixels // 4 - 1]]
    return HadamardPatterns(shape, rows.astype(np.uint32), columns.astype(np.uint32))


def camera_scan(name: str, photo: Array) -> CameraScan:
    return noise_free_scan(exposure_plan(case_patterns(name, photo.shape), references=False), photo[None])


def noise_free_scan(plan: CameraPlan, frames: Array) -> CameraScan:
    """Pattern and complement readings of (frame, y, x) pictures. The plan has no references."""
    every, readings = np.arange(len(plan.patterns)), []
    for number, frame in enumerate(frames):
        signed = pattern_operator(plan.frame(number).patterns, every, True).forward(frame).astype(float)
        readings.append((signed[0] + np.outer(signed, [1, -1])).reshape(-1, 1) / 2)
    count = len(frames) * len(every)
    return CameraScan(plan, np.stack(readings), np.ones((len(frames), len(plan)), bool), Record(count, count))
