"""What the figures of `demo` and `plan` share. They are drawn without pyplot, so they need no display."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from acquisition.sampling.exposures import pattern_pictures
from acquisition.sampling.patterns import CameraPlan
from acquisition.sampling.readouts import ReadoutPlan
from acquisition.scan.atomic import atomic_output
from devices.arrays import Array
from sparsescan.planning.analysis import kspace_mask


def show(axis: Axes, image: Array, title: str, cmap: str = "gray", **style: Any) -> AxesImage:
    axis.set_title(title, fontsize=11)
    axis.set_axis_off()
    return axis.imshow(image, cmap=cmap, **style)


def sampling_picture(plan: CameraPlan | ReadoutPlan) -> Array:
    """Where k-space is measured; or the middles of four patterns, from early to late in the scan."""
    if isinstance(plan, ReadoutPlan):
        return kspace_mask(plan)
    patterns = plan.patterns
    masks = pattern_pictures(patterns, (np.array([0.01, 0.1, 0.4, 1]) * (len(patterns) - 1)).astype(int))
    top, left = (max(side - 48, 0) // 2 for side in patterns.shape)
    tiles = masks[:, top : top + 48, left : left + 48].astype(float)
    tiles = np.pad(tiles, ((0, 0), (1, 1), (1, 1)), constant_values=0.6)
    return np.block([[tiles[0], tiles[1]], [tiles[2], tiles[3]]])


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_output(path) as draft:
        figure.savefig(draft, dpi=100)
