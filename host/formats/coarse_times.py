"""Even samples whose times have so few digits that they repeat: three digits, or whole seconds.

The rows at which the time changes are what counts. However coarse the digits, the sampling crossed
the middle between the two times within half a row of there.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridfreq.formats.recording import Segment, Times, chunks
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

_MOST_CHANGES = 2_000_000
_SPAN_ROWS = 200


@dataclass(frozen=True)
class Coarse:
    segments: list[Segment]
    doubt: float
    """About the share by which the rate may be off."""


def _changes(times: Times, rows: int) -> Floats | None:
    """For each change: the first row with the new time, the time half way, and the size."""
    parts, count = [], 0
    for first, stop in chunks(0, rows - 1):
        time = times(first, stop + 1)
        at = np.flatnonzero(np.diff(time))
        parts.append(np.array([first + at + 1, (time[at] + time[at + 1]) / 2, time[at + 1] - time[at]]))
        if (count := count + len(at)) > _MOST_CHANGES:
            return None
    return np.concatenate(parts, axis=1)


def _one_change(row: int, time_s: float, size_s: float, rows: int) -> Coarse:
    if size_s <= 0 or abs(rows - 2 * row) > 1:
        raise InputError("its times change only once, which tells no rate; give --sample-rate")
    return Coarse([Segment.at_rate(0, rows, time_s - size_s, row / size_s)], 1 / row)


def _line(row: Floats, time: Floats, first: int, stop: int) -> tuple[Segment, float, float] | None:
    """The rows at the rate that fits some changes, how far those stray in rows, and the rate's doubt."""
    step, start = np.polyfit(row - 0.5 - first, time - time[0], 1)
    if not step > 0:
        return None
    stray = float(np.ptp(time - step * row)) / step
    doubt = max(stray, 1) / (row[-1] - row[0]) / np.sqrt(max(1, len(row) / 10))
    # A round rate is the true one if it fits as well.
    rounds = (float(f"{1 / step:.{digits}g}") for digits in range(2, 6))
    fitting = (rate for rate in rounds if np.ptp(time * rate - row) <= max(stray, 1) + 1e-6)
    rate_hz = next((rate for rate in fitting if abs(rate * step - 1) <= doubt), 1 / step)
    return Segment.at_rate(first, stop, time[0] + start, rate_hz), stray, doubt


def coarse_segments(times: Times, rows: int) -> Coarse | None:
    """In the file's own seconds, or None if these are not the times of even samples."""
    changes = _changes(times, rows)
    if changes is None or not changes.size:
        return None
    row, time, size = changes
    if len(row) == 1:
        return _one_change(int(row[0]), time[0], size[0], rows)
    span = int(np.clip(_SPAN_ROWS * len(row) // rows, 1, max(1, len(row) // 4)))
    step = np.median((time[span:] - time[:-span]) / (row[span:] - row[:-span]))
    if not step > 0:
        return None
    # Between two changes with too few or too many rows, some were lost. A logger's clock may also jitter.
    off = np.abs(np.diff(row) - np.diff(time) / step)
    jitter = min(4 * np.percentile(off, 60, method="lower"), 0.1 * np.median(size) / step)
    bad = np.flatnonzero(off > max(1.5, jitter))
    if len(bad) > max(2, len(off) / 3):
        return None
    found = []
    for before, last in pairwise([-1, *bad.tolist(), len(row) - 1]):
        own = slice(before + 1, last + 1)
        # At either end, times that stand still for too long tell nothing.
        first = 0 if before < 0 and row[0] * step < 11 * size[0] + step else int(row[before + 1])
        whole = last == len(row) - 1 and (rows - row[-1]) * step < 11 * size[-1] + step
        if last - before >= 2:
            line = _line(row[own], time[own], first, rows if whole else int(row[last]))
            if line is None or line[1] > max(1.25, 3 * jitter if jitter > 4.5 else 0):
                return None
            found.append(line)
    if not found:
        return None
    longest = max(found, key=lambda line: line[0].stop - line[0].first)
    # A short piece tells its own rate badly, so it takes the longest one's if it can.
    rate_hz = longest[0].rate_hz
    segments = [
        Segment.at_rate(s.first, s.stop, s.start_s, rate_hz)
        if abs(s.rate_hz / rate_hz - 1) < 2 * doubt
        else s
        for s, _, doubt in found
    ]
    return Coarse(segments, longest[2])
