"""A projector or a screen as the modulator, through pygame."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np

from devices.arrays import Array
from devices.errors import DeviceError, InputError, require

T = TypeVar("T")

_SDL_SETTINGS = {
    "PYGAME_HIDE_SUPPORT_PROMPT": "1",
    "SDL_NO_SIGNAL_HANDLERS": "1",  # Ctrl-C and SIGTERM stay the session's
    "SDL_WINDOWS_DPI_AWARENESS": "permonitorv2",  # or Windows would stretch the window by its display scale
    "SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS": "0",  # the user works on the other screen meanwhile
}
_INVISIBLE_DRIVERS = ("dummy", "offscreen")  # SDL falls back on these where there is no display
_USUAL_REFRESH_HZ = 60  # for a display that does not say
_EVENTS_EVERY_S = 0.02
_OPENING_S = 0.3  # a window takes about this long to fade in and cover the desktop


class Screen:
    """A `Modulator` that fills one display. Use it from the main thread, as macOS allows no other.

    `display` counts from 0, and is by default the last. A pixel of the pattern is `binning` pixels of the
    display wide, by default as many as fit. The pattern is centred on black.
    """

    def __init__(self, display: int | None = None, binning: int | None = None) -> None:
        for name, value, least in (("display", display, 0), ("binning", binning, 1)):
            if value is not None and (type(value) is not int or value < least):
                raise InputError(f"device.options.{name} must be a whole number from {least}, not {value!r}")
        for name, setting in _SDL_SETTINGS.items():
            os.environ.setdefault(name, setting)
        self._pygame = require("pygame", "screen", 'modulator = "screen"')
        self._display, self._binning = display, binning
        self._is_escaped = self._is_hidden = False

    def __enter__(self) -> Self:
        try:
            self._open_window()
        except BaseException as error:
            self._pygame.display.quit()
            if isinstance(error, self._pygame.error):
                raise DeviceError(
                    f"cannot open a window ({error}): run this on the projector's desktop"
                ) from None
            raise
        self._worker = ThreadPoolExecutor(1, "sparsescan detector")
        self.park()
        self.while_responsive(lambda: time.sleep(_OPENING_S))
        self._is_escaped = self._is_hidden = False
        return self

    def __exit__(self, *exception: object) -> None:
        self._worker.shutdown()
        self._pygame.display.quit()

    def show(self, mirrors: Array) -> None:
        """Escape, or closing the window, raises KeyboardInterrupt: it stops a scan as Ctrl-C does."""
        self._stop_if_asked()
        (height, width), (across, down) = mirrors.shape, self._surface.get_size()
        most = min(down // height, across // width)
        binning = self._binning or most
        if not 1 <= binning <= most:
            raise InputError(
                f"{height}×{width} patterns at binning {max(binning, 1)} do not fit the display's "
                f"{down}×{across} pixels: lower sampling.shape, sampling.dither or device.options.binning"
            )
        levels = np.repeat(np.uint8(255) * mirrors[:, :, None].astype(np.uint8), 3, axis=2)
        small = self._pygame.image.frombytes(levels.tobytes(), (width, height), "RGB").convert(self._surface)
        # At a whole factor, this plain scaling repeats each pixel exactly.
        large = self._pygame.transform.scale(small, (binning * width, binning * height))
        self._surface.fill("black")
        self._surface.blit(large, ((across - binning * width) // 2, (down - binning * height) // 2))
        self._present()

    def park(self) -> None:
        self._surface.fill("black")
        self._present()

    def while_responsive(self, work: Callable[[], T]) -> T:
        """Run `work`, such as a slow reading, on another thread while this one tends the window."""
        future = self._worker.submit(work)
        try:
            while not wait([future], _EVENTS_EVERY_S).done:
                self._handle_events()
        finally:
            wait([future])  # even after Ctrl-C, the detector must not be closed under it
        return future.result()

    def _open_window(self) -> None:
        pygame = self._pygame
        pygame.display.init()
        if pygame.display.get_driver() in _INVISIBLE_DRIVERS and "SDL_VIDEODRIVER" not in os.environ:
            raise pygame.error("there is no display")
        sizes = pygame.display.get_desktop_sizes()
        display = len(sizes) - 1 if self._display is None else self._display
        if display >= len(sizes):
            listed = ", ".join(f"{number} ({across}×{down})" for number, (across, down) in enumerate(sizes))
            raise InputError(
                f"there is no display {display}: set device.options.display to one of {listed}, and make the "
                "desktop extend to the projector, not mirror it"
            )
        pygame.display.set_caption("sparsescan: Escape stops the scan")
        try:
            self._surface = pygame.display.set_mode(
                sizes[display], pygame.FULLSCREEN, display=display, vsync=1
            )
        except pygame.error:  # this driver cannot wait for the refresh
            self._surface = pygame.display.set_mode(sizes[display], pygame.FULLSCREEN, display=display)
        pygame.mouse.set_visible(False)
        self._frame_s = 1 / (pygame.display.get_current_refresh_rate() or _USUAL_REFRESH_HZ)

    def _present(self) -> None:
        """A flip may return as soon as its frame is queued, so one more refresh is waited for."""
        self._pygame.display.flip()
        time.sleep(self._frame_s)
        self._handle_events()

    def _handle_events(self) -> None:
        pygame: Any = self._pygame
        for event in pygame.event.get():
            if event.type == pygame.QUIT or (event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE):
                self._is_escaped = True
            elif event.type in (pygame.WINDOWMINIMIZED, pygame.WINDOWHIDDEN):
                self._is_hidden = True
            elif event.type == pygame.WINDOWEXPOSED:
                pygame.display.flip()

    def _stop_if_asked(self) -> None:
        self._handle_events()
        if self._is_escaped:
            raise KeyboardInterrupt
        if self._is_hidden:
            raise DeviceError("the patterns' window was minimised or hidden: leave it in front during a scan")
