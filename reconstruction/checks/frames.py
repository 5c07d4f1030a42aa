"""Holds some of the camera frames that were solved together against their readings."""

from collections.abc import Callable, Container, Sequence

from acquisition.scan.value import CameraScan
from reconstruction.camera.part import CameraPart
from reconstruction.checks.camera import check_camera
from reconstruction.part import Outcome
from reconstruction.settings import Settings

# A frame that leans on its neighbours may have too few readings to be convincing by itself.
_SURE_ALONE = 200


def check_frames(
    planes: Sequence[int],
    checked: Container[int],
    judged: Callable[[int], tuple[CameraScan, int, CameraPart]],
    outcome: Outcome,
    settings: Settings,
) -> list[str]:
    """Warnings about those of the outcome's `planes` that are `checked`.

    `judged` gives a plane's stored frame, its channel, and its readings.
    """
    images = outcome.image.reshape(len(planes), *outcome.image.shape[-2:])

    def doubts(place: int) -> list[str]:
        scan, channel, part = judged(planes[place])
        return check_camera(scan, 0, channel, part, Outcome(images[place], outcome.report), settings)

    warnings = []
    for place, plane in enumerate(planes):
        if plane not in checked or not (found := doubts(place)):
            continue
        is_sure = len(planes) == 1 or len(judged(plane)[2].readings.indices) >= _SURE_ALONE
        neighbour = place - 1 if place else 1
        if is_sure or doubts(neighbour):
            warnings += found
    return warnings
