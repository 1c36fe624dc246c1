"""WAV files whose header does not state the true size of their samples."""

import io
import os
import re
import struct
from pathlib import Path
from typing import Any

_LEAST_UNSTATED = 1024
"""Fewer bytes after the stated end are taken for padding or a tag."""


def _data_chunk(path: Path) -> tuple[int, int] | None:
    """Where a WAV file's samples begin, and the size that it states for them."""
    with path.open("rb") as file:
        if file.read(12)[:4] != b"RIFF":
            return None
        for _ in range(100):
            header = file.read(8)
            if len(header) < 8:
                break
            name, size = struct.unpack("<4sI", header)
            if name == b"data":
                return file.tell(), size
            file.seek(size + size % 2, os.SEEK_CUR)
    return None


def is_cut_short(path: Path) -> bool:
    start, size = _data_chunk(path) or (0, 0)
    # A program that writes to a pipe cannot know the size, and states about the largest.
    streamed = size >= 0xFFFFFFF0 or 0x7FFF0000 <= size <= 0x80000000
    return not streamed and start + size > path.stat().st_size


def unfinished_start(path: Path) -> int | None:
    """Where the samples begin, if the recorder stopped before it wrote their last size, or any."""
    found = _data_chunk(path)
    if found is None:
        return None
    start, size = found
    with path.open("rb") as file:
        file.seek(start + size)
        after = file.read(_LEAST_UNSTATED)
    # Not every program pads an odd size.
    chunk = re.match(rb"(?s).?(ID3|TAG|APET|[\w ]{4}...\0)", after)
    goes_on = len(after) == _LEAST_UNSTATED and any(after) and not chunk
    return start if size == 0 or goes_on else None


class Unfinished(io.FileIO):
    """Such a file, read as if its size said "to the end"."""

    def __init__(self, path: Path, data_start: int) -> None:
        super().__init__(path)
        self._size_at = data_start - 4

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        for place in range(max(start, self._size_at), min(start + count, self._size_at + 4)):
            buffer[place - start] = b"\xff"
        return count
