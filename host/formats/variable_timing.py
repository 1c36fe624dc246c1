"""The times of a file's variables: from a variable of times, or from one that states the rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridfreq.common.spectrum import strongest_wave
from gridfreq.formats.columns import guess_unit, mean_step
from gridfreq.formats.recording import CHUNK_ROWS, LOWEST_RATE_HZ, Channel, Recording, chunks
from gridfreq.formats.stated_rate import most_precise, settled
from gridfreq.formats.stored import Stored
from gridfreq.formats.table import weigh_statements
from gridfreq.formats.table_layout import TIME_UNITS, time_unit
from gridfreq.formats.timing import set_times, warn_of_doubt
from gridfreq.formats.variable_names import StatedRate, shown, time_unit_of
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

_ROUNDING = 0.002
"""The most that rounding is taken to explain: `dt = 0.0005` is meant exactly, for all its few digits."""
_DATE_NUMBERS = (7e5, 8e5)
"""MATLAB's days, from the years 1916 to 2190."""
_LONGEST_LOOK = 1 << 21


@dataclass(frozen=True)
class Column:
    array: Stored
    index: int
    channel: Channel

    def __str__(self) -> str:
        within = f"column {self.index + 1} of " if self.array.shape[1] > 1 else ""
        return within + shown(self.array.name)


def holds_mains(recording: Recording, rate_hz: float) -> bool:
    """Whether, at this rate, an early channel has a wave of 40 to 70 Hz at the start, middle or end."""
    if not LOWEST_RATE_HZ <= rate_hz < np.inf:
        return False
    count = min(recording.rows, round(0.2 * rate_hz), _LONGEST_LOOK)
    skip, columns = max(1, count // 2000), range(min(len(recording.channels), 16))
    for first in sorted({0, (recording.rows - count) // 2, recording.rows - count}):
        spans = chunks(first, first + count, 32 * skip if skip > 1 else count)
        samples = np.concatenate([recording.read(a, b, columns)[::skip].copy() for a, b in spans])
        with np.errstate(all="ignore"):
            hertz, _, purity = strongest_wave(samples, rate_hz / skip)
        if ((np.abs(hertz - 55) < 15) & (purity > 0.3)).any():
            return True
    return False


def _firm(rate: StatedRate) -> StatedRate:
    return replace(rate, doubt=min(rate.doubt, _ROUNDING))


def _chosen_rate(recording: Recording, stated: Sequence[StatedRate], warnings: list[str]) -> StatedRate:
    """The most precise, unless they disagree: `fs` may be a converter's switching frequency."""
    stated, disputes = sorted(stated, key=lambda rate: rate.doubt), list[str]()
    most_precise([_firm(rate) for rate in stated], disputes)
    if not disputes:
        return stated[0]
    best = next((rate for rate in stated[:8] if holds_mains(recording, rate.rate_hz)), stated[0])
    said = " and ".join(f"{rate.rate_hz:.6g} Hz by {shown(rate.name)}" for rate in stated[:4])
    warnings.append(f"the sample rate is {said}; {shown(best.name)} is used, and --sample-rate overrides it")
    return best


def _seconds_in_unit(recording: Recording, time: Column, head: Floats, stated: Sequence[StatedRate]) -> float:
    if time.array.dtype.kind in "mM":
        return 1
    if unit := time_unit(time_unit_of(time.channel)):
        return unit
    step = mean_step(head)
    if _DATE_NUMBERS[0] < time.array.read(0, 1, [time.index])[0, 0] < _DATE_NUMBERS[1] and step < 1e-7:
        recording.notes.append("the times are MATLAB's date numbers")
        return 86400
    for name, unit in TIME_UNITS.items():
        if any(abs(rate.rate_hz * step * unit - 1) < 0.1 for rate in stated):
            if unit != 1:
                recording.notes.append(f"the time has no unit; the stated rate shows that it is in {name}")
            return unit
    return guess_unit(recording, head)


def _set_times(recording: Recording, time: Column, stated: Sequence[StatedRate]) -> None:
    array, origin = time.array, time.array.raw(0, 1, [time.index])[0, 0]

    def stored(first: int, stop: int) -> Floats:
        if array.dtype.kind in "iu" and array.dtype.itemsize == 8:
            # Nanoseconds since 1970 have more digits than a float.
            return (array.raw(first, stop, [time.index])[:, 0] - origin).view(np.int64).astype(float)
        values = array.read(first, stop, [time.index])[:, 0]
        return values if array.dtype.kind in "mM" else values - float(origin)

    with np.errstate(all="ignore"):
        if not all(np.isfinite(stored(a, b)).all() for a, b in chunks(0, recording.rows)):
            raise InputError(f"some times in {time} are missing; --sample-rate ignores them")
        unit = _seconds_in_unit(recording, time, stored(0, min(recording.rows, CHUNK_ROWS)), stated)
    recording.notes.insert(0, f"time is {time}")
    set_times(recording, lambda first, stop: stored(first, stop) * unit)


def _rate_of(recording: Recording) -> float:
    return max(recording.segments, key=lambda segment: segment.stop - segment.first).mean_rate_hz


def _by_sound_times(
    recording: Recording, time: Column, stated: Sequence[StatedRate], rate_hz: float
) -> Recording | None:
    """Sound times cover most rows. If they are far from `rate_hz`, the wave does not side with that."""
    timed = replace(recording, segments=[], notes=[], warnings=[])
    try:
        _set_times(timed, time, stated)
    except InputError:
        return None
    if 2 * sum(segment.stop - segment.first for segment in timed.segments) <= timed.rows:
        return None
    own_hz = _rate_of(timed)
    if not (0.5 < own_hz / rate_hz < 2 or holds_mains(timed, own_hz)) and holds_mains(timed, rate_hz):
        return None
    weigh_statements(timed, [_firm(min(stated, key=lambda rate: abs(rate.rate_hz - own_hz)))])
    warn_of_doubt(timed)
    return timed


def with_timing(
    recording: Recording, time: Column | None, stated: Sequence[StatedRate], timing: str | None
) -> Recording:
    """Sound times come before a stated rate, which may be only the nominal one, unless `timing` chooses."""
    if timing == "rate" and not stated:
        raise InputError("states no sample rate; leave out --timing, or give --sample-rate")
    if timing == "timestamps" and time is None:
        raise InputError("has no rising times; leave out --timing")
    if time is not None and (timing == "timestamps" or not stated):
        _set_times(recording, time, stated)
        warn_of_doubt(recording)
        return recording
    if not stated:
        recording.refuse_frequency_series()
        raise InputError(
            f"has no rising times for its {recording.rows} samples, and no rate or interval under a name "
            "such as fs or dt; give its sample rate with --sample-rate"
        )
    rate = _chosen_rate(recording, stated, recording.warnings)
    if time is not None and timing != "rate":
        if timed := _by_sound_times(recording, time, stated, rate.rate_hz):
            return timed
        recording.warnings.append(f"the times in {time} do not fit the waveform, so the stated rate is used")
    taken = settled([rate], recording.warnings)
    recording.set_rate(taken.rate_hz)
    recording.rate_doubt = taken.doubt
    recording.notes.append(f"the sample rate, {taken.rate_hz:.8g} Hz, is from {taken.words}")
    return recording
