"""What a stream of rows amounts to: range, nadir, largest ROCOF, share valid and events."""

import math
from dataclasses import dataclass

import numpy as np

from gridfreq.model.readings import Readings, Reason

EXCURSION_HZ = 0.2
"""A valid frequency this far from nominal is an event."""
MOST_EVENTS = 1000
"""Further events are counted but not kept."""

_JOIN_S = 0.2
_WARM_UP_S = 0.8
_EVENTS_SHOWN = 8
_LOW, _HIGH, _INVALID = "under-frequency", "over-frequency", "invalid"


@dataclass
class Event:
    kind: str
    """`under-frequency`, `over-frequency` or `invalid`."""
    start_s: float
    end_s: float
    """The times of its first and last row."""
    extreme_hz: float = math.nan
    reason: int = 0
    """The `Reason` bits of an invalid stretch."""

    def __str__(self) -> str:
        detail = reasons(self.reason) if self.kind == _INVALID else f"to {self.extreme_hz:.4f} Hz"
        return f"{self.start_s:.3f} to {self.end_s:.3f} s: {self.kind}, {detail}"


def reasons(bits: int) -> str:
    """`Reason` bits in words. One cause often fails several tests, so only the most telling is named."""
    for cause in (Reason.INPUT_FAULT, Reason.LOW_SIGNAL, Reason.LOW_QUALITY, Reason.ABRUPT_CHANGE):
        if bits & cause:
            bits = cause
            break
    names = (
        str(cause.name).lower().replace("m_u", "m-u").replace("_", " ") for cause in Reason if bits & cause
    )
    return ", ".join(names)


class Summary:
    """Only valid rows count towards the figures, which are NaN while there are none."""

    def __init__(self, nominal_hz: float, rate_hz: float) -> None:
        self._nominal_hz, self._step_s = nominal_hz, 1 / rate_hz
        self.rows = self.valid_rows = self.event_count = 0
        self.nadir_hz = self.nadir_s = self.highest_hz = self.highest_s = math.nan
        self.largest_rocof_hz_s = self.largest_rocof_s = math.nan
        self.events: list[Event] = []
        self._total_hz = 0.0
        self._latest: dict[str, Event] = {}
        self._reason = 0
        self._settled = False

    @property
    def mean_hz(self) -> float:
        return self._total_hz / self.valid_rows if self.valid_rows else math.nan

    @property
    def valid_share(self) -> float:
        return self.valid_rows / max(self.rows, 1)

    def add(self, rows: Readings) -> None:
        valid = rows.valid
        self.rows += len(rows)
        self._reason |= int(
            np.bitwise_or.reduce(rows.reason[rows.reason & Reason.INPUT_FAULT == 0], initial=0)
        )
        # The warm-up at the start is no event.
        warming = np.logical_and.accumulate(rows.reason & Reason.WARM_UP != 0) & (not self._settled)
        warming &= rows.time_s < _WARM_UP_S
        self._settled |= not warming.all()
        deviation = np.where(valid, rows.frequency_hz - self._nominal_hz, 0)
        masks = {
            _INVALID: ~valid & ~warming,
            _LOW: deviation < -EXCURSION_HZ,
            _HIGH: deviation > EXCURSION_HZ,
        }
        found = [
            event for kind, mask in masks.items() if mask.any() for event in self._runs(kind, rows[mask])
        ]
        self.event_count += len(found)
        self.events += sorted(found, key=lambda event: event.start_s)[: MOST_EVENTS - len(self.events)]
        if valid.any():
            self._add_valid(rows[valid])

    def _add_valid(self, rows: Readings) -> None:
        self.valid_rows += len(rows)
        self._total_hz += float(rows.frequency_hz.sum())
        low, high = rows.frequency_hz.argmin(), rows.frequency_hz.argmax()
        steep = np.nan_to_num(np.abs(rows.rocof_hz_s), nan=-1).argmax()
        if not rows.frequency_hz[low] >= self.nadir_hz:
            self.nadir_hz, self.nadir_s = float(rows.frequency_hz[low]), float(rows.time_s[low])
        if not rows.frequency_hz[high] <= self.highest_hz:
            self.highest_hz, self.highest_s = float(rows.frequency_hz[high]), float(rows.time_s[high])
        rocof = float(rows.rocof_hz_s[steep])
        if math.isfinite(rocof) and not abs(rocof) <= abs(self.largest_rocof_hz_s):
            self.largest_rocof_hz_s, self.largest_rocof_s = rocof, float(rows.time_s[steep])

    def _runs(self, kind: str, rows: Readings) -> list[Event]:
        """The new events among rows of one kind. Rows close to the latest event extend it."""
        apart_s = max(1.5 * self._step_s, 0 if kind == _INVALID else _JOIN_S)
        starts = np.flatnonzero(np.diff(rows.time_s, prepend=-np.inf) > apart_s)
        extreme = np.minimum if kind == _LOW else np.maximum
        new = []
        for start_s, end_s, hertz, bits in zip(
            rows.time_s[starts].tolist(),
            np.maximum.reduceat(rows.time_s, starts).tolist(),
            extreme.reduceat(rows.frequency_hz, starts).tolist(),
            np.bitwise_or.reduceat(rows.reason, starts).tolist(),
            strict=True,
        ):
            event = self._latest.get(kind)
            if event is None or start_s - event.end_s > apart_s:
                event = self._latest[kind] = Event(
                    kind, start_s, end_s, math.nan if kind == _INVALID else hertz
                )
                new.append(event)
            event.end_s, event.reason = end_s, event.reason | bits
            if kind != _INVALID:
                event.extreme_hz = float(extreme(event.extreme_hz, hertz))
        return new

    def lines(self) -> list[str]:
        if not self.valid_rows:
            return [f"none of the {self.rows} rows is valid ({reasons(self._reason or Reason.INPUT_FAULT)})"]
        percent = math.floor(1000 * self.valid_share) / 10
        lines = [
            f"{self.valid_rows} of {self.rows} rows valid ({percent:.1f} %)",
            f"frequency range {self.nadir_hz:.4f} to {self.highest_hz:.4f} Hz, mean {self.mean_hz:.4f} Hz",
            f"nadir {self.nadir_hz:.4f} Hz at {self.nadir_s:.3f} s",
        ]
        if math.isfinite(self.largest_rocof_hz_s):
            lines.append(f"largest ROCOF {self.largest_rocof_hz_s:+.3f} Hz/s at {self.largest_rocof_s:.3f} s")
        lines.append(f"events: {self.event_count or 'none'}")
        lines += [f"  {event}" for event in self.events[:_EVENTS_SHOWN]]
        if self.event_count > _EVENTS_SHOWN:
            lines.append(f"  and {self.event_count - _EVENTS_SHOWN} more")
        return lines

    def __str__(self) -> str:
        return "\n".join(self.lines())
