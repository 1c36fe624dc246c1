"""WAV, FLAC and whatever else libsndfile reads."""

import io
import os
import struct
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridfreq.formats.recording import Channel, Recording, chunk_rows, chunks
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b".snd", b"caff", b"ID3")
SUFFIXES = (".wav", ".wave", ".flac", ".w64", ".rf64", ".aif", ".aiff", ".ogg", ".mp3", ".au", ".caf")

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_MOST_SAMPLES_A_BYTE = 20_000
"""More than FLAC makes of pure silence."""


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


def _is_cut_short(path: Path) -> bool:
    start, size = _data_chunk(path) or (0, 0)
    # A program that writes to a pipe cannot know the size, and states about the largest.
    streamed = size >= 0xFFFFFFF0 or 0x7FFF0000 <= size <= 0x80000000
    return not streamed and start + size > path.stat().st_size


class _Unfinished(io.FileIO):
    """A WAV file whose recorder stopped before it wrote the size, read as if that said "to the end"."""

    def __init__(self, path: Path, data_start: int) -> None:
        super().__init__(path)
        self._size_at = data_start - 4

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        for place in range(max(start, self._size_at), min(start + count, self._size_at + 4)):
            buffer[place - start] = b"\xff"
        return count


class _Sound:
    def __init__(self, path: Path) -> None:
        self._target: object = os.fsencode(path) if os.name == "posix" else path
        start, size = _data_chunk(path) or (0, None)
        if size == 0:
            self._target = _Unfinished(path, start)
            weakref.finalize(self, self._target.close)
        self._open()

    def _open(self) -> None:
        import soundfile  # slow, and of no use to the other formats

        if isinstance(self._target, _Unfinished):
            self._target.seek(0)
        try:
            self.file = soundfile.SoundFile(self._target, "r")
        except soundfile.LibsndfileError as error:
            raise InputError(f"cannot be read as audio: {error.error_string.rstrip('.')}") from None
        weakref.finalize(self, self.file.close)

    def read(self, first: int, stop: int, columns: Sequence[int]) -> Floats:
        """What cannot be decoded is missing."""
        import soundfile

        # Converting whole counts here is several times faster than in libsndfile.
        stored, unit = ("int16", 2.0**-15) if self.file.subtype == "PCM_16" else ("float64", 1.0)
        samples = np.empty((stop - first, len(columns)))
        for start, end in chunks(first, stop, chunk_rows(self.file.channels)):
            try:
                if self.file.tell() != start:
                    self.file.seek(start)
                data = self.file.read(end - start, stored, always_2d=True)
            except soundfile.LibsndfileError:
                self._open()  # the decoder does not recover
                data = np.empty((0, self.file.channels))
            part = samples[start - first : end - first]
            part[len(data) :] = np.nan
            for place, column in enumerate(columns):
                np.multiply(data[:, column], unit, out=part[: len(data), place])
        return samples

    def readable_rows(self) -> int:
        """A compressed file that was cut short still states its whole length."""
        low, high = 0, self.file.frames
        if not high or np.isfinite(self.read(high - 1, high, [0])).all() or self.file.subtype not in _BITS:
            return high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if np.isfinite(self.read(middle - 1, middle, [0])).all() else (low, middle)
            )
        return low


def read_audio(path: Path, rate_hz: float | None = None, progress: bool = False) -> Recording:
    sound = _Sound(path)
    file, size = sound.file, path.stat().st_size
    if file.frames > _MOST_SAMPLES_A_BYTE * size:
        raise InputError(f"its header claims {file.frames} samples, which {size} bytes cannot hold")
    step = 2.0 ** (1 - _BITS[file.subtype]) if file.subtype in _BITS else 0
    channels = [Channel(number + 1, step=step) for number in range(file.channels)]
    recording = Recording(f"{file.format}, {file.subtype_info}", channels, sound.readable_rows(), sound.read)
    recording.set_rate(file.samplerate if rate_hz is None else rate_hz)
    if recording.rows < file.frames or _is_cut_short(path):
        recording.warnings.append(f"the file is truncated: its samples end at {recording.duration_s:.3f} s")
    return recording
