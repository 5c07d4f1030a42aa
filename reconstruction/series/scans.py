"""Each instrument's scan as parts: single images, or windows of a series."""

from collections.abc import Iterator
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
    from reconstruction.checks.frames import check_frames

    frames, _, channels = scan.readings.shape
    counts = np.count_nonzero(scan.held & (scan.plan.index >= 0), axis=1)

    @lru_cache(LONGEST)
    def stored(frame: int, channel: int) -> CameraPart:
        one = scan.frame(frame)
        return CameraPart(one.plan.patterns, clean(one, 0, channel))

    cut = None
    if settings.frame_length:
        from reconstruction.series.streams import CutPatterns

        cut = CutPatterns(scan, settings.frame_length, stored)
    made = cut.part if cut else stored
    brightest = _brightest_channel(scan, counts)
    if cut:
        frames, counts = cut.frames, np.ones(cut.frames)
    fullest = np.flatnonzero(counts == counts.max())
    checked = {frame * channels + brightest for frame in fullest[[0, -1]].tolist()}

    def judged(plane: int) -> tuple[CameraScan, int, CameraPart]:
        frame, channel = divmod(plane, channels)
        number, own = cut.to_check(frame, channel) if cut else (frame, stored(frame, channel))
        return scan.frame(number), channel, own

    def check(planes: list[int], outcome: Outcome) -> list[str]:
        return check_frames(planes, checked, judged, outcome, settings)

    def part(plane: int) -> CameraPart | None:
        frame, channel = divmod(plane, channels)
        if counts.any() and not counts[frame]:
            return None
        return None if (found := made(frame, channel)).is_empty else found

    def alone() -> Iterator[Piece]:
        for plane in range(frames * channels):
            if found := part(plane):
                yield Piece(found, [plane], check=partial(check, [plane]))

    def together() -> Iterator[Piece]:
        from reconstruction.series.camera import CameraWindow

        for planes, shares in in_windows(series_of({"frame": frames, "channel": channels}, "frame")):
            held = {number: found for number, plane in enumerate(planes) if (found := part(plane))}
            planes, parts = [planes[number] for number in held], tuple(held.values())
            if parts:
                window = CameraWindow(parts) if len(parts) > 1 else parts[0]
                yield Piece(window, planes, shares[list(held)], partial(check, planes))

    is_short = (settings.frame_length or scan.record.planned // frames) < scan.shape[0] * scan.shape[1]
    joint = frames > 1 and is_joint(settings, has_own_samples=is_short and bool(cut or scan.plan.by_frame))
    if frames == 1 and (channels == 1 or settings._prior.needs_series):
        refuse_if_asked(settings)
    stack = {name: n for name, n in (("frame", frames), ("channel", channels)) if n > 1}
    count = channels * (len(windows(frames)) if joint else frames)
    notes = list(cut.notes) if cut else []
    if joint:
        notes.append(joint_note(frames, "frame"))
    return Parts(stack, scan.shape, together if joint else alone, count, "frames and channels", notes=notes)


def _brightest_channel(scan: CameraScan, counts: Array) -> int:
    """In the first of the fullest frames. `counts` are each frame's readings."""
    if scan.readings.shape[2] == 1 or not counts.any():
        return 0
    first = counts.argmax()
    return int(np.nan_to_num(scan.readings[first, scan.held[first]]).std(axis=0).argmax())
