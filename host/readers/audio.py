"""WAV, FLAC and whatever else libsndfile reads."""

import os
import struct
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats
from gridfreq.readers.recording import Channel, Recording, chunk_rows, chunks

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b".snd", b"caff", b"ID3")
SUFFIXES = (".wav", ".wave", ".flac", ".w64", ".rf64", ".aif", ".aiff", ".ogg", ".mp3", ".au", ".caf")

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_MOST_SAMPLES_A_BYTE = 20_000
"""More than FLAC makes of pure silence."""


class _Sound:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._open()

    def _open(self) -> None:
        try:
            self.file = soundfile.SoundFile(os.fsencode(self._path) if os.name == "posix" else self._path)
        except soundfile.LibsndfileError as error:
            raise InputError(f"cannot be read as audio: {error.error_string.rstrip('.')}") from None
        weakref.finalize(self, self.file.close)

    def read(self, first: int, stop: int, columns: Sequence[int]) -> Floats:
        """What cannot be decoded is missing."""
        samples = np.full((stop - first, len(columns)), np.nan)
        for start, end in chunks(first, stop, chunk_rows(self.file.channels)):
            try:
                if self.file.tell() != start:
                    self.file.seek(start)
                data = self.file.read(end - start, always_2d=True)
            except soundfile.LibsndfileError:
                self._open()  # the decoder does not recover
                continue
            for place, column in enumerate(columns):
                samples[start - first : start - first + len(data), place] = data[:, column]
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


def _missing_bytes(path: Path) -> int:
    """How much of a WAV file's stated data is not there."""
    with path.open("rb") as file:
        if file.read(12)[:4] != b"RIFF":
            return 0
        for _ in range(100):
            header = file.read(8)
            if len(header) < 8:
                break
            name, size = struct.unpack("<4sI", header)
            if name == b"data":
                # A program that writes to a pipe cannot know the size, and states about the largest.
                streamed = size >= 0xFFFFFFF0 or 0x7FFF0000 <= size <= 0x80000000
                return 0 if streamed else max(0, file.tell() + size - path.stat().st_size)
            file.seek(size + size % 2, os.SEEK_CUR)
    return 0


def read_audio(path: Path) -> Recording:
    sound = _Sound(path)
    file, size = sound.file, path.stat().st_size
    if file.frames > _MOST_SAMPLES_A_BYTE * size:
        raise InputError(f"its header claims {file.frames} samples, which {size} bytes cannot hold")
    step = 2.0 ** (1 - _BITS[file.subtype]) if file.subtype in _BITS else 0
    channels = [Channel(number + 1, step=step) for number in range(file.channels)]
    recording = Recording(f"{file.format}, {file.subtype_info}", channels, sound.readable_rows(), sound.read)
    recording.set_rate(file.samplerate)
    if recording.rows < file.frames or _missing_bytes(path):
        recording.warnings.append(f"the file is truncated: its samples end at {recording.duration_s:.3f} s")
    return recording
