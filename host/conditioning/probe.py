"""A quick look at every channel: is there a power-frequency wave, and what are its frequency and phasor?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.common.spectrum import strongest_wave
from gridfreq.formats.recording import Recording, Segment, chunk_rows, chunks
from gridfreq.model.readings import Floats

_WINDOW_S = 0.2
_WINDOWS = 24
_SEARCH_WINDOWS = 4000
"""Shared among the channels, when the first look finds nothing."""
_LEAST_PURITY = 0.5
_LEAST_COUNTS = 2
_ENOUGH_RATE_HZ = 2000


@dataclass(frozen=True)
class Probe:
    """Each array has a row for each short window, spread over the file, and a column for each channel."""

    frequency_hz: Floats
    phasor: NDArray[np.complex128]
    """Peak value and angle at the window's middle; 0 where there is no wave."""
    purity: Floats
    """The wave's share of the power, offset aside."""

    @property
    def alive(self) -> NDArray[np.bool_]:
        return self.phasor != 0


def _windows(segments: list[Segment], most: int) -> list[tuple[Segment, int, int]]:
    sizes = np.array([(s.stop - s.first) * _WINDOW_S / max(s.end_s - s.start_s, _WINDOW_S) for s in segments])
    counts = np.array([max(1, round((s.end_s - s.start_s) / _WINDOW_S)) for s in segments])
    ends = np.cumsum(counts)
    windows = []
    for pick in np.unique(np.linspace(0, ends[-1] - 1, most).round().astype(int)):
        index = int(np.searchsorted(ends, pick, side="right"))
        segment, size = segments[index], max(1, int(sizes[index]))
        spare = segment.stop - segment.first - size
        first = segment.first + int(spare * (pick - ends[index] + counts[index]) / max(counts[index] - 1, 1))
        windows.append((segment, first, first + size))
    return windows


def _averaged(recording: Recording, segment: Segment, first: int, stop: int) -> tuple[Floats, float]:
    """A window's samples, averaged down to a few kilohertz, and their rate."""
    columns = range(len(recording.channels))
    group = max(1, min(int(segment.rate_hz / _ENOUGH_RATE_HZ), (stop - first) // 64))
    # Of a very fast recording, the start of each group is enough.
    taken = min(group, chunk_rows(len(columns)), 1024)
    if taken < group:
        starts = range(first, stop - group + 1, group)
        samples = np.array([recording.read(a, a + taken, columns).mean(axis=0) for a in starts])
        times = np.array([recording.times_in(segment, a, a + 1)[0] for a in starts])
    else:
        stop -= (stop - first) % group
        spans = chunks(first, stop, chunk_rows(len(columns)) // group * group)
        parts = [
            recording.read(a, b, columns).reshape(-1, group, len(columns)).mean(axis=1) for a, b in spans
        ]
        samples = np.concatenate(parts)
        times = recording.times_in(segment, first, stop).reshape(-1, group).mean(axis=1)
    if not segment.even:
        grid = np.linspace(times[0], times[-1], len(times))
        samples = np.column_stack([np.interp(grid, times, column) for column in samples.T])
    return samples, (len(times) - 1) / max(times[-1] - times[0], 1e-12)


def _look(recording: Recording, windows: int) -> Probe:
    found = []
    with np.errstate(all="ignore"):
        for segment, first, stop in _windows(recording.segments, windows):
            samples, rate_hz = _averaged(recording, segment, first, stop)
            if len(samples) < 8:
                samples, rate_hz = np.zeros((8, samples.shape[1])), _ENOUGH_RATE_HZ
            found.append(strongest_wave(samples, rate_hz))
    frequency, phasor, purity = (np.array(column) for column in zip(*found, strict=True))
    steps = np.array([channel.step for channel in recording.channels])
    alive = (purity > _LEAST_PURITY) & (np.abs(phasor) > _LEAST_COUNTS * steps)
    return Probe(frequency, np.where(alive, phasor, 0), purity)


def probe(recording: Recording) -> Probe:
    seen = _look(recording, _WINDOWS)
    more = _SEARCH_WINDOWS // len(recording.channels)
    if seen.alive.any() or len(seen.alive) < _WINDOWS or more <= _WINDOWS:
        return seen
    return _look(recording, more)
