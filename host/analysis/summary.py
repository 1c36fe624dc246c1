"""What a stream of rows amounts to: range, nadir, largest ROCOF, share valid and events."""

import math

import numpy as np

from gridfreq.analysis.events import EXCURSION_HZ, Event, EventFinder, reasons
from gridfreq.common.rounding import round_up
from gridfreq.model.readings import Readings, Reason

__all__ = ["EXCURSION_HZ", "MOST_EVENTS", "ROCOF_SPAN_S", "WARM_UP_S", "Event", "Summary", "reasons"]

MOST_EVENTS = 1000
"""Further events are counted but not kept."""
ROCOF_SPAN_S = 0.5
WARM_UP_S = 0.8
"""A method that takes longer to settle has failed to, which is an event."""

_EVENTS_SHOWN = 8


def _within(value: float, bound: float, decimals: int, unit: str) -> str:
    """The bound of a value that is printed with so many decimals; nothing if it is unknown."""
    wider = round_up(np.array(bound + abs(value - round(value, decimals))), decimals)
    return f", within {wider:.{decimals}f} {unit}" if math.isfinite(bound) else ""


class Summary:
    """Only valid rows count towards the figures, which are NaN while there are none.

    The largest ROCOF is the change of frequency over `rocof_span_s`, whose middle is at `largest_rocof_s`.
    That is the whole number of rows nearest to 500 ms, or the longest valid stretch if all are shorter.
    """

    def __init__(self, nominal_hz: float, rate_hz: float, warm_up_s: float = WARM_UP_S) -> None:
        self._step_s = 1 / rate_hz
        self.rows = self.valid_rows = self.event_count = 0
        self.nadir_hz = self.nadir_s = self.nadir_bound_hz = self.highest_hz = self.highest_s = math.nan
        self.largest_rocof_hz_s = self.largest_rocof_s = self.largest_rocof_bound_hz_s = math.nan
        self.rocof_span_s = math.nan
        self.events: list[Event] = []
        self._finder = EventFinder(nominal_hz, rate_hz, warm_up_s)
        self._total_hz = 0.0
        self._reasons = np.zeros(256, np.int64)
        """How many rows had each set of `Reason` bits."""
        self._most_steps, self._steps = max(1, round(ROCOF_SPAN_S * rate_hz)), 1
        self._recent = np.empty((3, 0))
        """Time, frequency and bound of the last valid rows."""

    @property
    def mean_hz(self) -> float:
        return self._total_hz / self.valid_rows if self.valid_rows else math.nan

    @property
    def valid_share(self) -> float:
        return self.valid_rows / max(self.rows, 1)

    def add(self, rows: Readings) -> None:
        self.rows += len(rows)
        self._reasons += np.bincount(rows.reason[rows.reason & Reason.INPUT_FAULT == 0], minlength=256)
        found = self._finder.add(rows)
        self.event_count += len(found)
        self.events += found[: MOST_EVENTS - len(self.events)]
        rows = rows[rows.valid]
        if len(rows):
            self._add_range(rows)
            # A method with no ROCOF of its own, such as a count over 10 s, may hold its frequency and leap.
            self._add_rocof(rows[np.isfinite(rows.rocof_hz_s)])

    def _add_range(self, rows: Readings) -> None:
        self.valid_rows += len(rows)
        self._total_hz += float(rows.frequency_hz.sum())
        low, high = rows.frequency_hz.argmin(), rows.frequency_hz.argmax()
        if not rows.frequency_hz[low] >= self.nadir_hz:
            self.nadir_hz, self.nadir_s = float(rows.frequency_hz[low]), float(rows.time_s[low])
            self.nadir_bound_hz = float(rows.frequency_bound_hz[low])
        if not rows.frequency_hz[high] <= self.highest_hz:
            self.highest_hz, self.highest_s = float(rows.frequency_hz[high]), float(rows.time_s[high])

    def _add_rocof(self, rows: Readings) -> None:
        known = self._recent.shape[1]
        table = np.hstack([self._recent, [rows.time_s, rows.frequency_hz, rows.frequency_bound_hz]])
        self._recent = table[:, -self._most_steps :].copy()
        time_s, hertz, bound_hz = table
        place = np.arange(len(time_s))
        starts = np.where(np.diff(time_s, prepend=-np.inf) > 1.5 * self._step_s, place, 0)
        back = np.minimum(place - np.maximum.accumulate(starts), self._most_steps)[known:]
        steps = int(back.max(initial=0))
        if steps < self._steps:
            return
        ends = known + np.flatnonzero(back == steps)
        end = ends[np.abs(hertz[ends] - hertz[ends - steps]).argmax()]
        start, span_s = end - steps, steps * self._step_s
        rocof = float(hertz[end] - hertz[start]) / span_s
        if steps > self._steps or not abs(rocof) <= abs(self.largest_rocof_hz_s):
            self._steps, self.rocof_span_s = steps, span_s
            self.largest_rocof_hz_s, self.largest_rocof_s = rocof, float(time_s[start] + time_s[end]) / 2
            self.largest_rocof_bound_hz_s = float(bound_hz[start] + bound_hz[end]) / span_s

    def _rocof_line(self) -> str:
        rocof, span_s = self.largest_rocof_hz_s, self.rocof_span_s
        span = f"{1000 * span_s:.3g} ms" if span_s < 0.9995 else f"{span_s:.6g} s"
        if self._steps < self._most_steps:
            span += " (the longest valid stretch)"
        elif span_s > 1.1 * ROCOF_SPAN_S:
            span += " (a higher rate of rows gives 500 ms)"
        bound = _within(rocof, self.largest_rocof_bound_hz_s, 3, "Hz/s")
        return f"largest ROCOF {rocof:+.3f} Hz/s at {self.largest_rocof_s:.3f} s, over {span}{bound}"

    def lines(self) -> list[str]:
        if not self.valid_rows:
            commonest = int(self._reasons.argmax()) or Reason.INPUT_FAULT
            return [f"none of the {self.rows} rows is valid ({reasons(commonest)})"]
        percent = math.floor(1000 * self.valid_share) / 10
        bound = _within(self.nadir_hz, self.nadir_bound_hz, 4, "Hz")
        lines = [
            f"{self.valid_rows} of {self.rows} rows valid ({percent:.1f} %)",
            f"frequency range {self.nadir_hz:.4f} to {self.highest_hz:.4f} Hz, mean {self.mean_hz:.4f} Hz",
            f"nadir {self.nadir_hz:.4f} Hz at {self.nadir_s:.3f} s{bound}",
        ]
        if math.isfinite(self.largest_rocof_hz_s):
            lines.append(self._rocof_line())
        lines.append(f"events: {self.event_count or 'none'}")
        lines += [f"  {event}" for event in self.events[:_EVENTS_SHOWN]]
        if self.event_count > _EVENTS_SHOWN:
            lines.append(f"  and {self.event_count - _EVENTS_SHOWN} more")
        return lines

    def __str__(self) -> str:
        return "\n".join(self.lines())
