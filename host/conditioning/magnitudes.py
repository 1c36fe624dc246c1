"""Stretches in which a recorder kept the wave's magnitude in place of its samples, to save room."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gridfreq.conditioning.levels import part_of
from gridfreq.conditioning.probe import Probe
from gridfreq.formats.recording import Recording, Segment, chunks

_SHORTEST_S = 0.06
_CYCLE_S = 0.025
_LEVELS = (0.02, 1.5)
"""A magnitude, as a share of the largest peak."""


def _never_negative(
    recording: Recording, segment: Segment, indices: Sequence[int], peak: float
) -> Iterator[tuple[int, int]]:
    """The runs of rows that last longer than a wave could stay above zero."""
    start, fewest = segment.first, 8
    for first, stop in chunks(segment.first, segment.stop):
        rows = first + np.flatnonzero((recording.read(first, stop, indices) < -0.01 * peak).any(axis=1))
        rows = np.append(rows, stop) if stop == segment.stop else rows
        starts = np.append(start, rows + 1)
        long = np.flatnonzero(
            rows - starts[:-1] >= max(fewest, segment.even * 0.9 * _SHORTEST_S * segment.rate_hz)
        )
        for a, b in zip(starts[long].tolist(), rows[long].tolist(), strict=True):
            run = part_of(recording, segment, a, b)
            if run.end_s - run.start_s >= _SHORTEST_S:
                yield a, b
        start = int(starts[-1])


def _is_level(recording: Recording, run: Segment, indices: Sequence[int], peak: float) -> bool:
    cycle = max(2, min(round(_CYCLE_S * run.mean_rate_hz), (run.stop - run.first) // 2, 1 << 16))
    firsts = np.unique(np.linspace(run.first, run.stop - cycle, 25).astype(int))
    cycles = np.array([recording.read(first, first + cycle, indices) for first in firsts])
    level, swing = cycles.mean(axis=1).max(axis=1), np.ptp(cycles, axis=1).max(axis=1)
    return bool((swing < 0.2 * level).mean() > 0.6 and _LEVELS[0] < np.median(level) / peak < _LEVELS[1])


def without_magnitudes(
    recording: Recording, indices: Sequence[int], probe: Probe
) -> tuple[Recording, list[Segment]]:
    """The recording less such stretches, and the stretches."""
    alive = probe.alive[:, indices].any(axis=1)
    plain = len(recording.segments) == 1 and recording.segments[0].even
    if not alive.any() or probe.faint or (plain and alive.all()):
        return recording, []
    peak, kept, cut, centred = float(np.abs(probe.phasor[:, indices]).max()), [], [], False
    with np.errstate(all="ignore"):
        for segment in recording.segments:
            runs = list(_never_negative(recording, segment, indices, peak))
            centred |= runs != [(segment.first, segment.stop)]
            found = [
                run
                for a, b in runs
                if _is_level(recording, run := part_of(recording, segment, a, b), indices, peak)
            ]
            edges = [segment.first, *(row for run in found for row in (run.first, run.stop)), segment.stop]
            kept += [part_of(recording, segment, a, b) for a, b in list(pairwise(edges))[::2] if b - a >= 4]
            cut += found
    # A wave on a large offset is never negative either.
    return (replace(recording, segments=kept), cut) if centred and kept and cut else (recording, [])
