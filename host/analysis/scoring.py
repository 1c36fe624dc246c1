"""Several methods' rows at the same instants, each scored against a reference."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.conditioning.source import Source
from gridfreq.model.readings import Floats, Readings, Reason

SETTLE_S = 0.5
"""A scenario is judged from here on, unless a start is given."""


@dataclass(frozen=True)
class Score:
    """One method against the reference, its warm-up left out. NaN where there is nothing to judge."""

    valid_share: float
    mean_hz: float
    bias_mhz: float
    rms_mhz: float
    worst_mhz: float
    """This and the figures before it are of the valid rows."""
    worst_of_all_mhz: float


@dataclass(frozen=True)
class Scoreboard:
    source: Source
    time_s: Floats
    readings: dict[str, Readings]
    """Each method's rows at `time_s`, as measured. One that it did not give is NaN, and marked warm-up."""
    reference_hz: Floats
    """The truth; for a recording the median of the valid methods, NaN unless there are two."""
    has_truth: bool

    def errors_mhz(self, method: str) -> Floats:
        return 1000 * (self.readings[method].frequency_hz - self.reference_hz)

    def judged(self, method: str) -> NDArray[np.bool_]:
        """The rows that the method gave, less its warm-up at the start. Failing to lock later counts."""
        rows = self.readings[method]
        return (rows.reason & Reason.WARM_UP == 0) | (
            (self.time_s >= SETTLE_S) & ~np.isnan(rows.frequency_hz)
        )

    def score(self, method: str) -> Score:
        rows, errors = self.readings[method], self.errors_mhz(method)
        given = self.judged(method)
        return Score(
            _over(np.mean, rows.valid[given].astype(float)),
            _over(np.mean, rows.frequency_hz[rows.valid]),
            _over(np.mean, errors[rows.valid]),
            math.sqrt(_over(np.mean, errors[rows.valid] ** 2)),
            _over(np.max, np.abs(errors[rows.valid])),
            _over(np.max, np.abs(errors[given])),
        )

    @property
    def spread_mhz(self) -> Floats:
        """The highest valid reading less the lowest, in each row; NaN unless there are two."""
        valid = _valid_frequencies(self.readings.values())
        return 1000 * (np.fmax.reduce(valid) - np.fmin.reduce(valid))


def _over(statistic: Callable[[Floats], float], values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(statistic(values)) if len(values) else math.nan


def _valid_frequencies(methods: Iterable[Readings]) -> Floats:
    """A row for each method, NaN where it is not valid or is alone in being so."""
    valid = np.array([np.where(rows.valid, rows.frequency_hz, np.nan) for rows in methods])
    return np.where(np.isfinite(valid).sum(axis=0) >= 2, valid, np.nan)


def median_hz(methods: Iterable[Readings]) -> Floats:
    """Of the valid methods in each row; NaN unless there are two."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        return np.nanmedian(_valid_frequencies(methods), axis=0)
