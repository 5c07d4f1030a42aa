"""Pictures as people save them, read as grey arrays."""

import difflib
from pathlib import Path

import numpy as np

from devices.arrays import Array
from devices.errors import InputError, suggest

_LUMINANCE = np.array([0.2125, 0.7154, 0.0721])  # Rec. 709


def read_picture(path: Path, *, colour: bool = True) -> Array:
    """An image file or a `.npy` array, recognised by its content, as (..., y, x).

    Arrays and floating-point images keep their values; 8- and 16-bit image files are scaled to 0..1.
    Real data comes back as float64. With `colour=False` the file is a stack whose last axis is x however
    short it is, and its values are returned as they are stored.
    """
    if _is_array_file(path):
        pixels = _read_array(path)
        return grey(_array_as_floats(pixels)) if colour and not np.iscomplexobj(pixels) else pixels
    try:
        pixels = _decode(path)
    except Exception as error:  # decoders raise errors of every type on a damaged file
        cause = "unknown format" if type(error).__name__ == "UnidentifiedImageError" else error
        raise InputError(
            f"cannot read {path} as a picture ({cause}): give a PNG, TIFF, JPEG or .npy"
        ) from None
    if not colour:
        return pixels
    scaled = pixels.dtype.kind in "iu" and pixels.dtype.itemsize <= 2
    return grey(pixels / np.iinfo(pixels.dtype).max if scaled else pixels.astype(float))


def missing_file(path: Path) -> str | None:
    """The nearest spelling among the files beside one that does not exist, as the end of a message."""
    try:
        neighbours = {entry.name.casefold(): entry.name for entry in path.parent.iterdir()}
    except OSError:
        return None
    close = difflib.get_close_matches(path.name.casefold(), neighbours, n=1, cutoff=0.75)
    return suggest(path.name, [neighbours[close[0]]]) if close else None


def _is_array_file(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(6) == b"\x93NUMPY"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _read_array(path: Path) -> Array:
    """The numbers in a `.npy` file. Pickled objects are refused, since loading them runs code."""
    try:
        # Mapping first refuses a header that promises more than the file holds, before allocating.
        array = np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {path} ({error}): save an array of numbers with numpy.save") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{path} holds {array.dtype} values: save an array of numbers with numpy.save")
    return array


def grey(pixels: Array) -> Array:
    """The luminance of (y, x, RGB) or (y, x, RGBA) floats; what is transparent gives no light."""
    if pixels.ndim != 3 or pixels.shape[2] not in (1, 3, 4):
        return pixels
    if pixels.shape[2] == 1:
        return pixels[..., 0]
    luminance = pixels[..., :3] @ _LUMINANCE
    return np.asarray(luminance * pixels[..., 3] if pixels.shape[2] == 4 else luminance)


def _array_as_floats(pixels: Array) -> Array:
    floats = pixels.astype(float)
    if floats.ndim == 3 and floats.shape[2] == 4:  # an array has no fixed value for opaque
        floats[..., 3] /= floats[..., 3].max(initial=0) or 1
    return floats


def _decode(path: Path) -> Array:
    import tifffile
    from PIL import Image, ImageOps

    with path.open("rb") as file:
        is_tiff = file.read(2) in (b"II", b"MM")
    if is_tiff:
        with tifffile.TiffFile(path) as tiff:
            series = tiff.series[0]
            # Pillow reads more kinds of compression, but no stacks, doubles, signed values or deep colour.
            plain = series.axes == "YX" and series.dtype.name in ("bool", "uint8", "uint16", "float32")
            if not plain and not (series.axes == "YXS" and series.dtype.name == "uint8"):
                stack = series.asarray()
                stack = np.moveaxis(stack, 0, -1) if series.axes == "SYX" else stack
                rows = -3 if series.axes in ("SYX", "YXS") else series.axes.index("Y")
                return _upright(stack, rows, tiff.pages.first.tags.valueof("Orientation", 1))
    # Given a path, Pillow maps an uncompressed TIFF into memory and then gets its rotation wrong.
    with path.open("rb") as file, Image.open(file) as opened:
        if opened.format == "PNG" and opened.tile[0][3] in ("RGB;16B", "RGBA;16B"):
            return np.asarray(_png_bytes(path, "B").astype(np.uint16) << 8 | _png_bytes(path, "L"))
        image = ImageOps.exif_transpose(opened)
        if image.mode == "I":  # how Pillow opens 16-bit PGM
            return np.asarray(image).astype(np.uint16)
        if image.mode == "F" or image.mode.startswith("I;16"):
            return np.asarray(image)
        if image.has_transparency_data:
            return np.asarray(image.convert("RGBA"))
        return np.asarray(image.convert("L" if image.mode in ("1", "L") else "RGB"))


def _png_bytes(path: Path, byte_order: str) -> Array:
    """Pillow keeps only the high byte of 16-bit colour; told the other byte order, it keeps the low one."""
    from PIL import Image, ImageOps

    with Image.open(path) as opened:
        opened.tile = [tile._replace(args=f"{opened.mode};16{byte_order}") for tile in opened.tile]
        return np.asarray(ImageOps.exif_transpose(opened))


def _upright(pixels: Array, rows: int, orientation: int) -> Array:
    """Apply an EXIF orientation, 1 to 8. The axis of the columns follows that of the `rows`."""
    if orientation > 4:
        pixels = pixels.swapaxes(rows, rows + 1)
    flips = {rows: (3, 4, 7, 8), rows + 1: (2, 3, 6, 7)}
    return np.flip(pixels, tuple(axis for axis, flipped in flips.items() if orientation in flipped))
