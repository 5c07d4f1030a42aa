"""Small recordings whose right answer is known, made with NumPy and SciPy alone."""

import ismrmrd
import numpy as np
from scipy.linalg import hadamard

from acquisition.formats.options import ReadOptions
from acquisition.formats.read import open_scan


def read(path, **options):
    return open_scan(path, ReadOptions(**options))


def picture(*shape):
    """Lopsided along every axis, so that a flip, shift or transpose shows."""
    axes = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    body = sum((axis / radius) ** 2 for axis, radius in zip(axes, (0.7, 0.6, 0.65), strict=False)) < 1
    spot = sum((axis - at) ** 2 for axis, at in zip(axes, (0.3, -0.2, 0.1), strict=False)) < 0.05
    return body * (0.5 + 0.2 * axes[-1]) + 0.5 * spot


def coil_images(coils, *shape):
    ramp = np.linspace(-1, 1, shape[-1])
    return np.stack([picture(*shape) * (1 + 0.3 * ramp * np.cos(c)) * np.exp(1j * c) for c in range(coils)])


def fft(images, axes=(-2, -1)):
    shifted = np.fft.fftn(np.fft.ifftshift(images, axes), axes=axes, norm="ortho")
    return np.fft.fftshift(shifted, axes).astype(np.complex64)


def ifft(kspace, axes=(-2, -1)):
    return np.conj(fft(np.conj(kspace), axes))


def kspace(coils=3, shape=(24, 32)):
    """With a little noise, so that no sample is zero."""
    noise = np.random.default_rng(0).normal(size=(coils, *shape, 2)) @ [1e-3, 1e-3j]
    return fft(coil_images(coils, *shape) + noise, tuple(range(1, len(shape) + 1)))


def magnitude(scan):
    """The zero-filled image of a Cartesian scan, with its crop and its stack."""
    images = np.stack([np.linalg.norm(ifft(piece.kspace), axis=0) for piece in scan.slices])
    (y, x), (height, width) = scan.shape, scan.crop or scan.shape
    images = images[:, y // 2 - height // 2 :, x // 2 - width // 2 :][:, :height, :width]
    images = images.reshape(*(n for _, n in scan.stack), height, width)
    return np.moveaxis(images, -3, scan.slice_axis) if scan.stack else images


def close(actual, expected, tolerance=1e-5):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def correlation(a, b):
    return np.corrcoef(np.abs(a).ravel(), np.abs(b).ravel())[0, 1]


def radial(spokes=12, samples=32):
    """(spoke, sample, 2) as (ky, kx) in cycles per pixel."""
    angles, radii = np.arange(spokes) * np.pi / spokes, (np.arange(samples) - samples // 2) / samples
    return np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], -1)


def sampled(images, per_pixel):
    """The Fourier sums of (coil, y, x) at positions (..., 2)."""
    y, x = (
        np.exp(-2j * np.pi * per_pixel[..., [i]] * (np.arange(n) - n // 2))
        for i, n in enumerate(images.shape[1:])
    )
    return (np.einsum("cyx,...y,...x->c...", images, y, x) / np.sqrt(images[0].size)).astype(np.complex64)


def hadamard_pairs(scene):
    """(pattern, 2): the light on each natural-order pattern, and on its complement."""
    lit = (hadamard(scene.size) > 0) @ scene.ravel()
    return np.column_stack([lit, scene.sum() - lit])


def mrd_header(
    encoded, recon=None, *, centre=None, centre_z=None, trajectory="cartesian", mode=None, fov=None
):
    """Matrices are (x, y, z), at 2 mm to a pixel unless `fov` gives the two fields of view."""
    recon, spaces = recon or encoded, ""
    for name, matrix, mm in zip(("encoded", "recon"), (encoded, recon), fov or (None, None), strict=True):
        sizes = [
            "<x>{}</x><y>{}</y><z>{}</z>".format(*values) for values in (matrix, mm or 2 * np.array(matrix))
        ]
        spaces += f"<{name}Space><matrixSize>{sizes[0]}</matrixSize>"
        spaces += f"<fieldOfView_mm>{sizes[1]}</fieldOfView_mm></{name}Space>"
    limits = "".join(
        f"<kspace_encoding_step_{n}><minimum>0</minimum><maximum>{2 * value - 1}</maximum>"
        f"<center>{value}</center></kspace_encoding_step_{n}>"
        for n, value in ((1, centre), (2, centre_z))
        if value is not None
    )
    parallel = f"<parallelImaging><calibrationMode>{mode}</calibrationMode></parallelImaging>" if mode else ""
    return (
        '<?xml version="1.0" encoding="utf-8"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">'
        "<experimentalConditions><H1resonanceFrequency_Hz>63500000</H1resonanceFrequency_Hz></experimentalConditions>"
        f"<encoding>{spaces}<encodingLimits>{limits}</encodingLimits><trajectory>{trajectory}</trajectory>"
        f"{parallel}</encoding></ismrmrdHeader>"
    )


def acquisition(data, line=0, *, flags=(), positions=None, **fields):
    """One readout (coil, sample), made by the format's own package. Counters and header fields go by name."""
    made = ismrmrd.Acquisition.from_array(
        np.array(data, np.complex64), None if positions is None else np.float32(positions)
    )
    made.center_sample, made.idx.kspace_encode_step_1 = data.shape[1] // 2, line
    for name, value in fields.items():
        setattr(made.idx if hasattr(made.idx, name) else made, name, value)
    for flag in flags:
        made.set_flag(flag)
    return made


def write_mrd(path, header, acquisitions, group="dataset"):
    with ismrmrd.File(str(path), "a") as file:
        file[group].acquisitions = list(acquisitions)
    with ismrmrd.Dataset(str(path), group) as dataset:
        dataset.write_xml_header(header)
    return path


def write_cfl(path, array):
    path.with_suffix(".hdr").write_text("# Dimensions\n" + " ".join(map(str, array.shape)) + "\n")
    array.astype(np.complex64).ravel("F").tofile(path.with_suffix(".cfl"))
    return path.with_suffix(".cfl")


def read_cfl(path):
    sizes = path.with_suffix(".hdr").read_text().splitlines()[1].split()
    return (
        np.fromfile(path.with_suffix(".cfl"), np.complex64)
        .reshape([int(n) for n in sizes], order="F")
        .squeeze()
    )
