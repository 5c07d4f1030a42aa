"""Where an acquisition puts its rows: a locked scan file, or memory."""

import errno
import io
import logging
import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from acquisition.scan import limits
from acquisition.scan.atomic import atomic_output, check_output
from acquisition.scan.container import create, opened, text
from acquisition.scan.header import read_header, version_of, write_header
from acquisition.scan.layout import Header, assemble
from acquisition.scan.lock import busy, open_locked
from acquisition.scan.read import read_scan
from acquisition.scan.rows import Progress, RowWriter, lay_out, read_progress, verify
from acquisition.scan.value import Scan
from devices.arrays import Array
from devices.errors import InputError, StorageError

log = logging.getLogger("sparsescan")
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class MemoryStore:
    """A scan that is lost with its process. Its attributes are those of `FileStore`."""

    def __init__(self) -> None:
        self.header: Header | None = None
        self.progress = Progress()
        self.damaged: list[range] = []

    def begin(self, header: Header) -> None:
        limits.check_measurements(header.measurements(header.rows) * header.channels, "a scan without a file")
        self.header, self._rows = header, np.zeros(header.rows, header.dtype)

    def store(self, first: int, rows: Array, counters: Mapping[str, int]) -> None:
        self._rows[first : first + len(rows)] = rows
        self.progress = Progress(first + len(rows), counters=counters)

    def read(self, start: int, stop: int) -> Array:
        return self._rows[start:stop]

    def scan(self) -> Scan:
        assert self.header is not None
        record = replace(self.header.record, counters=self.progress.counters)
        return assemble(
            self.header, self.read, [range(self.progress.rows)] if self.progress.rows else [], record
        )


class FileStore:
    """Holds the lock on `path` while entered. An existing file is untouched until `begin` or `store`.

    `header` is None until the scan has begun. `damaged` lists the stored rows that need measuring again.
    """

    def __init__(self, path: Path, *, resume: bool, force: bool) -> None:
        self._path, self._resume, self._force = path, resume, force
        self._file: io.FileIO | None = None
        self.header: Header | None = None
        self.progress = Progress()
        self.damaged: list[range] = []

    def __enter__(self) -> Self:
        path = self._path
        check_output(path, force=True)
        if path.is_file() and not (self._resume or self._force):
            raise InputError(f"{path} exists: pass --resume to go on with it, or --force to replace it")
        try:
            if path.exists():
                self._lock()
                if self._resume:
                    self._recover()
            elif self._resume:
                log.warning("%s does not exist yet: starting from the beginning", path)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        if self._file:
            self._file.close()

    def _lock(self) -> io.FileIO:
        try:
            self._file = open_locked(self._path)
        except OSError as error:
            raise StorageError(
                f"cannot write {self._path}: {error.strerror}; check its permissions"
            ) from error
        self._counts_links = os.fstat(self._file.fileno()).st_nlink > 0  # some network drives always say 0
        self._absolute = self._path.absolute()  # a hook may change the working folder
        return self._file

    def _recover(self) -> None:
        """Recovery only reads, so being killed during it costs nothing."""
        assert self._file is not None
        with opened(self._path) as file:
            if "origin" in file:
                raise InputError(f"{self._path} is a converted copy: resume the file that acquire wrote")
            self.header, self.progress = read_header(file, self._path), read_progress(file)
            self.damaged = verify(file, self.progress)[1]
        if self.damaged:
            count = sum(map(len, self.damaged))
            log.warning("%s: damaged %ss to measure again: %d", self._path, self.header.unit, count)
            if self.damaged[-1].stop == self.progress.rows:
                self.progress = Progress(self.damaged.pop().start, counters=self.progress.counters)
        self._writer = RowWriter(self._file, self._path, self.progress)

    def begin(self, header: Header) -> None:
        """Make the file appear, with its header whole."""
        path = self._path
        with atomic_output(path) as draft:
            with create(draft, "camera" if header.unit == "exposure" else "mri", version_of(header)) as file:
                write_header(file, header)
                lay_out(file, header)
                created = text(file, "created")
            if self._file:
                self._file.close()  # Windows cannot replace an open file
            else:
                _claim(path, draft)
        locked = self._lock()
        with opened(path) as file:
            if text(file, "created") != created:  # a forced acquisition got in between
                raise busy(path)
        self.header, self._writer = header, RowWriter(locked, path, self.progress)
        needed, free = header.rows * header.dtype.itemsize, shutil.disk_usage(path).free
        if needed > free:
            sizes = map(limits.format_bytes, (needed, free))
            log.warning(
                "%s will take %s and the disk has %s free: the scan stops when it is full", path, *sizes
            )

    def store(self, first: int, rows: Array, counters: Mapping[str, int]) -> None:
        """Append rows, or replace the first damaged ones. They are on the disk when this returns."""
        assert self._file is not None
        try:
            self._writer.store(first, rows, counters)
            deleted = self._counts_links and os.fstat(self._file.fileno()).st_nlink == 0
        except OSError as error:
            advice = "make room for it" if error.errno in _NO_ROOM else "check the disk"
            raise StorageError(f"cannot write {self._path}: {error.strerror}; {advice}") from error
        if deleted:
            self.header = None
            raise StorageError(f"{self._path} was deleted or replaced while it was written: start again")
        self.progress = self._writer.progress
        if self.damaged:
            self.damaged[:1] = filter(None, [self.damaged[0][len(rows) :]])

    def read(self, start: int, stop: int) -> Array:
        with opened(self._absolute) as file:
            rows: Array = file["readings"][start:stop]
            return rows

    def scan(self) -> Scan:
        return read_scan(self._absolute)


Store = FileStore | MemoryStore


def _claim(path: Path, draft: Path) -> None:
    """Give the draft its name, unless another process has taken it since it was found free."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    try:
        path.hardlink_to(draft)
    except OSError:  # also where there are no hard links, as on FAT
        if path.exists():
            raise busy(path) from None
