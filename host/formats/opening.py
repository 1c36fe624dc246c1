"""Picks the reader for a file or an array."""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gridfreq.formats import audio
from gridfreq.formats.recording import MOST_CHANNELS, Channel, Recording
from gridfreq.formats.text import check_encoding
from gridfreq.model.errors import InputError

Input = str | os.PathLike[str] | ArrayLike

TIMINGS = ("rate", "timestamps")


@dataclass(frozen=True)
class Reader:
    """A format: how its files are known, and the function that reads them, which is imported when needed."""

    function: str
    """`module.name` in this package. It takes `(path, rate_hz, progress)`, and obeys a rate that is given."""
    suffixes: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()
    """How its files begin. That counts when no reader has the file's suffix."""
    options: tuple[str, ...] = ()
    """Which of the keywords `encoding` and `timing` the function takes too."""


_COMTRADE = Reader(
    "comtrade.read_comtrade", (".cfg", ".dat", ".cff", ".hdr", ".inf"), options=("encoding", "timing")
)
_AUDIO = Reader("audio.read_audio", audio.SUFFIXES, audio.MAGIC)
_TABLE = Reader("table.read_table", options=("encoding", "timing"))
READERS = (
    _COMTRADE,
    _AUDIO,
    Reader(
        "cev.read_cev",
        (".cev",),
        (b'\x02"FID",', b'"FID","0143"', b'"FID","CEV_VER"', b'"FID","RID"'),
        ("encoding",),
    ),
    Reader(
        "sampled_values.read_sampled_values",
        (".pcap", ".pcapng", ".cap", ".pcap.gz", ".pcapng.gz", ".cap.gz"),
        (b"\n\r\r\n", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d"),
    ),
    Reader(
        "matlab.read_matlab",
        (".mat",),
        (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"),
        ("encoding", "timing"),
    ),
    Reader("numpy_files.read_numpy", (".npy", ".npz"), (b"\x93NUMPY",), ("timing",)),
)
"""What none of them knows is read as a text table."""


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


def _reader_of(path: Path, head: bytes) -> Reader:
    named = next((reader for reader in READERS if path.name.lower().endswith(reader.suffixes)), None)
    if named is _COMTRADE:
        from gridfreq.formats.comtrade import is_plain_table

        return _TABLE if is_plain_table(path) else named
    reader = named or next((reader for reader in READERS if head.startswith(reader.magic)), _TABLE)
    # A heading such as FORMAT begins as an audio file does.
    return _TABLE if reader is _AUDIO and not named and b"\0" not in head else reader


def _read_file(path: Path, rate_hz: float | None, progress: bool, **options: str | None) -> Recording:
    if path.is_dir():
        raise InputError("is a folder, not a recording")
    if path.exists() and not path.is_file():
        raise InputError("is a pipe or a device; save it as a file first, since it is read more than once")
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise InputError("is empty")
    reader = _reader_of(path, head)
    module, name = reader.function.split(".")
    read = getattr(importlib.import_module(f"gridfreq.formats.{module}"), name)
    recording: Recording = read(path, rate_hz, progress, **{key: options[key] for key in reader.options})
    return recording


def open_recording(
    data: Input,
    rate_hz: float | None = None,
    progress: bool = False,
    *,
    encoding: str | None = None,
    timing: str | None = None,
) -> Recording:
    """`rate_hz` overrides whatever the file says about time.

    `encoding` is that of the file's text. `timing` is `rate` or `timestamps`, for a file that has both.
    """
    check_encoding(encoding)
    if timing not in (None, *TIMINGS):
        raise InputError(f"the timing must be {' or '.join(TIMINGS)}, not {timing!r}")
    if timing == "timestamps" and rate_hz is not None:
        raise InputError("give a sample rate or ask for the timestamps, not both")
    if isinstance(data, str | os.PathLike):
        recording = _read_file(Path(data), rate_hz, progress, encoding=encoding, timing=timing)
    else:
        recording = _read_array(data, rate_hz)
    if not recording.rows:
        raise InputError("holds no samples")
    return recording
