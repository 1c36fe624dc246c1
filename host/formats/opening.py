"""Picks the reader for a file or an array."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gridfreq.formats import audio
from gridfreq.formats.recording import MOST_CHANNELS, Channel, Recording
from gridfreq.model.errors import InputError

Input = str | os.PathLike[str] | ArrayLike

_COMTRADE_SUFFIXES = (".cfg", ".dat", ".cff", ".hdr", ".inf")


def name_of(data: Input) -> str:
    return os.fspath(data) if isinstance(data, str | os.PathLike) else "the array"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before the cause of a failure."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        other = f"{error.filename}: " if error.filename and Path(error.filename) != Path(name) else ""
        raise InputError(f"{name}: {other}{error.strerror or error}") from None


def _read_array(data: ArrayLike, rate_hz: float | None) -> Recording:
    try:
        samples = np.asarray(data)
    except ValueError:
        raise InputError("its rows differ in length") from None
    if samples.dtype.kind not in "iuf" or samples.ndim not in (1, 2) or not samples.size:
        raise InputError(
            f"expected real samples, shape (n,) or (n, channels), not {samples.dtype} {samples.shape}"
        )
    if rate_hz is None:
        raise InputError("give its sample_rate_hz")
    if np.ma.isMaskedArray(data):
        samples = np.ma.filled(np.ma.asarray(data, float), np.nan)
    table = samples.reshape(len(samples), -1)
    if len(table) <= 3 < table.shape[1]:
        table = table.T
    if table.shape[1] > MOST_CHANNELS:
        raise InputError(f"has {table.shape[1]} channels; the limit is {MOST_CHANNELS}")
    channels = [Channel(n + 1, step=float(table.dtype.kind != "f")) for n in range(table.shape[1])]
    recording = Recording("array", channels, len(table), lambda a, b, k: table[a:b, list(k)].astype(float))
    recording.set_rate(rate_hz)
    return recording


def _read_file(path: Path, rate_hz: float | None, progress: bool) -> Recording:
    if path.is_dir():
        raise InputError("is a folder, not a recording")
    if path.exists() and not path.is_file():
        raise InputError("is a pipe or a device; save it as a file first, since it is read more than once")
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise InputError("is empty")
    suffix = path.suffix.lower()
    if suffix in _COMTRADE_SUFFIXES:
        from gridfreq.formats.comtrade import is_plain_table, read_comtrade

        if not is_plain_table(path):
            return read_comtrade(path, rate_hz, progress)
    elif suffix in audio.SUFFIXES or (head.startswith(audio.MAGIC) and b"\0" in head):
        recording = audio.read_audio(path)
        if rate_hz is not None:
            recording.set_rate(rate_hz)
        return recording
    from gridfreq.formats.table import read_table

    return read_table(path, rate_hz, progress)


def open_recording(data: Input, rate_hz: float | None = None, progress: bool = False) -> Recording:
    """`rate_hz` overrides whatever the file says about time."""
    if isinstance(data, str | os.PathLike):
        recording = _read_file(Path(data), rate_hz, progress)
    else:
        recording = _read_array(data, rate_hz)
    if not recording.rows:
        raise InputError("holds no samples")
    return recording
