"""The events in a stream of rows: excursions of frequency, and invalid stretches with their causes."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.readings import Floats, Readings, Reason

EXCURSION_HZ = 0.2
"""A valid frequency that is further from nominal than this and its bound is an event."""

_JOIN_S = 0.2
_FLICKER_S = 0.05
_NOISY_FLICKER_S = 1.0
"""Rows with wide bounds are one event if so close: after a sudden change, and in noise."""
_LOW, _HIGH, _INVALID = "under-frequency", "over-frequency", "invalid"
_SOFT = np.uint8(Reason.WIDE_BOUND | Reason.ABRUPT_CHANGE)


def reasons(bits: int) -> str:
    """`Reason` bits in words. One cause often fails several tests, so only the most telling is named."""
    if bits == Reason.WIDE_BOUND:
        return "bound too wide: noise, interference or the method's own error"
    bits &= ~Reason.WIDE_BOUND
    for cause in (Reason.INPUT_FAULT, Reason.LOW_SIGNAL, Reason.LOW_QUALITY, Reason.ABRUPT_CHANGE):
        if bits & cause:
            bits = cause
            break
    names = (
        str(cause.name).lower().replace("m_u", "m-u").replace("_", " ") for cause in Reason if bits & cause
    )
    return ", ".join(names)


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
    rows: int = 0
    noisy_rows: int = 0
    """Those of its rows whose bound is too wide with no sudden change."""
    broken: bool = False
    """Whether other rows lie between its own."""

    def __str__(self) -> str:
        if self.kind != _INVALID:
            detail = f", to {self.extreme_hz:.4f} Hz"
        else:
            # Long noise has moments that look sudden.
            chance = Reason.ABRUPT_CHANGE if self.noisy_rows > 0.9 * self.rows else Reason(0)
            detail = f"{' on and off' if self.broken else ''}, {reasons(self.reason & ~chance)}"
        return f"{self.start_s:.3f} to {self.end_s:.3f} s: {self.kind}{detail}"


def _only_wide(reason: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return (reason & Reason.WIDE_BOUND != 0) & (reason & ~_SOFT == 0)


def _noisy(reason: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return reason & ~np.uint8(Reason.LOW_QUALITY) == Reason.WIDE_BOUND


class _Chains:
    """Rows of one kind. Two are of one chain if both reach the other, and a chain has one event at most."""

    def __init__(self, kind: str, step_s: float) -> None:
        self._kind, self._next_s = kind, 1.5 * step_s
        self._last_s, self._last_reach_s = -math.inf, 0.0
        self._event: Event | None = None

    def add(self, rows: Readings, reach_s: Floats, sure: NDArray[np.bool_]) -> list[Event]:
        """The new events. Only `sure` rows make one, and the others can only hold it together."""
        if not len(rows):
            return []
        mutual_s = np.minimum(reach_s, np.append(self._last_reach_s, reach_s[:-1]))
        chains = np.cumsum(np.diff(rows.time_s, prepend=self._last_s) > np.maximum(mutual_s, self._next_s))
        self._last_s, self._last_reach_s = float(rows.time_s[-1]), float(reach_s[-1])
        events = {0: self._event} if self._event else {}
        new, rows, own = [], rows[sure], chains[sure]
        edges = np.flatnonzero(np.diff(own, prepend=-1, append=-1)).tolist()
        for start, stop in itertools.pairwise(edges):
            if own[start] not in events:
                start_s = float(rows.time_s[start])
                new.append(events.setdefault(own[start], Event(self._kind, start_s, start_s)))
            self._extend(events[own[start]], rows[start:stop])
        self._event = events.get(chains[-1])
        return new

    def _extend(self, event: Event, rows: Readings) -> None:
        event.broken |= bool(np.diff(rows.time_s, prepend=event.end_s).max() > self._next_s)
        event.end_s, event.rows = float(rows.time_s[-1]), event.rows + len(rows)
        if self._kind == _INVALID:
            event.reason |= int(np.bitwise_or.reduce(rows.reason))
            event.noisy_rows += int(np.count_nonzero(_noisy(rows.reason)))
        else:
            extreme = np.fmin if self._kind == _LOW else np.fmax
            event.extreme_hz = float(extreme.reduce(rows.frequency_hz, initial=event.extreme_hz))


class EventFinder:
    """Any chunking gives the same events. The latest of each kind grows as more rows come."""

    def __init__(self, nominal_hz: float, rate_hz: float, warm_up_s: float) -> None:
        self._nominal_hz, self._warm_up_s = nominal_hz, warm_up_s
        self._chains = {kind: _Chains(kind, 1 / rate_hz) for kind in (_INVALID, _LOW, _HIGH)}
        self._settled = False

    def add(self, rows: Readings) -> list[Event]:
        """The events that begin in these rows, in order of time."""
        # The warm-up at the start is no event, and nor is the time that the bound then takes to narrow.
        wide = _only_wide(rows.reason)
        warming = np.logical_and.accumulate((rows.reason & Reason.WARM_UP != 0) | wide) & (not self._settled)
        warming &= rows.time_s < self._warm_up_s
        self._settled |= not warming.all()

        bad = rows[~rows.valid & ~warming]
        flicker_s = np.where(bad.reason & Reason.WIDE_BOUND, _FLICKER_S, 0)
        reach_s = np.where(_noisy(bad.reason), _NOISY_FLICKER_S, flicker_s)
        found = self._chains[_INVALID].add(bad, reach_s, np.ones(len(bad), bool))
        for kind, sign in ((_LOW, -1), (_HIGH, 1)):
            beyond_hz = sign * (rows.frequency_hz - self._nominal_hz) - EXCURSION_HZ
            likely = (beyond_hz > 0) & (rows.valid | wide)
            sure = rows.valid & (beyond_hz > np.nan_to_num(rows.frequency_bound_hz))
            found += self._chains[kind].add(rows[likely], np.full(likely.sum(), _JOIN_S), sure[likely])
        return sorted(found, key=lambda event: event.start_s)
