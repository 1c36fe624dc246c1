"""Whether a COMTRADE record's timestamps know better than its stated rate.

Many relays sample in step with the mains. They state the nominal rate, and only the timestamps are true.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridfreq.common.spectrum import strongest_wave
from gridfreq.formats.recording import LOWEST_RATE_HZ, Recording, Spool, Times, chunks
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

Marks = Callable[[int, int], Floats]
"""Sample number and timestamp of some rows, shape (n, 2), NaN where there is none."""

_FOLLOWED = (0.5, 3.5)
"""A step over the stated one, for a relay that follows the mains from twice nominal to below a third."""
_NEAR = (0.6, 1.9)
"""Timestamps that never come this near to the stated rate are in another unit."""
_LEAST_DRIFT = 2e-6


def steps_of(counter: Floats) -> Floats:
    """Differences of a counter that may wrap at 16, 31 or 32 bits."""
    steps = np.diff(counter)
    for size in (2.0**16, 2.0**31, 2.0**32):
        wrapped = (steps < -size / 2) & (steps > -size) & (counter[:-1] < size)
        steps[wrapped] += size
    return steps


def _local_median(steps: Floats) -> Floats:
    return np.median(sliding_window_view(np.pad(steps, 2, "reflect"), 5), axis=1)


def _resolution(steps: Floats) -> float:
    """Timestamps may be far coarser than their unit."""
    sizes = (10.0**power for power in range(6, -3, -1))
    return next((q for q in sizes if (np.abs(steps / q - np.rint(steps / q)) < 1e-7).mean() > 0.99), 1e-3)


def stamp_times(marks: Marks, rows: int, stamp_s: float) -> Times:
    """Seconds from the first row, across wraps, and single stamps that are missing or wrong."""
    spool, elapsed = Spool(1), 0.0
    spool.append(np.zeros(1))
    for first, stop in chunks(0, rows - 1):
        stamps = marks(first, stop + 1)[:, 1]
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < max(2, len(stamps) / 2):
            raise InputError("its timestamps are needed for its times, but are missing; give --sample-rate")
        steps = steps_of(stamps[known])
        usual = _local_median(steps)
        pair = steps[:-1] + steps[1:]
        blips = np.flatnonzero(
            (np.minimum(steps[:-1], steps[1:]) < 0) & (np.abs(pair - 2 * usual[1:]) < usual[1:])
        )
        steps[blips] = steps[blips + 1] = pair[blips] / 2
        counts = elapsed + np.interp(np.arange(1, len(stamps)), known, np.append(0, np.cumsum(steps)))
        spool.append(counts * stamp_s)
        elapsed = counts[-1]
    return spool.column


@dataclass(frozen=True)
class Departure:
    """Of sound timestamps from the stated rate."""

    least: float
    most: float
    """Their steps over the stated one."""
    resolution_s: float


def _is_rounding(steps: Floats, period: Floats, unit: float, allowed: float) -> bool:
    """Recorders round each time, or round the step once and add that up."""
    rounded = [
        how(period / size) * size for size in (unit, unit / 10, unit / 100) for how in (np.floor, np.ceil)
    ]
    return any(np.ptp(np.cumsum(steps - step)) <= allowed for step in (period, *rounded))


def _ratios(steps: Floats, period: Floats) -> tuple[Floats, float, bool] | None:
    """Steps over the stated ones, the stamps' resolution, and whether they depart; None if broken."""
    known = np.isfinite(steps)
    if known.mean() < 0.9:
        return None
    steps, period = steps[known], period[known]
    unit = _resolution(steps)
    # Gaps are no evidence, and recorders differ on the step at a change of rate.
    plain = np.abs(steps - _local_median(steps)) <= 1.01 * unit + 0.25 * period
    if plain.mean() < 0.9:
        return None
    plain &= (np.diff(period, prepend=period[0]) == 0) & (np.diff(period, append=period[-1]) == 0)
    steps, period = steps[plain], period[plain]
    block = int(min(max(16, 20 * unit / period.min(initial=np.inf)), len(steps)))
    if block < 8:
        return np.ones(1), unit, False
    jitter = np.percentile(np.abs(np.diff(steps)), 80)
    if jitter > 2.01 * unit + 0.004 * np.median(period):
        return None
    ratios = (steps / period)[: len(steps) // block * block].reshape(-1, block).mean(axis=1)
    allowed = unit * (2 + (~plain).sum() / 2) + 2 * jitter + _LEAST_DRIFT * period.sum()
    return ratios, unit, not _is_rounding(steps, period, unit, allowed)


def _wave_sides_with_rate(recording: Recording, rate_hz: float, ratio: float) -> bool:
    """Whether the wave is off nominal at the stated rate, as no relay that follows it would show, and yet
    nearer to nominal than by the timestamps."""
    samples = recording.read(
        0, min(recording.rows, int(rate_hz / 2), 1 << 14), range(min(len(recording.channels), 32))
    )
    hertz, _, purity = strongest_wave(samples, rate_hz)
    if purity.max() < 0.8:
        return False
    nominals = np.array([recording.nominal_hz] if recording.nominal_hz in (50, 60) else [50, 60])
    stated, stamped = (np.abs(hertz[purity.argmax()] / r - nominals).min() for r in (1, ratio))
    return bool(0.03 < stated < min(stamped, 1.5))


def departure(
    recording: Recording, marks: Marks, rate_of: Callable[[Floats], Floats], stamp_s: float
) -> Departure | None:
    """None unless the timestamps are sound, and leave the stated rate by more than their rounding."""
    found = []
    for first, stop in chunks(0, recording.rows - 1):
        rates = rate_of(np.arange(first, stop, dtype=float))
        fast = np.flatnonzero(rates >= LOWEST_RATE_HZ)
        if len(fast) >= 8:
            steps = steps_of(marks(first, stop + 1)[:, 1])[fast]
            part = _ratios(steps, 1 / (rates[fast] * stamp_s))
            if part is None:
                return None
            found.append(part)
    if not any(departs for _, _, departs in found):
        return None
    ratios = np.concatenate([ratios for ratios, _, _ in found])
    least, most = float(ratios.min()), float(ratios.max())
    if least < _FOLLOWED[0] or most > _FOLLOWED[1] or least > _NEAR[1] or most < _NEAR[0]:
        return None
    constant = most - least < 0.1 * abs(ratios.mean() - 1)
    if (
        constant
        and abs(least - 1) > 0.02
        and _wave_sides_with_rate(recording, rate_of(np.zeros(1))[0], least)
    ):
        return None
    return Departure(least, most, stamp_s * max(unit for _, unit, _ in found))


def smoothed(recording: Recording, times: Times, resolution_s: float) -> Times:
    """Coarse stamps of a rate that changes slowly, with their rounding averaged away within each segment."""
    from scipy.signal import savgol_filter

    spool = Spool(1)
    for segment in recording.segments:
        reach = round(np.clip(0.1 * (resolution_s / 1e-4) ** 0.4 * segment.mean_rate_hz, 2, 2000))
        for first, stop in chunks(spool.rows, segment.first):
            spool.append(times(first, stop))
        for first, stop in chunks(segment.first, segment.stop):
            low, high = max(segment.first, first - 2 * reach), min(segment.stop, stop + 2 * reach)
            length = min(2 * reach + 1, (high - low - 1) | 1)
            spool.append(savgol_filter(times(low, high), length, 3)[first - low : stop - low])
    return spool.column
