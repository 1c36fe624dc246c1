"""Which of a table's columns count rows and which holds the time, and in what unit."""

import re

import numpy as np

from gridfreq.common.spectrum import strongest_wave
from gridfreq.formats.recording import Channel, Recording
from gridfreq.formats.table_layout import time_unit
from gridfreq.model.readings import Floats

_TIME_NAME = re.compile(
    r"(?<![a-z])(time|zeit|temps|tempo|tiempo|tijd|czas)|stamp|время|时间|時間|時刻|시간"
    r"|^(\d+\W)?(t|x|x-axis|x_value|millis|micros)$|^t[_ (\[/]|^(milli|micro|nano)?seconds?$",
    re.IGNORECASE,
)
_UNITS = (("", 1), ("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9))
_DAYS = ("days, as in a spreadsheet", 86400)


def is_counter(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 2 and bool((np.diff(values) == 1).mean() > 0.9 and (values == np.rint(values)).all())


def rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    if not (steps > 0).any():
        return False
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(down == 0 or (down < 0.1 * len(steps) and up > max(2, 3 * down)))


def mean_step(values: Floats) -> float:
    """From row to row, across times that repeat, and whatever a few gaps do."""
    values = values[np.isfinite(values)]
    changes = np.flatnonzero(np.diff(values)) + 1
    if 0 < len(changes) < 8:
        longest = np.diff([0, *changes, len(values)]).max()
        return float(np.median(np.diff(values)[changes - 1]) / longest)
    span = min(max(8, 8 * len(values) // max(1, len(changes))), len(values) - 1)
    return float(np.median(values[span:] - values[:-span])) / span if span > 0 else 0


def _unevenness(values: Floats) -> float:
    """How far a rising column strays from a straight line, as a share of its rise."""
    values = values[np.isfinite(values)]
    return float(np.abs(values - np.linspace(values[0], values[-1], len(values))).mean() / np.ptp(values))


def _steps_at(values: Floats, rate_hz: float) -> bool:
    """Whether these are times at about this rate, in some unit."""
    return any(0.5 < mean_step(values) * unit * rate_hz < 2 for _, unit in _UNITS)


def time_column(columns: list[Channel], head: Floats, stated_rate_hz: float | None = None) -> int | None:
    """Known by its name or unit, or else by its steady rise. `head` is the first rows."""
    if len(columns) < 2:
        return None
    rising = [k for k in range(len(columns)) if rises(head[:, k])]
    for k in rising:
        name = columns[k].name
        stated = time_unit(columns[k].unit) is not None or re.search("time|millis|micros", name.lower())
        # Row numbers may be headed "time", under notes that give the rate.
        numbers = is_counter(head[:, k]) and not (time_unit(columns[k].unit) or time_unit(name))
        if numbers and stated_rate_hz and not _steps_at(head[:, k], stated_rate_hz):
            continue
        if stated or (_TIME_NAME.search(name) and not is_counter(head[:, k])):
            return k
    # A flag that is set once rises too, and so may a wave, in the head of a very fast recording.
    rising = [
        k for k in rising if not is_counter(head[:, k]) and len(np.unique(head[:, k])) > min(3, len(head) - 1)
    ]
    if stated_rate_hz:
        rising = [k for k in rising if _steps_at(head[:, k], stated_rate_hz)]
    if not rising:
        return None
    if all(is_counter(head[:, k]) for k in range(rising[0])) and _unevenness(head[:, rising[0]]) < 1e-3:
        return rising[0]
    # Uneven times, as a simulator's, are believed only if no other column rises more evenly.
    return min(rising, key=lambda k: round(_unevenness(head[:, k]), 3))


def guess_unit(recording: Recording, times: Floats) -> float:
    """Seconds, unless only another unit makes the waveform's frequency a grid's."""
    step = mean_step(times) if len(times) > 16 else 0
    if step > 0:
        count = min(len(recording.channels), 16)
        with np.errstate(all="ignore"):
            per_row, _, purity = strongest_wave(recording.read(0, len(times), range(count)), 1, (0, 0.5))
        found = per_row[purity > 0.1] / step
        # The peak of a spectrum is far out when there is only a cycle or two.
        slack = 0.5 / (len(times) * step)
        for name, unit in (*_UNITS, _DAYS):
            if (np.abs(found / unit - 55) < 15 + min(slack / unit, 20)).any():
                if name:
                    recording.refuse_frequency_series()
                    recording.notes.append(f"the time has no unit; the waveform shows that it is {name}")
                return unit
    return 1
