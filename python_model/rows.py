"""Readings at any spacing to rows on an even grid of time."""

import math
from dataclasses import replace

import numpy as np

from gridfreq.model.readings import Floats, Readings, wrap_degrees


class Rows:
    """Interpolates a stream of readings at multiples of 1/`rate_hz`, from time 0.

    A row is valid only if the readings on both sides of it are, and has the wider of their bounds. Unless
    `raw`, an invalid row holds the frequency of the last valid row, or nominal before there is one, and
    its bound grows by as much as that is from the one measured. Any chunking gives the same rows.
    """

    def __init__(self, rate_hz: float, nominal_hz: float, raw: bool = False) -> None:
        self.rate_hz = rate_hz
        self._raw = raw
        self._held_hz = float(nominal_hz)
        self._last = Readings.empty()
        self._next_row = 0

    def push(self, readings: Readings) -> Readings:
        """The rows that these readings complete."""
        if not len(readings):
            return readings
        if not len(self._last):
            self._next_row = max(0, math.ceil(readings.time_s[0] * self.rate_hz))
            self._last = readings[[0]]
        time = np.concatenate([self._last.time_s, readings.time_s])
        if (time[1:] < time[:-1]).any():
            # While an engine locks, its delay can grow faster than time passes.
            time = np.maximum.accumulate(time)
        grid = np.arange(self._next_row, math.floor(time[-1] * self.rate_hz) + 2) / self.rate_hz
        grid = grid[grid < time[-1]]
        self._next_row += len(grid)
        index = np.maximum(np.searchsorted(time, grid, side="right"), 1)
        # Only the readings beside a row are copied: at one row a second, that is very few of them.
        carried = int(np.searchsorted(index, 2))
        before = Readings.join([self._last[np.zeros(carried, int)], readings[index[carried:] - 2]])
        after = readings[index - 1]
        self._last = replace(readings[[-1]], time_s=time[[-1]])
        share = (grid - time[index - 1]) / np.maximum(time[index] - time[index - 1], 1e-12)

        def between(first: Floats, second: Floats) -> Floats:
            return first + share * (second - first)

        rows = Readings(
            grid,
            between(before.frequency_hz, after.frequency_hz),
            between(before.rocof_hz_s, after.rocof_hz_s),
            between(before.magnitude_rms, after.magnitude_rms),
            wrap_degrees(before.angle_deg + share * wrap_degrees(after.angle_deg - before.angle_deg)),
            between(before.quality, after.quality),
            before.reason | after.reason,
            frequency_bound_hz=np.maximum(before.frequency_bound_hz, after.frequency_bound_hz),
            rocof_bound_hz_s=np.maximum(before.rocof_bound_hz_s, after.rocof_bound_hz_s),
        )
        return rows if self._raw else self._hold(rows)

    def _hold(self, rows: Readings) -> Readings:
        latest = np.maximum.accumulate(np.where(rows.valid, np.arange(1, len(rows) + 1), 0))
        frequency = np.concatenate([[self._held_hz], rows.frequency_hz])[latest]
        if len(rows):
            self._held_hz = frequency[-1]
        bound = rows.frequency_bound_hz + np.abs(frequency - rows.frequency_hz)
        return replace(rows, frequency_hz=frequency, frequency_bound_hz=bound)
