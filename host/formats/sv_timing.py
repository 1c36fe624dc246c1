"""From a stream's sample counts to its rate and the order of its samples.

Arrival times jitter by milliseconds. They only tell one rate from another, and count lost seconds.
"""

from array import array
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gridfreq.formats.recording import LOWEST_RATE_HZ
from gridfreq.model.errors import InputError

MOST_RUNS = 1_000_000
USUAL_RATES_HZ = (4000, 4800, 5760, 12800, 14400, 15360)

_FULL_COUNT = 1 << 16
_LEAP = 1000
"""Counts. Neither a pause nor a late frame accounts for so many."""
_PAUSE_S = 0.25
"""Frames that arrive further apart than this may have whole seconds between them."""
_LATEST_S = 0.1
"""A frame may be this far out of order. A count that falls further has started again."""
_CLOCK_ERROR = 2e-4
"""What the capturing computer's clock may be off by."""

Integers = NDArray[np.int64]


class Runs:
    """A stream's samples as they arrived, in runs whose counts rise by one."""

    def __init__(self) -> None:
        self._table = array("d")
        self._next = -1
        self._latest_s = 0.0
        self.rows = 0
        self.jitter_s = 0.0
        """The longest wait within a run."""

    def add(self, number: int, time_s: float) -> None:
        wait_s = abs(time_s - self._latest_s)
        if number != self._next or wait_s > _PAUSE_S:
            if len(self._table) == 4 * MOST_RUNS:
                raise InputError(f"a stream's count breaks off more than the limit of {MOST_RUNS} times")
            self._table.extend((self.rows, number, time_s, time_s))
        elif wait_s > self.jitter_s:
            self.jitter_s = wait_s
        self._table[-1] = self._latest_s = time_s
        self._next, self.rows = number + 1, self.rows + 1

    def close(self) -> None:
        rows, numbers, self.start_s, self.end_s = np.array(self._table).reshape(-1, 4).T
        self.first_rows, self.numbers = rows.astype(np.int64), numbers.astype(np.int64)
        self.lengths = np.diff(self.first_rows, append=self.rows)
        self.steps = self.numbers[1:] - (self.numbers + self.lengths - 1)[:-1]
        """In the count, from each run to the next."""
        self.waits_s = self.start_s[1:] - self.end_s[:-1]

    def pace(self, wrap: int) -> tuple[int, float]:
        """How many samples were sent in how many seconds, leaving out pauses, leaps and late frames."""
        steps = (self.steps + wrap // 2) % wrap - wrap // 2
        ends = np.cumsum(np.append(0, np.where(np.abs(steps) < _LEAP, steps, _LEAP)) + self.lengths - 1)
        new = np.append(True, ends[1:] > np.maximum.accumulate(ends)[:-1])
        ends, lengths, start_s, end_s = ends[new], self.lengths[new], self.start_s[new], self.end_s[new]
        steps, waits_s = np.diff(ends) - lengths[1:] + 1, start_s[1:] - end_s[:-1]
        near = (steps >= 0) & (steps < _LEAP) & (np.abs(waits_s) <= _PAUSE_S)
        seconds = float((end_s - start_s).sum() + waits_s[near].sum())
        return int((lengths - 1).sum() + steps[near].sum()), seconds

    def top(self) -> tuple[int, int]:
        """One more than the highest count, and how often the count fell from near there to near 0."""
        # A lone count may be a damaged one.
        ends = np.sort(self.numbers + self.lengths)
        sure = np.append((self.numbers + self.lengths)[self.lengths > 1], ends[1:][np.diff(ends) < 16])
        top = int(sure.max() if len(sure) else ends[-1])
        return top, int(((self.steps < -0.9 * top) & (self.steps > -top)).sum())


@dataclass
class Clock:
    rate_hz: float
    wrap: int
    """The count that follows the last."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _nearest(rates: tuple[int, ...], rate_hz: float, within: float) -> int | None:
    best = min(rates, key=lambda rate: abs(rate - rate_hz), default=None)
    return best if best and abs(best - rate_hz) <= within * best else None


def _rate(top: int, turns: int, stated: tuple[int, ...], arriving_hz: float) -> tuple[int | None, str]:
    if turns and top in (stated or USUAL_RATES_HZ):
        return top, "where smpCnt wraps"
    if len(stated) == 1:
        return stated[0], "the one that the stream states"
    possible = stated or tuple(rate for rate in USUAL_RATES_HZ if rate >= top or top > max(USUAL_RATES_HZ))
    # The frames just before the count wraps may be lost.
    if turns and (rate := _nearest(possible, top, 0.01)):
        return rate, "where smpCnt wraps"
    if turns and top >= LOWEST_RATE_HZ and _nearest((top,), arriving_hz, 0.01):
        return top, "where smpCnt wraps"
    return _nearest(possible, arriving_hz, 0.04), ""


def find_clock(runs: Runs, stated: tuple[int, ...], given_hz: float | None) -> Clock:
    """`stated` are the rates that the stream's own field may mean."""
    top, turns = runs.top()
    samples, seconds = runs.pace(_FULL_COUNT)
    arriving_hz = samples / seconds if seconds > 0 else 0
    own, why = _rate(top, turns, stated, arriving_hz)
    rate_hz = given_hz or own
    if rate_hz is None:
        seen = f" (its frames bring about {arriving_hz:.4g} samples a second)" if arriving_hz > 0 else ""
        raise InputError(f"does not show its sample rate{seen}; give it with --sample-rate")
    wrap = max(own or round(rate_hz), 2)
    if top > wrap or (turns > 1 and top < 0.9 * wrap):
        wrap = top if turns and top < 0.99 * _FULL_COUNT else _FULL_COUNT
    clock = Clock(rate_hz, wrap)
    if given_hz:
        return clock
    clock.notes.append(
        f"the sample rate, {rate_hz} Hz, is {why or 'the usual one that fits the arrival times'}"
    )
    samples, seconds = runs.pace(wrap)
    slack_s = _CLOCK_ERROR * seconds + 2 * runs.jitter_s
    if seconds > 0 and abs(samples / rate_hz - seconds) > (slack_s if why else min(slack_s, 0.01 * seconds)):
        clock.warnings.append(
            f"the frames bring {samples / seconds:.6g} samples a second, not {rate_hz}. "
            "If the sender samples at that pace, as when it follows the mains, the frequency is off in "
            "proportion; --sample-rate sets the rate"
        )
    return clock


@dataclass(frozen=True)
class Order:
    """Runs in order of time, none overlapping."""

    places: Integers
    """Of each run's first sample, in samples from the first of all."""
    first_rows: Integers
    """Where that sample is among those that arrived."""
    lengths: Integers
    restarts: list[int]
    """The places where the count started again."""


def _without_clashes(places: Integers, rows: Integers, lengths: Integers) -> tuple[Integers, ...]:
    """The parts of runs that no other run overlaps, as one does after the sender's clock stepped back."""
    edges = np.append(places, places + lengths)
    order = np.argsort(edges, kind="stable")
    signs, edges = np.repeat([1, -1], len(places))[order], edges[order]
    # Where just one run is open, the sum of the open runs' numbers is its number.
    claims, owners = np.cumsum(signs)[:-1], np.cumsum(signs * (order % len(places)))[:-1]
    widths = np.diff(edges)
    alone, clashed = (claims == 1) & (widths > 0), int(widths[claims > 1].sum())
    if clashed > widths[alone].sum():
        raise InputError(
            f"has different samples with the same count at {clashed} places, as when two senders share "
            "their addresses, APPID and svID; filter the capture down to one"
        )
    starts, owners = edges[:-1][alone], owners[alone]
    return starts, rows[owners] + starts - places[owners], widths[alone]


def put_in_order(runs: Runs, clock: Clock) -> Order:
    waited = np.clip(runs.waits_s * clock.rate_hz, -1e12, 1e12)
    turns = np.rint((waited - runs.steps) / clock.wrap).astype(np.int64)
    # Where the count carries straight on, a pause that is not of whole turns was the capturing computer's.
    onward = (runs.steps - 1) % clock.wrap == 0
    steps = runs.steps + turns * clock.wrap
    steps[onward & ((steps < 0) | (np.abs(waited - steps) > _LATEST_S * clock.rate_hz))] = 1
    places = np.append(0, np.cumsum(steps + runs.lengths[:-1] - 1))
    latest = max(_LATEST_S * clock.rate_hz, 2)
    leaps = np.concatenate([[True], np.abs(steps) > latest, [True]])
    stray = leaps[:-1] & leaps[1:] & (runs.lengths == 1)

    placed, restarts, shift, end = [], [], 0, None
    for k in np.flatnonzero(~stray):
        place, length = int(places[k]) + shift, int(runs.lengths[k])
        if end is not None and place < end - latest:
            later = end + max(1, int(waited[k - 1]) - 1)
            shift, place = shift + later - place, later
            restarts.append(end)
        placed.append((place, int(runs.first_rows[k]), length))
        end = place + length if end is None else max(end, place + length)

    if not placed:
        raise InputError("its sample counts do not advance")
    places, first_rows, lengths = _without_clashes(*np.array(placed, np.int64).T)
    return Order(places - places[0], first_rows, lengths, [int(place - places[0]) for place in restarts])
