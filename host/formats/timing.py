"""From a time for each row to segments: finds gaps and restarts, and sees through rounding and jitter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridfreq.formats.coarse_times import coarse_segments
from gridfreq.formats.recording import (
    HIGHEST_RATE_HZ,
    LOWEST_RATE_HZ,
    Recording,
    Segment,
    Times,
    chunks,
    counted,
)
from gridfreq.model.errors import InputError

_FEWEST_ROWS = 8
_NEIGHBOURS = 64
"""A step is judged against this many on each side."""
_FASTEST_GRID_HZ = 200_000
"""Uneven samples are interpolated at no more than this rate."""
_MOST_WARNINGS = 3
_NOTABLE_DOUBT = 2e-4


@dataclass(frozen=True)
class _Line:
    """The straight line through some rows' times, and how the times stray from it, in seconds."""

    step: float
    start: float
    spread: float
    """From the earliest to the latest against the line."""
    scatter: float
    """The RMS of what changes from row to row."""
    wander: float
    """The RMS of what is left in means of `_NEIGHBOURS` rows."""
    least_step: float
    largest_step: float
    repeats: int
    long_steps: int


def _fit(times: Times, first: int, stop: int) -> _Line:
    count, origin = stop - first, times(first, first + 1)[0]
    middle, total, moment = (first + stop - 1) / 2, 0.0, 0.0
    for a, b in chunks(first, stop):
        time = times(a, b) - origin
        total, moment = total + time.sum(), moment + time @ (np.arange(a, b) - middle)
    step, centre = moment / (count * (count**2 - 1) / 12), origin + total / count
    low, high, least, largest = np.inf, -np.inf, np.inf, 0.0
    scatter, wander, means, repeats, long_steps = 0.0, 0.0, 0, 0, 0
    for a, b in chunks(first, stop - 1):
        time = times(a, b + 1)
        stray, steps = time - centre - step * (np.arange(a, b + 1) - middle), np.diff(time)
        low, high = min(low, stray.min()), max(high, stray.max())
        least, largest = min(least, steps[steps > 0].min(initial=np.inf)), max(largest, steps.max())
        repeats, long_steps = repeats + (steps == 0).sum(), long_steps + (steps > 1.5 * step).sum()
        scatter += ((steps - step) ** 2).sum()
        slow = stray[: len(stray) // _NEIGHBOURS * _NEIGHBOURS].reshape(-1, _NEIGHBOURS).mean(axis=1)
        wander, means = wander + slow @ slow, means + len(slow)
    scatter, wander = np.sqrt(scatter / count / 2), np.sqrt(wander / max(means, 1))
    start = centre - step * (count - 1) / 2
    return _Line(step, start, high - low, scatter, wander, least, largest, repeats, long_steps)


def _rounded(line: _Line) -> bool:
    """Whether the times are even ones, written with so few digits that they repeat or skip."""
    if line.repeats >= 4:
        return line.spread <= 1.1 * line.largest_step and line.long_steps != 1 and line.least_step > line.step
    return line.long_steps >= 4 and line.spread <= 1.05 * line.least_step


def _breaks(times: Times, rows: int, lowest_hz: float) -> Iterator[NDArray[np.intp]]:
    """The rows that do not follow on from the row before."""
    around = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    for first, stop in chunks(0, rows - 1, 1 << 13):
        low = max(0, first - _NEIGHBOURS)
        steps = np.diff(times(low, min(rows, stop + _NEIGHBOURS + 1)))
        own = steps[first - low : stop - low]
        usual = np.percentile(steps, 10)
        odd = np.flatnonzero((own > 1.45 * usual) | (own < 0) | (own * lowest_hz > 1))
        near = np.sort(
            np.pad(steps, _NEIGHBOURS, "reflect")[odd[:, None] + first - low + _NEIGHBOURS + around]
        )
        step, short, long = own[odd], near[:, _NEIGHBOURS // 2], near[:, -5]
        # A simulator's step changes all the time; a long one is a gap only if it could hide part of a cycle.
        varying = (long > 2.5 * short) & (step < 1e-3)
        gap = (step > 1.45 * long) & ~varying
        slow = (step * lowest_hz > 1) & (short > 0)
        coarse = (long == 0) & (step * lowest_hz <= 1)
        yield first + 1 + odd[(gap & ~coarse) | slow | (step < -np.abs(long))]
    yield np.array([rows])


def _segment(times: Times, first: int, stop: int, line: _Line, lowest_hz: float) -> Segment | None:
    if not 1 / HIGHEST_RATE_HZ <= line.step <= 1 / lowest_hz:
        return None
    rate_hz = 1 / line.step
    # A round rate is the true one if the times cannot tell the two apart.
    neat = float(f"{rate_hz:.5g}")
    if abs(1 / neat - line.step) * (stop - first) <= max(line.scatter, 1e-9):
        rate_hz = neat
    if line.spread < 2e-7 or _rounded(line):
        return replace(Segment.at_rate(first, stop, line.start, rate_hz), jittered=line.spread >= 2e-6)
    if line.wander <= max(0.6 * line.scatter, 5e-7):
        return replace(Segment.at_rate(first, stop, line.start, rate_hz), jittered=line.scatter >= 5e-7)
    start_s, end_s = times(first, first + 1)[0], times(stop - 1, stop)[0]
    if end_s <= start_s:
        return None
    grid_hz = min(2 / line.step, _FASTEST_GRID_HZ)
    return Segment(first, stop, start_s, end_s, grid_hz, even=False)


def _divided(
    times: Times, rows: int, whole: _Line, cuts: Sequence[int], lowest_hz: float
) -> Iterator[Segment | None]:
    first = 0
    for stops in [np.array([rows])] if _rounded(whole) else _breaks(times, rows, lowest_hz):
        if len(stops) and len(cuts):
            stops = np.union1d(stops, [cut for cut in cuts if first < cut < stops[-1]]).astype(int)
        firsts = np.append(first, stops)
        for k in np.flatnonzero(np.diff(firsts) >= _FEWEST_ROWS):
            a, b = int(firsts[k]), int(stops[k])
            yield _segment(times, a, b, whole if b - a == rows else _fit(times, a, b), lowest_hz)
        first = firsts[-1]


def set_times(
    recording: Recording, times: Times, cuts: Sequence[int] = (), lowest_hz: float = LOWEST_RATE_HZ
) -> None:
    """Divide a recording into segments by the time of each row, and before each row of `cuts`."""
    recording.times, rows = times, recording.rows
    if rows < 2:
        return
    origin, last = times(0, 1)[0], times(rows - 1, rows)[0]
    with np.errstate(all="ignore"):
        whole = _fit(times, 0, rows)
        if not np.isfinite([whole.step, whole.scatter]).all():
            raise InputError("its times are too large to be seconds; --sample-rate ignores them")
        if whole.largest_step <= 0:
            raise InputError("its times do not advance; give --sample-rate")
        coarse = coarse_segments(times, rows) if whole.repeats >= 4 and not len(cuts) else None
        found: list[Segment | None]
        if coarse:
            found = [s for s in coarse.segments if lowest_hz <= s.rate_hz <= HIGHEST_RATE_HZ]
            recording.rate_doubt = coarse.doubt
            recording.notes.append("the times have few digits; the samples are taken as evenly spaced")
        else:
            found = list(_divided(times, rows, whole, cuts, lowest_hz))
            if len(found) == 1 and found[0] and found[0].even:
                recording.rate_doubt = whole.scatter / whole.step * 7 / rows**1.5
    shift, free_s, restarts_s = -origin, 0.0, []
    for segment in filter(None, found):
        if segment.first == 0:
            shift = -segment.start_s
        elif segment.start_s + shift < free_s - 0.5 / segment.rate_hz:
            shift = free_s - segment.start_s
            restarts_s.append(free_s)
        recording.segments.append(
            replace(segment, start_s=segment.start_s + shift, end_s=segment.end_s + shift)
        )
        free_s = (
            segment.end_s + shift + (segment.end_s - segment.start_s) / (segment.stop - segment.first - 1)
        )
    warn_of_restarts(recording, restarts_s)
    stray_end = recording.segments and rows - recording.segments[-1].stop < _FEWEST_ROWS
    recording.duration_s = float(free_s if stray_end else max(free_s, (last + shift) * rows / (rows - 1)))


def warn_of_doubt(recording: Recording) -> None:
    if recording.segments and recording.rate_doubt > _NOTABLE_DOUBT:
        recording.warnings.append(
            f"the times give the sample rate, {recording.segments[0].rate_hz:.7g} Hz, and so the frequency, "
            f"only to about {100 * recording.rate_doubt:.2g} %; --sample-rate gives it exactly"
        )


def warn_of_restarts(recording: Recording, times_s: list[float]) -> None:
    if times_s:
        more = f" and at {counted(len(times_s) - 1, 'more place')}" if len(times_s) > 1 else ""
        recording.warnings.append(
            f"time goes backwards at {times_s[0]:.3f} s{more}; what follows is put after invalid rows"
        )


def gap_warnings(recording: Recording) -> list[str]:
    """A line for each of the first few stretches of time that no segment covers."""
    lines, row, free_s = [], 0, 0.0
    end = Segment.at_rate(recording.rows, recording.rows, recording.duration_s, HIGHEST_RATE_HZ)
    for segment in [*recording.segments, end]:
        span_s, skipped = segment.start_s - free_s, segment.first - row
        if span_s > 0.5 / segment.rate_hz and (skipped or segment is not end):
            slow = skipped > 1 and skipped < span_s * LOWEST_RATE_HZ
            what = "samples too slow to hold a waveform" if slow else "a gap"
            lines.append(f"{what} from {free_s:.4f} to {segment.start_s:.4f} s; the rows there are invalid")
        row, free_s = segment.stop, segment.end_s + 1 / segment.rate_hz
    more = len(lines) - _MOST_WARNINGS
    return lines if more <= 1 else [*lines[:_MOST_WARNINGS], f"and {counted(more, 'more gap')}"]


def jitter_is_real(recording: Recording, segment: Segment, channel: int) -> bool:
    """Whether a sample whose time is late lies further along the wave, or was only stamped late."""
    assert recording.times is not None
    count = min(segment.stop - segment.first, 1 << 14)
    first = (segment.first + segment.stop - count) // 2
    times, wave = recording.times(first, first + count), recording.read(first, first + count, [channel])[:, 0]
    if (np.diff(times) <= 0).mean() > 0.01:
        return False
    late = times - times[0] - np.arange(count) / segment.rate_hz
    with np.errstate(all="ignore"):
        # High differences take away the wave itself, and leave what changes from sample to sample.
        slope = np.convolve(wave, np.array([2, 1, 0, -1, -2]) / 10, "same") * segment.rate_hz
        expected, seen = np.diff(((late - late.mean()) * slope)[2:-2], 6), np.diff(wave[2:-2], 6)
        return bool(np.nansum(expected * seen) > 0.5 * np.nansum(expected**2))
