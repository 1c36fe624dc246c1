"""What every reader gives: channels, evenly or unevenly sampled segments, and rows on demand."""

import re
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

LOWEST_RATE_HZ = 190
"""Slower samples cannot hold a waveform of up to 90 Hz."""
HIGHEST_RATE_HZ = 1e9
MOST_CHANNELS = 10_000
CHUNK_ROWS = 1 << 16
"""Rows read at once, unless they are so wide that `chunk_rows` takes fewer."""

Read = Callable[[int, int, Sequence[int]], Floats]
Times = Callable[[int, int], Floats]


@dataclass(frozen=True)
class Channel:
    number: int
    """What the user calls it: from 1, among a COMTRADE file's analog channels or a table's columns."""
    name: str = ""
    unit: str = ""
    phase: str = ""
    skew_s: float = 0
    """How long after its row's time this channel was sampled."""
    step: float = 0
    """The value of one count, or 0 if the samples are not whole counts."""

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)


@dataclass(frozen=True)
class Segment:
    """Rows `first` to before `stop`, sampled without a break."""

    first: int
    stop: int
    start_s: float
    end_s: float
    """The times of the first and the last row."""
    rate_hz: float
    """If not `even`, a rate that is fast enough to stand for the rows' own times."""
    even: bool = True
    jittered: bool = False
    """Even, unless the waveform shows that the scatter of the rows' times is real."""

    @property
    def mean_rate_hz(self) -> float:
        return self.rate_hz if self.even else (self.stop - self.first - 1) / (self.end_s - self.start_s)

    @staticmethod
    def at_rate(first: int, stop: int, start_s: float, rate_hz: float) -> "Segment":
        return Segment(first, stop, start_s, start_s + (stop - first - 1) / rate_hz, rate_hz)


@dataclass
class Recording:
    """An open file. Readers raise `InputError` with the cause alone; `naming` adds the file."""

    format: str
    channels: list[Channel]
    rows: int
    read: Read
    """`read(first, stop, indices into channels)`: shape (rows, channels), NaN where a sample is missing."""
    segments: list[Segment] = field(default_factory=list)
    """In order of time. Rows that are in none cannot be measured."""
    duration_s: float = 0
    times: Times | None = None
    """`times(first, stop)` in seconds from any origin, needed only for segments that are not even."""
    nominal_hz: float = 0
    """What the file states, or 0."""
    ranked: bool = True
    """Whether the first of several three-phase sets is likely to be the main one."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    may_follow_mains: bool = False
    """Whether the rate is only a stated one, of a recorder that may sample in step with the mains."""
    gaps_may_be_clipping: bool = True
    """False where the file says why a sample is missing."""
    rate_doubt: float = 0
    """By what share the rate may be off, for the few digits that give it."""
    others: list["Recording"] = field(default_factory=list)
    """Other parts of the file, each with its own times. Channel numbers run on through them."""

    def set_rate(self, rate_hz: float) -> None:
        """Take all rows as evenly spaced."""
        if not 0 < rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(f"its sample rate, {rate_hz:g} Hz, is not between 0 and {HIGHEST_RATE_HZ:g} Hz")
        fast = rate_hz >= LOWEST_RATE_HZ and self.rows > 0
        self.segments = [Segment.at_rate(0, self.rows, 0, rate_hz)] if fast else []
        self.duration_s = self.rows / rate_hz

    def times_in(self, segment: Segment, first: int, stop: int) -> Floats:
        """The times of some of a segment's rows, from the file's first sample."""
        if segment.even or self.times is None:
            return segment.start_s + np.arange(first - segment.first, stop - segment.first) / segment.rate_hz
        return self.times(first, stop) - self.times(segment.first, segment.first + 1) + segment.start_s

    def refuse_frequency_series(self) -> None:
        """Say so if a channel holds readings of frequency."""
        for index, channel in enumerate(self.channels[:64]):
            values = self.read(0, min(self.rows, 2000), [index])[:, 0]
            values = values[np.isfinite(values)]
            if not len(values):
                continue
            low, middle, high = np.percentile(values, [5, 50, 95])
            named = re.search(r"freq|hz\b|^f$", f"{channel.name} {channel.unit}".strip(), re.IGNORECASE)
            if (named and 15 < middle < 95) or (
                low < high and (47 < low < high < 53 or 57 < low < high < 63)
            ):
                raise InputError(
                    f"is a frequency series, not a waveform: channel {channel} stays near {middle:.4g} Hz. "
                    "`gridfreq signal profile --from FILE` makes a waveform that follows it"
                )


def chunk_rows(width: int) -> int:
    """How many rows of so many numbers to hold at once."""
    return max(16, min(CHUNK_ROWS, (1 << 20) // max(width, 1)))


def chunks(first: int, stop: int, size: int = CHUNK_ROWS) -> Iterator[tuple[int, int]]:
    return ((start, min(start + size, stop)) for start in range(first, stop, size))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


class Spool:
    """Rows of numbers in a temporary file, so that text is parsed once and memory stays small."""

    def __init__(self, width: int, memory_bytes: int = 1 << 24, dtype: DTypeLike = np.float64) -> None:
        self.width = width
        self._dtype = np.dtype(dtype)
        self._row_bytes = width * self._dtype.itemsize
        self.rows = 0
        self._file = tempfile.SpooledTemporaryFile(memory_bytes)  # noqa: SIM115 (it lives as long as the spool)
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        self._file.seek(self._row_bytes * self.rows)
        self._file.write(np.asarray(rows, self._dtype).tobytes())
        self.rows += len(rows)

    def read(self, first: int, stop: int, columns: Sequence[int]) -> Floats:
        parts = [np.empty((0, len(columns)))]
        for start, end in chunks(first, min(stop, self.rows), chunk_rows(self.width)):
            self._file.seek(self._row_bytes * start)
            data = np.frombuffer(self._file.read(self._row_bytes * (end - start)), self._dtype)
            parts.append(data.reshape(-1, self.width)[:, list(columns)])
        return np.concatenate(parts)

    def column(self, first: int, stop: int) -> Floats:
        """Rows of the first column."""
        return self.read(first, stop, [0])[:, 0]
