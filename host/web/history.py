"""The last hour's readings, one a cycle, and any part of them at a screen's resolution."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridfreq.live.ring import Ring, Singles
from gridfreq.live.timeline import Update
from gridfreq.model.rows import Rows

KEPT_S = 3600
MOST_SLICES = 2000

_MARGIN_S = 60
"""Keeps readers away from the rows that are being overwritten."""
_SERIES = {
    "frequency": ("frequency_hz", "frequency_bound_hz"),
    "rocof": ("rocof_hz_s", "rocof_bound_hz_s"),
    "magnitude": ("magnitude_rms",),
}
_COLUMNS = [name for names in _SERIES.values() for name in names]


def _listed(values: NDArray[np.floating]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _extremes(values: Singles, step: int) -> NDArray[np.intp]:
    """Where the lowest and highest of each slice are, in their order. A slice with neither gives a NaN."""
    slices = values.reshape(-1, step)
    absent = np.isnan(slices)
    low, high = np.where(absent, np.inf, slices).argmin(1), np.where(absent, -np.inf, slices).argmax(1)
    return np.unique(np.stack([low, high]) + step * np.arange(len(slices)))


class History:
    """One thread adds, and any may read. Times are Unix times. An invalid row has no values."""

    def __init__(self, nominal_hz: int, origin_utc: int) -> None:
        self._rate_hz, self._origin_utc = nominal_hz, origin_utc
        self._ring = Ring((KEPT_S + _MARGIN_S) * nominal_hz, len(_COLUMNS) + 1)
        self._rows = Rows(nominal_hz, nominal_hz, raw=True)
        self._stop = 0

    def add(self, update: Update) -> None:
        if update.gap:
            self._rows = Rows(self._rate_hz, self._rate_hz, raw=True)
        if len(rows := self._rows.push(update.readings)):
            table = np.column_stack([*(getattr(rows, name) for name in _COLUMNS), ~rows.valid])
            table[~rows.valid, :-1] = np.nan
            first = round(rows.time_s[0] * self._rate_hz)
            self._ring.put(first, table)
            self._stop = first + len(rows)

    def _number(self, utc: float) -> float:
        stop = self._stop
        return min(max((utc - self._origin_utc) * self._rate_hz, stop - KEPT_S * self._rate_hz), stop)

    def _utc(self, numbers: NDArray[np.intp]) -> list[Any]:
        return (self._origin_utc + numbers / self._rate_hz).round(3).tolist()

    def between(self, start_utc: float, end_utc: float, slices: int) -> dict[str, Any]:
        """Of each slice of time, the rows with the lowest and the highest value, so that no dip is hidden.

        `invalid` lists the runs of slices that hold an invalid row, each as its start and end.
        """
        start, end = self._number(start_utc), self._number(end_utc)
        step = max(1, math.ceil((end - start) / min(slices, MOST_SLICES)))
        # Slices begin on multiples of their length, so that a chart which scrolls keeps its shape.
        first = math.floor(start / step) * step
        table = self._ring.get(first, first + (math.floor(max(end - first, 0) / step) + 1) * step)
        column = dict(zip(_COLUMNS, table.T, strict=False))
        found: dict[str, Any] = {}
        for series, names in _SERIES.items():
            rows = _extremes(column[names[0]], step)
            found[series] = {"utc": self._utc(first + rows)}
            for key, name in zip(("value", "bound"), names, strict=False):
                found[series][key] = _listed(column[name][rows])
        invalid = (table[:, -1] == 1).reshape(-1, step).any(axis=1)
        edges = np.flatnonzero(np.diff(invalid, prepend=False, append=False))
        return found | {"invalid": self._utc(first + step * edges.reshape(-1, 2))}
