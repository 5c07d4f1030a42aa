"""NIfTI images, placed in the scanner's coordinates where those are known."""

from pathlib import Path

import nibabel
import numpy as np

from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output
from devices.arrays import Array

_DICOM_TO_NIFTI = np.diag([-1.0, -1.0, 1.0, 1.0])  # NIfTI's x points to the right, and its y to the front


def write_image(path: Path, picture: Picture) -> None:
    image, affine = picture.image, _affine(picture)
    if affine is not None:  # the third axis is then a direction in space, also for a single slice
        others = [length for name, length in picture.stack.items() if name not in ("slice", "z")]
        image = image.reshape(*others, -1, *image.shape[-2:])
    volume = image.T if image.ndim > 2 else image.T[..., None]
    volume = volume.astype(np.complex64 if image.dtype.kind == "c" else np.float32, copy=False)
    nifti = nibabel.Nifti1Image(volume, None)  # whose codes say that the orientation is unknown
    nifti.header["pixdim"][1:4] = (picture.voxel_mm or (1.0, 1.0, 1.0))[::-1]
    if affine is not None:
        nifti.set_sform(affine, "scanner")
        nifti.set_qform(affine, "scanner" if _is_unsheared(affine) else "unknown")
    nifti.header.set_xyzt_units("mm" if picture.voxel_mm else "unknown")
    with atomic_output(path) as draft:
        nifti.to_filename(draft)


def _affine(picture: Picture) -> Array | None:
    """From the indices (x, y, z) to millimetres. One matrix cannot place uneven or tilted slices."""
    planes = picture.planes
    if planes is None or picture.voxel_mm is None:
        return None
    thickness_mm, down_mm, across_mm = picture.voxel_mm
    if (next_slice := planes.slice_step_mm(thickness_mm)) is None:
        return None
    down, across = planes.directions[0, 1] * down_mm, planes.directions[0, 2] * across_mm
    height, width = picture.image.shape[-2:]
    corner = planes.centres_mm[0] - height // 2 * down - width // 2 * across
    affine = np.eye(4)
    affine[:3] = np.column_stack([across, down, next_slice, corner])
    return np.asarray(_DICOM_TO_NIFTI @ affine)


def _is_unsheared(affine: Array) -> bool:
    """The older of NIfTI's two forms holds only a rotation."""
    columns = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return bool(np.allclose(columns.T @ columns, np.eye(3), atol=1e-2))
