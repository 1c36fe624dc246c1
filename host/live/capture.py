"""A board's raw samples, written as they arrive to a recording that `measure` reads."""

import os
import struct
from pathlib import Path

import numpy as np

from gridfreq.common.replacing import replacing
from gridfreq.formats.recording import chunks
from gridfreq.live.growing import GrowingFile
from gridfreq.live.ring import Singles, Tape
from gridfreq.model.errors import InputError
from gridfreq.model.instrument import Setup

LONGEST_S = 600
SUFFIXES = (".csv", ".wav")

_SAME_RATE_HZ = 1e-4
_WAV_HEADER = struct.Struct("<4sI4s 4sIHHIIHHH 4sII 4sI")
_IEEE_FLOAT = 3


def check_capture(path: Path, seconds: float) -> None:
    """Refuse before the event, since it will not come again."""
    if not 0 < seconds <= LONGEST_S:
        raise InputError(f"a capture lasts above 0 and up to {LONGEST_S} s, not {seconds:g}")
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a capture is written as {' or '.join(SUFFIXES)}")
    if path.exists():
        raise InputError(f"{path}: exists, so it is left alone; give another name")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path}: cannot be written: its folder is missing or read-only")


def true_rate_hz(setup: Setup, correction_ppm: float) -> float:
    return setup.sample_rate_hz * (1 + correction_ppm * 1e-6)


def _wav_header(rate_hz: int, phases: int, length: int) -> bytes:
    """Written here, since libsndfile counts a file's samples only as it closes it."""
    size = 4 * phases * length
    return _WAV_HEADER.pack(
        *(b"RIFF", _WAV_HEADER.size - 8 + size, b"WAVE"),
        *(b"fmt ", 18, _IEEE_FLOAT, phases, rate_hz, 4 * phases * rate_hz, 4 * phases, 32, 0),
        *(b"fact", 4, length),
        *(b"data", size),
    )


class Capture:
    """The file is made with the first sample, and can be read at any moment after that."""

    def __init__(self, path: Path, setup: Setup, seconds: float, scale: float = 1) -> None:
        self._path, self._setup, self._scale = path, setup, scale
        self._is_wav = path.suffix.lower() == ".wav"
        self._wanted = max(1, round(seconds * setup.sample_rate_hz))
        self._file: GrowingFile | None = None
        self._rate_hz = self._written_hz = setup.sample_rate_hz
        """By the latest clock correction, and by the first, which the file has."""
        self._missing = 0
        self.length = 0

    @property
    def full(self) -> bool:
        return self.length == self._wanted

    def follow(self, tape: Tape, correction_ppm: float) -> None:
        """Write what is new on the tape."""
        self._rate_hz = true_rate_hz(self._setup, correction_ppm)
        for first, stop in chunks(self.length, min(len(tape), self._wanted), 1 << 14):
            samples = tape.get(tape.first + first, tape.first + stop)
            self._write(self._file or self._begin(), samples)
            self._missing += int(np.isnan(samples[:, 0]).sum())
            self.length = stop

    def _begin(self) -> GrowingFile:
        self._file, self._written_hz = GrowingFile(self._path), self._rate_hz
        names = ",".join(["time_s", "va", "vb", "vc"][: 1 + self._setup.phases]) + "\n"
        self._file.append(self._header(0) if self._is_wav else names.encode())
        return self._file

    def _header(self, length: int) -> bytes:
        return _wav_header(round(self._written_hz), self._setup.phases, length)

    def _write(self, file: GrowingFile, samples: Singles) -> None:
        if self._is_wav:
            file.append(samples.astype("<f4").tobytes())
            file.rewrite_start(self._header(self.length + len(samples)))
        else:
            time_s = (self.length + np.arange(len(samples))) / self._written_hz
            table = np.column_stack([time_s, samples.astype(float) * self._scale])
            line = "%.9f" + ",%.8g" * samples.shape[1] + "\n"
            file.append((line * len(table) % tuple(table.ravel().tolist())).encode())

    def close(self) -> str:
        """Returns what to tell the user."""
        if self._file:
            self._file.close()
            if not self.length:
                self._path.unlink(missing_ok=True)
        if not self.length:
            return f"{self._path}: not written" + ("" if self._file else ", since no sample arrived")
        message = f"{self._path}: {self.length / self._rate_hz:.2f} s of waveform"
        if self._missing:
            message += f", with {self._missing} samples lost or faulty"
        if self._is_wav and abs(self._rate_hz - round(self._written_hz)) > _SAME_RATE_HZ:
            message += f"; WAV holds only a whole rate, so measure it with --sample-rate {self._rate_hz:.4f}"
        return message

    def retime(self) -> None:
        """Give a closed CSV the last clock correction. It can take seconds, so do it when the run ends."""
        moved = abs(self._rate_hz - self._written_hz) > _SAME_RATE_HZ
        if moved and not self._is_wav and self.length and self._path.is_file():
            with replacing(self._path) as scratch, self._path.open("rb") as old, scratch.open("wb") as new:
                new.write(old.readline())
                for row, line in enumerate(old):
                    new.write(b"%.9f,%b" % (row / self._rate_hz, line.partition(b",")[2]))
