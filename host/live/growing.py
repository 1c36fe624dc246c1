"""A file that is written as its content arrives, and is whole after every write."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridfreq.model.errors import InputError, ToolError

_SYNC_S = 1
_LOCKED_BYTE = 1 << 40
"""A lock on Windows keeps readers out too, so it is on a byte that no file reaches."""


class WriteFailed(ToolError):
    """The disk is full or has gone. The message names the file."""


class GrowingFile:
    """Nothing is buffered, so a kill loses nothing. With `new`, a file that exists is refused."""

    def __init__(self, path: Path, new: bool = True) -> None:
        self.path = path
        with self._naming():
            self._file = path.open("xb" if new else "ab", buffering=0)
        self.on_disk = path.is_file()
        """It is no pipe or device."""
        self._synced_at = time.monotonic()

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise WriteFailed(f"{self.path}: cannot be written: {error.strerror}") from None

    @property
    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def lock(self) -> None:
        """Keep other monitors out until it is closed, or this process ends in any way."""
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(_LOCKED_BYTE)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{self.path}: another monitor is writing it; give another name") from None
        except OSError:
            pass  # some network file systems have no locks

    def append(self, data: bytes) -> None:
        """All of it or, if the disk fills, none."""
        with self._naming():
            size = self._file.seek(0, os.SEEK_END) if self.on_disk else 0
            try:
                self._write(data)
            except OSError:
                with suppress(OSError):
                    self._file.truncate(size)
                raise

    def rewrite_start(self, data: bytes) -> None:
        """For a header that counts what follows it. The file must be `new`."""
        with self._naming():
            self._file.seek(0)
            self._write(data)

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]
        if self.on_disk and time.monotonic() > self._synced_at + _SYNC_S:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()

    def close(self) -> None:
        with suppress(OSError), self._file:
            os.fsync(self._file.fileno())
