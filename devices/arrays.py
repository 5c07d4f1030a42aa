"""Type names for arrays and image sizes. Docstrings give the shapes and element types."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, int]  # (y, x)
