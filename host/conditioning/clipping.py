"""Peaks beyond a recorder's range: written as the rail, or as no value, such as infinity or -32768."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gridfreq.conditioning.levels import Levels
from gridfreq.formats.recording import Recording, chunks
from gridfreq.model.readings import Floats

_LONGEST_S = 0.007
"""Less than any half cycle."""
_ONE_PEAK_S = 0.041
"""A record this brief may have only one whole peak at each rail."""
_MOST_ROWS = 1 << 21
_NEAR = 0.05
"""Of the whole swing: how near to the rail the wave must be heading."""


def _runs(samples: Floats, low: float, high: float, longest: int) -> tuple[NDArray[np.intp], Floats]:
    """The length of each run without values, and the rail that the wave heads for on both sides, or NaN."""
    padded = np.pad(np.where(np.isfinite(samples), samples, np.nan), 2, constant_values=np.nan)
    first, stop = np.flatnonzero(np.diff(~np.isfinite(samples), prepend=False, append=False)).reshape(-1, 2).T
    beside, further = padded[[first + 1, stop + 2]], padded[[first, stop + 3]]
    heading, near = 2 * beside - further, _NEAR * (high - low)
    up = np.fmin(*np.fmax(beside, heading)) >= high - near
    down = np.fmax(*np.fmin(beside, heading)) <= low + near
    rail = np.where(up, high, low)
    return stop - first, np.where((up != down) & (stop - first <= longest), rail, np.nan)


def with_rails(recording: Recording, indices: Sequence[int], levels: Levels) -> Recording | None:
    """The chosen channels with the rail in place of clipped samples, or None if they are just missing."""
    longest = int(np.clip(_LONGEST_S * max(s.mean_rate_hz for s in recording.segments), 1, _MOST_ROWS))
    runs = clipped = filled = 0
    for first, stop in chunks(0, recording.rows, 1 << 18):
        for column, low, high in zip(
            recording.read(first, stop, indices).T, levels.low, levels.high, strict=True
        ):
            lengths, rails = _runs(column, low, high, longest)
            runs, clipped = runs + len(rails), clipped + int(np.isfinite(rails).sum())
            filled += int(lengths[np.isfinite(rails)].sum())
    # Samples that are lost fall on a peak now and then.
    fewest = 1 if recording.duration_s <= _ONE_PEAK_S else 2
    if 2 * clipped < runs or clipped < fewest or filled < 3:
        return None

    def read(first: int, stop: int, chosen: Sequence[int]) -> Floats:
        for margin in (3, longest + 3):
            before = min(margin, first)
            samples = recording.read(first - before, min(stop + margin, recording.rows), chosen)
            if np.isfinite(samples[[0, 1, -2, -1]] if len(samples) > 1 else 0).all():
                break
        for column, low, high in zip(samples.T, levels.low, levels.high, strict=True):
            lengths, rails = _runs(column, low, high, longest)
            column[~np.isfinite(column)] = np.repeat(rails, lengths)
        return samples[before : before + stop - first]

    return replace(recording, read=read)


def _is_flat_topped(samples: Floats) -> bool:
    """Whether more samples have the highest value than a rounded peak puts there."""
    below = samples.max(initial=-np.inf) - samples
    top, below = int((below == 0).sum()), below[below > 0]
    if top < 5 or not len(below):
        return False
    return top > 1.5 * int((below <= max(0.005 * below.max(), 4 * below.min())).sum())


def clipped_channels(recording: Recording, indices: Sequence[int], levels: Levels) -> list[int]:
    """Those that stay at a rail, where the recording is at its largest."""
    samples = recording.read(*levels.loudest, indices)
    columns = (column[np.abs(column) < 1e150] for column in samples.T)
    return [k for k, x in zip(indices, columns, strict=True) if _is_flat_topped(x) or _is_flat_topped(-x)]
