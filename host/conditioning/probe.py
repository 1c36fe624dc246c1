"""A quick look at every channel: is there a power-frequency wave, and what are its frequency and phasor?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.common.spectrum import bridged, prominence, strongest_wave
from gridfreq.conditioning import labels
from gridfreq.formats.recording import Recording, Segment, chunk_rows, chunks
from gridfreq.model.readings import Floats

_WINDOW_S = 0.2
_WINDOWS = 24
_SEARCH_WINDOWS = 4000
"""Shared among the channels, when the first look finds nothing."""
_LEAST_PURITY = 0.5
_LEAST_SCREEN_PURITY = 0.15
"""One screen is too brief to look for a faint line in, and may show a rectifier's current."""
_LEAST_COUNTS = 2
_ENOUGH_RATE_HZ = 2000
_CLEAR_PURITY = 0.8
_FAINT_WINDOW_S = 2
_FAINT_BAND_HZ = (40, 70)
_FAINT_PURITY = 1e-4
_LEAST_PROMINENCE = 20
"""A wave that is not most of the power counts if it stands this far above the spectrum beside it."""


@dataclass(frozen=True)
class Probe:
    """Each array has a row for each short window, spread over the file, and a column for each channel."""

    frequency_hz: Floats
    phasor: NDArray[np.complex128]
    """Peak value and angle at the window's middle; 0 where there is no wave."""
    purity: Floats
    """The wave's share of the power, offset aside."""
    faint: bool = False
    """Whether it took long windows to find the wave, under noise or harmonics."""

    @property
    def alive(self) -> NDArray[np.bool_]:
        return self.phasor != 0


def spread_windows(segments: list[Segment], most: int, window_s: float) -> list[tuple[Segment, int, int]]:
    """Each window's segment, first row and stop."""
    sizes = np.array([(s.stop - s.first) * window_s / max(s.end_s - s.start_s, window_s) for s in segments])
    counts = np.array([max(1, round((s.end_s - s.start_s) / window_s)) for s in segments])
    ends = np.cumsum(counts)
    windows = []
    for pick in np.unique(np.linspace(0, ends[-1] - 1, most).round().astype(int)):
        index = int(np.searchsorted(ends, pick, side="right"))
        segment, size = segments[index], max(1, int(sizes[index]))
        spare = segment.stop - segment.first - size
        first = segment.first + int(spare * (pick - ends[index] + counts[index]) / max(counts[index] - 1, 1))
        windows.append((segment, first, first + size))
    return windows


def _averaged(
    recording: Recording, segment: Segment, first: int, stop: int, columns: Sequence[int]
) -> tuple[Floats, float]:
    """A window's samples, averaged down to a few kilohertz, and their rate."""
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
        samples = np.column_stack([np.interp(grid, times, column) for column in bridged(samples).T])
    return samples, (len(times) - 1) / max(times[-1] - times[0], 1e-12)


def look(
    recording: Recording,
    windows: Sequence[tuple[Segment, int, int]],
    columns: Sequence[int],
    faint: bool = False,
) -> Probe:
    """At some channels only. `faint` asks for a line in the spectrum, however small its share."""
    found = []
    with np.errstate(all="ignore"):
        for window in windows:
            samples, rate_hz = _averaged(recording, *window, columns)
            if len(samples) < 8:
                samples, rate_hz = np.zeros((8, samples.shape[1])), _ENOUGH_RATE_HZ
            if faint:
                hertz, wave, share = strongest_wave(samples, rate_hz, _FAINT_BAND_HZ)
                stands = (prominence(samples, rate_hz, hertz) > _LEAST_PROMINENCE) & (share > _FAINT_PURITY)
            else:
                hertz, wave, share = strongest_wave(samples, rate_hz)
                stands = share > (
                    _LEAST_PURITY if recording.duration_s > _WINDOW_S / 2 else _LEAST_SCREEN_PURITY
                )
            found.append((hertz, wave, share, stands))
    frequency, phasor, purity, alive = (np.array(column) for column in zip(*found, strict=True))
    alive &= np.abs(phasor) > (1 + faint) * _LEAST_COUNTS * np.array(
        [recording.channels[k].step for k in columns]
    )
    if faint:
        alive &= alive.mean(axis=0) >= 0.2  # among many windows, noise has a line now and then
    return Probe(frequency, np.where(alive, phasor, 0), purity, faint)


def probe(recording: Recording, wanted: Sequence[int] | None = None) -> Probe:
    """Looks harder if the `wanted` channels, or else all that may be voltages, show no clear wave."""
    every = range(len(recording.channels))
    if wanted is None:
        wanted = [k for k in every if labels.kind(recording.channels[k]) in ("voltage", "unknown")] or every
    own = list(wanted)
    seen = look(recording, spread_windows(recording.segments, _WINDOWS, _WINDOW_S), every)
    if (seen.purity * seen.alive)[:, own].max() > _CLEAR_PURITY:
        return seen
    more = _SEARCH_WINDOWS // len(every)
    windows = spread_windows(recording.segments, min(_WINDOWS, more // 10 + 1), _FAINT_WINDOW_S)
    faint = look(recording, windows, every, faint=True)
    if faint.alive[:, own].mean() > seen.alive[:, own].mean():
        return faint
    if seen.alive.any() or len(seen.alive) < _WINDOWS or more <= _WINDOWS:
        return seen
    return look(recording, spread_windows(recording.segments, more, _WINDOW_S), every)
