"""NIfTI images."""

from pathlib import Path

import numpy as np

from acquisition.formats.writers.picture import Picture
from acquisition.scan.atomic import atomic_output


def write_image(path: Path, picture: Picture) -> None:
    import nibabel

    z, y, x = picture.voxel_mm or (1.0, 1.0, 1.0)
    volume = picture.image.T if picture.image.ndim > 2 else picture.image.T[..., None]
    volume = volume.astype(np.complex64 if picture.image.dtype.kind == "c" else np.float32, copy=False)
    # NIfTI's x points to the patient's right and its y forwards: the signs make this an axial picture.
    nifti = nibabel.Nifti1Image(volume, np.diag([-x, -y, z, 1]))
    nifti.header.set_xyzt_units("mm" if picture.voxel_mm else "unknown")
    with atomic_output(path) as draft:
        nifti.to_filename(draft)
