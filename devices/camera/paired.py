"""A camera made of any modulator and any detector."""

import importlib
import importlib.util
import inspect
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Self, TypeVar, cast

import numpy as np

from devices.arrays import Array
from devices.camera.screen import Screen
from devices.errors import DeviceError, InputError, SparsescanError, suggest
from devices.protocols import Bitmaps, Detector, DeviceInfo, Modulator

T = TypeVar("T")


class PairedCamera:
    """A `Camera` that shows each bitmap, waits `settle_s` and reads the detector.

    Leaving it parks the modulator, whatever went wrong.
    """

    def __init__(self, modulator: Modulator, detector: Detector, settle_s: float = 0.0) -> None:
        if not callable(getattr(detector, "read", None)):
            raise InputError(f"the detector {type(detector).__name__} needs a method read()")
        self._modulator, self._detector, self._settle_s = modulator, detector, settle_s
        self._name = type(modulator).__name__
        self._open: ExitStack | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if isinstance(self._modulator, AbstractContextManager):
                with _reporting(f"opening the modulator {self._name}"):
                    stack.enter_context(self._modulator)
            try:
                if isinstance(self._detector, AbstractContextManager):
                    with _reporting("opening the detector"):
                        self._meanwhile(partial(stack.enter_context, self._detector))
            finally:
                stack.push(self._park)  # last in, so that nothing delays it on the way out
            self._open = stack.pop_all()
        self._opened_at = time.monotonic()
        return self

    def __exit__(self, *exception: object) -> None:
        stack, self._open = self._open, None
        if stack:
            with _reporting(f"closing the modulator {self._name} or its detector"):
                stack.__exit__(*exception)  # type: ignore[arg-type]

    def info(self) -> DeviceInfo:
        plain = DeviceInfo({"detector": type(self._detector).__name__})
        info: DeviceInfo = getattr(self._detector, "info", lambda: plain)()
        return replace(info, identity={**info.identity, "modulator": self._name})

    def counters(self) -> Mapping[str, int]:
        counters: Mapping[str, int] = getattr(self._detector, "counters", dict)()
        return counters

    def measure(self, first: int, bitmaps: Bitmaps) -> tuple[Array, Array]:
        self._check_open()
        readings, times_s = [], np.empty(len(bitmaps))
        for i in range(len(bitmaps)):
            (mirrors,) = Bitmaps(bitmaps.shape, bitmaps.packed[i : i + 1]).unpack()
            with _reporting(f"{self._name}.show at exposure {first + i}"):
                self._modulator.show(mirrors)
            with _reporting(f"reading the detector at exposure {first + i}"):
                readings.append(self._meanwhile(self._settled_reading))
            times_s[i] = time.monotonic() - self._opened_at
        with _reporting("reading the detector"):  # its readings may differ in length
            return np.array(readings, float), times_s

    def watch(self, mirrors: Array, seconds: float, fewest: int) -> tuple[Array, Array]:
        """Show one bitmap, and read again and again: the readings, and when each began after the showing."""
        self._check_open()
        with _reporting(f"{self._name}.show"):
            self._modulator.show(mirrors)
        shown_at = time.monotonic()

        def read_on() -> tuple[Array, Array]:
            readings: list[object] = []
            times_s = [0.0]
            while times_s[-1] < seconds or len(readings) < fewest:
                readings.append(self._detector.read())
                times_s.append(time.monotonic() - shown_at)
            return np.array(readings, float), np.array(times_s[:-1])

        with _reporting("reading the detector"):
            return self._meanwhile(read_on)

    def _check_open(self) -> None:
        if not self._open:
            raise DeviceError("the camera is not open: use it inside a `with` block")

    def _settled_reading(self) -> Array:
        time.sleep(self._settle_s)
        return np.array(self._detector.read(), float)

    def _meanwhile(self, work: Callable[[], T]) -> T:
        """A window that is not tended for a few seconds is greyed out by the system."""
        return self._modulator.while_responsive(work) if isinstance(self._modulator, Screen) else work()

    def _park(self, kind: object, error: BaseException | None, traceback: object) -> None:
        earlier = f"{error}; and " if isinstance(error, SparsescanError) else ""
        with _reporting(f"{earlier}the mirrors may not be parked: {self._name}.park"):
            self._modulator.park()


def load_modulator(reference: str, options: Mapping[str, object]) -> Modulator:
    """Run the user's "file.py:Class" or "package.module:Class", and make one with these keyword arguments."""
    source, _, name = reference.rpartition(":")
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"device.modulator: there is no file {source}")
    with _reporting(f"device.modulator: importing {source}", InputError):
        module = _run_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
        if name not in vars(module):
            # As `from module import name` would, which is when a clash with our packages is explained.
            importlib.__import__(module.__name__, fromlist=[name])
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if name not in classes:
        hint = suggest(name, classes) if classes else "it defines none"
        raise InputError(f"device.modulator: {source} has no class {name}; {hint}")
    # Checked before the call, so that a config cannot call just any class with arguments of its choice.
    for method in ("show", "park"):
        if not callable(getattr(classes[name], method, None)):
            raise InputError(f"device.modulator: {name} needs the methods show(mirrors) and park()")
    try:
        with suppress(ValueError):  # a compiled class may have no signature
            inspect.signature(classes[name]).bind_partial(**options)  # first, to name a mistyped key
            inspect.signature(classes[name]).bind(**options)
    except TypeError as error:
        raise InputError(f"device.options must be the keyword arguments of {name}: {error}") from None
    with _reporting(f"making the modulator {name} with device.options"):
        return cast(Modulator, classes[name](**options))


def _run_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"sparsescan_modulator_{path.stem}", path)
    assert spec
    assert spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)  # dataclasses look it up there
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # a vendor's wrapper often lies beside it
    spec.loader.exec_module(module)
    return module


@contextmanager
def _reporting(what: str, kind: type[SparsescanError] = DeviceError) -> Iterator[None]:
    """Turn whatever the user's code raises into one line; from Python, the cause keeps its traceback."""
    try:
        yield
    except SparsescanError:
        raise
    except Exception as error:
        raise kind(f"{what} failed: {type(error).__name__}: {' '.join(str(error).split())}") from error
