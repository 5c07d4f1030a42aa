"""One writer to a scan file. The operating system holds the lock, so it ends with its process."""

import errno
import io
import os
import struct
import sys
import time
import weakref
from contextlib import suppress
from pathlib import Path

from devices.errors import InputError

_BYTE = 1 << 62  # far past any data, because Windows keeps readers out of a locked range
_held: weakref.WeakSet[io.FileIO] = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    def _lock(file: io.FileIO) -> None:
        file.seek(_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: io.FileIO) -> None:
        if sys.platform == "linux":
            # HDF5 uses flock, which ignores this kind of lock: plain h5py can read along.
            kind = fcntl.F_WRLCK if file.writable() else fcntl.F_RDLCK
            fcntl.fcntl(file, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", kind, os.SEEK_SET, _BYTE, 1, 0))
            with suppress(OSError):  # and this keeps it from opening the file to write
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        else:
            fcntl.flock(file, (fcntl.LOCK_EX if file.writable() else fcntl.LOCK_SH) | fcntl.LOCK_NB)

    def _close_inherited() -> None:
        for file in list(_held):
            file.close()

    # A forked worker that outlived a killed writer would keep its lock alive.
    os.register_at_fork(after_in_child=_close_inherited)


def _is_refused(file: io.FileIO) -> bool:
    try:
        _lock(file)
    except OSError as error:  # any other error: this file system has no locks, and the scan matters more
        return error.errno in (errno.EACCES, errno.EAGAIN)
    return False


def busy(path: Path) -> InputError:
    return InputError(f"{path} is being written by another acquisition: wait for it, or choose another path")


def open_locked(path: Path) -> io.FileIO:
    """Open an existing file to write. Until it is closed, no other writer can."""
    for _ in range(5):  # `is_being_written` in another process holds the lock for an instant
        file = io.FileIO(path, "r+")
        if not _is_refused(file) and os.path.samestat(os.fstat(file.fileno()), path.stat()):
            _held.add(file)
            return file
        file.close()
        time.sleep(0.02)
    raise busy(path)


def is_being_written(path: str | os.PathLike[str]) -> bool:
    """Whether an acquisition holds this file now."""
    if Path(path).is_file():
        with suppress(OSError), io.FileIO(path) as file:
            return _is_refused(file)
    return False


def refuse_if_recording(path: Path) -> None:
    """Call this before replacing any file."""
    if is_being_written(path):
        raise busy(path)
