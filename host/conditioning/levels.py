"""One pass over the chosen channels: their offset and peak, and which samples are missing or wild."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gridfreq.common.progress import progress_bar
from gridfreq.formats.recording import CHUNK_ROWS, Recording, Segment, chunks
from gridfreq.model.readings import Floats

WILD = 4
"""A sample is wild if it is this many times the largest swing that lasts three cycles."""
SHORTEST_S = 0.03
"""A shorter run of good samples is of no use."""

_CYCLE_S = 0.025


@dataclass(frozen=True)
class Levels:
    offset: Floats
    peak: Floats
    """Of each channel, from its offset, wild samples aside."""
    stretches: list[Segment]
    """The segments, cut at bad samples."""
    missing: int
    wild: int
    first_bad_s: float
    low: Floats = field(default_factory=lambda: np.zeros(0))
    high: Floats = field(default_factory=lambda: np.zeros(0))
    """The extremes of each channel."""
    loudest: tuple[int, int] = (0, 0)
    """Some rows among which the swing is largest."""


def _extremes(recording: Recording, segment: Segment, indices: Sequence[int]) -> Iterator[Floats]:
    """For each chunk and channel: lowest, highest, mean, lasting swing, any missing, first row, stop."""
    cycle = min(round(_CYCLE_S * segment.mean_rate_hz) or 1, 4 * CHUNK_ROWS)
    for first, stop in chunks(segment.first, segment.stop, cycle * max(4, CHUNK_ROWS // cycle)):
        starts = np.arange(0, stop - first, cycle)
        result = np.empty((7, len(indices)))
        for place, samples in enumerate(recording.read(first, stop, indices).T):
            sums = np.add.reduceat(samples, starts)
            broken = not np.isfinite(sums).all()
            if broken:
                samples = np.where(np.isfinite(samples), samples, np.nan)
            low, high = np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)
            swing = np.nan_to_num(high / 2 - low / 2)
            whole = swing[: len(samples) // cycle]  # an unfinished cycle may have next to no swing
            lasting = (
                np.minimum(np.minimum(whole[:-2], whole[1:-1]), whole[2:]) if len(whole) > 2 else swing * 0
            )
            # The mean of the middle half of the cycles' means ignores a spike, and an unfinished cycle.
            means = np.sort((sums / np.diff(starts, append=len(samples)))[np.isfinite(sums)])
            means = means[len(means) // 4 : len(means) - len(means) // 4]
            mean = means.mean() if len(means) else np.nan
            result[:, place] = (
                np.fmin.reduce(low),
                np.fmax.reduce(high),
                mean,
                lasting.max(),
                broken,
                first,
                stop,
            )
        yield result


def part_of(recording: Recording, segment: Segment, first: int, stop: int) -> Segment:
    start_s, end_s = (float(recording.times_in(segment, row, row + 1)[0]) for row in (first, stop - 1))
    return replace(segment, first=first, stop=stop, start_s=start_s, end_s=end_s)


class _Cutter:
    """Collects the runs of good rows between bad ones."""

    def __init__(self, recording: Recording, shortest_s: float) -> None:
        self._recording, self._shortest_s = recording, shortest_s
        self.stretches: list[Segment] = []
        self.first_bad_s = np.nan

    def begin(self, segment: Segment) -> None:
        self._segment, self._first = segment, segment.first
        self._fewest = max(4, self._shortest_s * segment.mean_rate_hz)

    def cut(self, rows: NDArray[np.intp]) -> None:
        if not len(rows):
            return
        if np.isnan(self.first_bad_s) and rows[0] < self._segment.stop:
            self.first_bad_s = self._recording.times_in(self._segment, rows[0], rows[0] + 1)[0]
        firsts = np.append(self._first, rows[:-1] + 1)
        for run in np.flatnonzero(rows - firsts >= self._fewest):
            self.stretches.append(part_of(self._recording, self._segment, int(firsts[run]), int(rows[run])))
        self._first = rows[-1] + 1


def survey(
    recording: Recording, indices: Sequence[int], progress: bool = False, shortest_s: float = SHORTEST_S
) -> Levels:
    tables = []
    with np.errstate(all="ignore"), progress_bar("scanning", recording.rows, progress) as advance:
        for segment in recording.segments:
            parts = []
            for part in _extremes(recording, segment, indices):
                parts.append(part)
                advance(part[6, 0])
            tables.append(np.array(parts))
    low, high, mean, lasting, _, firsts, stops = np.concatenate(tables).transpose(1, 0, 2)
    lowest, highest = np.fmin.reduce(low), np.fmax.reduce(high)
    swings = np.nan_to_num(high / 2 - low / 2)
    loudest = int(firsts[swings.max(axis=1).argmax(), 0]), int(stops[swings.max(axis=1).argmax(), 0])
    if recording.duration_s < 3 * _CYCLE_S:
        # The mean of a cycle and a bit is no offset.
        mean = low / 2 + high / 2
    offset = np.array([np.median(m[np.isfinite(m)]) if np.isfinite(m).any() else 0 for m in mean.T])
    # An offset that wanders or steps is no spike.
    wander = np.nan_to_num(np.abs(mean - offset)).max()
    limit = min(WILD * lasting.max() + wander if lasting.max() else np.inf, 1e150)

    cutter, peak, missing, wild = _Cutter(recording, shortest_s), np.zeros(len(indices)), 0, 0
    for segment, table in zip(recording.segments, tables, strict=True):
        cutter.begin(segment)
        for low, high, _, _, broken, first, stop in table:
            reach = np.fmax(high - offset, offset - low)
            if broken.any() or (reach > limit).any():
                size = np.abs(recording.read(int(first[0]), int(stop[0]), indices) - offset)
                absent, bad = ~np.isfinite(size).all(axis=1), ~(size <= limit).all(axis=1)
                missing, wild = missing + int(absent.sum()), wild + int((bad & ~absent).sum())
                cutter.cut(int(first[0]) + np.flatnonzero(bad))
                reach = size[~bad].max(axis=0, initial=0)
            peak = np.maximum(peak, reach)
        cutter.cut(np.array([segment.stop]))
    # A small offset does no harm, and is not known well enough to be worth taking away.
    small = np.abs(offset) < 0.2 * (lasting if lasting.any() else swings).max(axis=0)
    peak, offset = peak + np.abs(offset) * small, np.where(small, 0, offset)
    return Levels(
        offset, peak, cutter.stretches, missing, wild, float(cutter.first_bad_s), lowest, highest, loudest
    )
