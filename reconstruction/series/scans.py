"""Each instrument's scan as parts: single images, or windows of a series."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from acquisition.scan.value import CameraScan, MriScan
from devices.arrays import Array
from reconstruction.part import Outcome
from reconstruction.parts import Parts, Piece, in_windows, joint_note, series_of
from reconstruction.series.choice import is_joint, mri_series_axis, refuse_if_asked
from reconstruction.series.windows import LONGEST, windows
from reconstruction.settings import Settings


def mri_parts(scan: MriScan, settings: Settings) -> Parts:
    """Every slice is checked as it is solved."""
    from reconstruction.mri.part import MriPart

    notes: list[str] = []
    if settings.frame_length:
        from reconstruction.series.streams import cut_readouts

        scan, notes = cut_readouts(scan, settings.frame_length)
    stack = dict(scan.stack)
    if not stack and len(scan.slices) != 1:
        stack = {"slice": len(scan.slices)}
    axis, count = mri_series_axis(scan, settings), len(scan.slices)

    def part(plane: int) -> MriPart:
        return MriPart(scan.slices[plane], scan.shape, scan.crop, scan.noise)

    def alone() -> Iterator[Piece]:
        return (
            Piece(found, [plane]) for plane in range(len(scan.slices)) if not (found := part(plane)).is_empty
        )

    def together(axis: str) -> Iterator[Piece]:
        from reconstruction.series.mri import MriWindow

        for planes, shares in in_windows(series_of(stack, axis)):
            parts = [part(plane) for plane in planes]
            held = [number for number, found in enumerate(parts) if not found.is_empty]
            if held:
                window = MriWindow(
                    tuple(parts[number].slice for number in held), scan.shape, scan.crop, scan.noise
                )
                yield Piece(
                    window if len(held) > 1 else parts[held[0]], [planes[n] for n in held], shares[held]
                )

    if axis:
        notes.append(joint_note(stack[axis], axis))
        count = count // stack[axis] * len(windows(stack[axis]))
    pieces = partial(together, axis) if axis else alone
    return Parts(stack, scan.crop or scan.shape, pieces, count, "slices", scan.slice_axis, notes)


def camera_parts(scan: CameraScan, settings: Settings) -> Parts:
    """The brightest channel is checked, in the first frame and in the last, which a lost trigger reaches."""
    from reconstruction.camera.part import CameraPart
    from reconstruction.camera.readings import clean
    from reconstruction.checks.camera import check_camera

    frames, _, channels = scan.readings.shape
    counts = np.count_nonzero(scan.held & (scan.plan.index >= 0), axis=1)

    @lru_cache(LONGEST)
    def stored(frame: int, channel: int) -> CameraPart:
        one = scan.frame(frame)
        return CameraPart(one.plan.patterns, clean(one, 0, channel))

    def check(plane: int, place: int | None, outcome: Outcome) -> list[str]:
        frame, channel = divmod(plane, channels)
        own = outcome if place is None else Outcome(outcome.image[place], outcome.report)
        return check_camera(scan.frame(frame), 0, channel, stored(frame, channel), own, settings)

    made: Callable[[int, int], CameraPart] = stored
    notes: list[str] = []
    checked, is_cut = _checked(scan, counts), bool(settings.frame_length)
    if settings.frame_length:
        from reconstruction.series.streams import cut_patterns

        frames, made, notes = cut_patterns(scan, settings.frame_length, stored)
        counts, checked = np.ones(frames), set()

    def part(plane: int) -> CameraPart | None:
        frame, channel = divmod(plane, channels)
        if counts.any() and not counts[frame]:
            return None
        return None if (found := made(frame, channel)).is_empty else found

    def alone() -> Iterator[Piece]:
        for plane in range(frames * channels):
            if found := part(plane):
                checks = partial(check, plane, None) if plane in checked else None
                yield Piece(found, [plane], check=checks)

    def together() -> Iterator[Piece]:
        from reconstruction.series.camera import CameraWindow

        for planes, shares in in_windows(series_of({"frame": frames, "channel": channels}, "frame")):
            held = {number: found for number, plane in enumerate(planes) if (found := part(plane))}
            planes, parts = [planes[number] for number in held], tuple(held.values())
            if len(parts) == 1:
                yield Piece(parts[0], planes, shares[list(held)])
            elif parts:
                place = next((number for number, plane in enumerate(planes) if plane in checked), None)
                checks = None if place is None else partial(check, planes[place], place)
                yield Piece(CameraWindow(parts), planes, shares[list(held)], checks)

    is_short = (settings.frame_length or scan.record.planned // frames) < scan.shape[0] * scan.shape[1]
    joint = frames > 1 and is_joint(
        settings, has_own_samples=is_short and (is_cut or bool(scan.plan.by_frame))
    )
    if frames == 1 and (channels == 1 or settings._prior.needs_series):
        refuse_if_asked(settings)
    stack = {name: n for name, n in (("frame", frames), ("channel", channels)) if n > 1}
    count = channels * (len(windows(frames)) if joint else frames)
    notes += [joint_note(frames, "frame")] if joint else []
    return Parts(stack, scan.shape, together if joint else alone, count, "frames and channels", notes=notes)


def _checked(scan: CameraScan, counts: Array) -> set[int]:
    """The planes whose images are held against their readings. `counts` are each frame's readings."""
    channels, brightest = scan.readings.shape[2], 0
    first, last = np.flatnonzero(counts == counts.max())[[0, -1]].tolist()
    if channels > 1 and counts.any():
        brightest = int(np.nan_to_num(scan.readings[first, scan.held[first]]).std(axis=0).argmax())
    return {frame * channels + brightest for frame in (first, last)}
