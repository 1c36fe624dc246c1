"""Measurements with UTC time tags: from a recording, paced by the host's clock, or from a live board."""

import math
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from math import nan

from gridfreq.live.timeline import Update
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Readings
from gridfreq.model.rows import Rows
from gridfreq.pmu.frames import Clock, Measurement, Station

LOCKED_ERROR_S = 5e-6
"""The error claimed under 1PPS lock: the 4 microseconds that the lock tolerates, and the pulse's own."""
HOLDOVER_DRIFT = 10e-6
"""Seconds a second by which a crystal is taken to leave its last measured rate."""
PULSE_TIMEOUT_S = 1
"""A board finds that the pulses have stopped when the next is overdue."""
LONGEST_FILL_S = 10
"""A gap up to this long is filled with frames that are marked as standing in for absent data."""


def _measurements(
    rows: Readings, station: Station, scale: float, first_tick: int, clock: Clock
) -> Iterator[Measurement]:
    """Rows whose time 0 is put at `first_tick`, with the angle against a cosine that peaks on the second."""
    turned_deg = 360 * (first_tick * station.nominal_hz % station.rate_hz) / station.rate_hz
    columns = rows.time_s, rows.frequency_hz, rows.rocof_hz_s, rows.magnitude_rms, rows.angle_deg, rows.valid
    for time_s, frequency, rocof, magnitude, angle, valid in zip(*(c.tolist() for c in columns), strict=True):
        tick = first_tick + round(time_s * station.rate_hz)
        angle = (angle - turned_deg + 180) % 360 - 180
        yield Measurement(tick, frequency, rocof, magnitude * scale, angle, valid, clock)


def _one_ahead(blocks: Iterator[Readings]) -> Iterator[Readings]:
    """Measures the next block while this one is played."""
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = worker.submit(next, blocks, None)
            yield block


def replay(blocks: Iterable[Readings], station: Station, scale: float = 1) -> Iterator[Measurement]:
    """Rows at the station's rate, as if they were being measured now. Each comes when its tag is due.

    The tags are the host's time, so the clock is never said to be synchronised. Where the rows' time
    starts again, as when a recording is repeated, the tags go on evenly.
    """
    tick = None
    for rows in _one_ahead(iter(blocks)):
        if not len(rows):
            continue
        if tick is None:
            now = time.time()
            tick, utc_less_monotonic = math.ceil(now * station.rate_hz), now - time.monotonic()
        first_tick = tick - round(rows.time_s[0] * station.rate_hz)
        for measurement in _measurements(rows, station, scale, first_tick, Clock()):
            time.sleep(max(0, measurement.tick / station.rate_hz - utc_less_monotonic - time.monotonic()))
            yield measurement
        tick += len(rows)


class BoardFeed:
    """Puts a board's readings on the reporting grid. Tags rise by one interval, also across a short gap."""

    def __init__(self, station: Station, origin_utc: int, scale: float = 1) -> None:
        self._station = station
        self._first_tick = origin_utc * station.rate_hz
        self._scale = scale
        self._rows = Rows(station.rate_hz, station.nominal_hz)
        self._last_tick: int | None = None
        self._locked_at_s = -math.inf

    def push(self, update: Update) -> Iterator[Measurement]:
        """The measurements that this update completes."""
        if update.gap:
            self._rows = Rows(self._station.rate_hz, self._station.nominal_hz)
        clock, rows = self._clock(update), self._rows.push(update.readings)
        for measurement in _measurements(rows, self._station, self._scale, self._first_tick, clock):
            yield from self._evenly(measurement)

    def _clock(self, update: Update) -> Clock:
        now_s = float(update.readings.time_s[-1])
        if update.lock == Lock.LOCKED:
            self._locked_at_s = now_s
            return Clock(True, LOCKED_ERROR_S, 0)
        # Infinite if the board was already in holdover when it was opened.
        unlocked_s = max(0, now_s - self._locked_at_s) + PULSE_TIMEOUT_S
        if update.lock == Lock.HOLDOVER:
            return Clock(False, LOCKED_ERROR_S + HOLDOVER_DRIFT * unlocked_s, unlocked_s)
        return Clock(False, math.inf, unlocked_s)

    def _evenly(self, measurement: Measurement) -> Iterator[Measurement]:
        """When the 1PPS sets the time back, tags that were sent already are not sent again."""
        last = self._last_tick
        if last is not None and abs(measurement.tick - last) <= LONGEST_FILL_S * self._station.rate_hz:
            if measurement.tick <= last:
                return
            for tick in range(last + 1, measurement.tick):
                yield Measurement(tick, nan, nan, nan, nan, False, measurement.clock, filled=True)
        self._last_tick = measurement.tick
        yield measurement
