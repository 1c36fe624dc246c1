"""The engines' sweep of disturbances, through the software methods."""

import math
from dataclasses import dataclass, replace

import numpy as np
import soxr

from gridfreq.bench.tables import table
from gridfreq.model.design import Design
from gridfreq.model.methods import SOFTWARE_NAMES, create
from gridfreq.model.readings import Readings
from gridfreq.model.rows import Rows
from gridfreq.model.signals import tone
from gridfreq.model.software.ten_second_count import INTERVAL_S
from gridfreq.model.trials.accuracy import Trial
from gridfreq.model.trials.validity import KINDS, Outcome, Verdict, disturbances, outcome

COUNT = "zero-crossing:10s"
LOOK_AHEAD_S = 0.4

_EVENTS = 40
"""Of each kind, on each grid."""
_GRIDS = ((50, 1, 1), (60, 3, 1), (50, 3, 10), (60, 1, 10))
"""Nominal frequency, phases, and how many hertz from nominal the events are drawn."""
_NOISE_DB = 40


@dataclass(frozen=True)
class SoftwareTrial(Trial):
    """A software method gets a design's samples, resampled as a recording's are, and gives as many rows."""

    method: str = ""

    def rows(self, design: Design) -> Readings:
        """Those that have a reading."""
        estimator = create(self.method, design.nominal_hz, design.phases)
        end_s = INTERVAL_S if self.method == COUNT else self.end_s
        samples = self.signal.sample(design.sample_rate_hz, end_s + LOOK_AHEAD_S, design.phases)
        if estimator.sample_rate_hz != design.sample_rate_hz:
            samples = soxr.resample(samples, design.sample_rate_hz, estimator.sample_rate_hz)
        rows = Rows(design.sample_rate_hz, design.nominal_hz, raw=True).push(estimator.process(samples))
        inside = (rows.time_s >= self.start_s) & (rows.time_s <= self.end_s)
        return rows[inside & (rows.valid | np.isfinite(rows.frequency_hz))]


def outcomes(
    method: str, kind: str, nominal_hz: int, phases: int, reach_hz: float, count: int
) -> list[Outcome]:
    """From the smallest event to the largest. Every other one is on a distorted, noisy wave."""
    design, range_hz = (
        Design(nominal_hz=nominal_hz, phases=phases),
        (nominal_hz - reach_hz, nominal_hz + reach_hz),
    )
    results = [
        outcome(design, SoftwareTrial(trial.signal, trial.start_s, trial.end_s, method))
        for trial in disturbances(kind, range_hz, count, nominal_hz + phases, rough=True)
    ]
    # The count has no ROCOF to bound.
    return [replace(result, rocof_uncovered=0) for result in results] if method == COUNT else results


def tightness(method: str) -> tuple[float, float, float]:
    """A clean tone's widest bound; in noise, the median bound over the RMS error, and the share valid."""
    clean = SoftwareTrial(tone(50.02), method=method).rows(Design())
    bounds, errors, valid = [], [], []
    for seed in range(8):
        trial = SoftwareTrial(replace(tone(50.02), noise_db=_NOISE_DB, seed=seed), end_s=3, method=method)
        rows = trial.rows(Design())
        bounds.append(rows.frequency_bound_hz)
        errors.append(trial.errors_hz(rows))
        valid.append(rows.valid)
    ratio = np.median(np.hstack(bounds)) / np.sqrt(np.mean(np.hstack(errors) ** 2))
    return float(clean.frequency_bound_hz.max()), float(ratio), float(np.hstack(valid).mean())


def _percent(share: float) -> str:
    return f"{math.floor(1e5 * share) / 1000:g}"


def _row(method: str) -> tuple[list[str], bool]:
    results = {
        kind: [result for grid in _GRIDS for result in outcomes(method, kind, *grid, _EVENTS)]
        for kind in KINDS
    }
    verdicts = [Verdict.of(each) for each in results.values()]
    clean_hz, ratio, valid = tightness(method)
    cells = [
        f"`{method}`",
        f"{math.ceil(1000 * max(verdict.worst_valid_hz for verdict in verdicts))}",
        _percent(min(verdict.covered for verdict in verdicts)),
        "" if method == COUNT else _percent(min(verdict.rocof_covered for verdict in verdicts)),
        f"{1000 * clean_hz:.2g}",
        f"{ratio:.1f}",
        f"{100 * valid:.0f}",
    ]
    return cells, all(verdict.holds for verdict in verdicts)


def bounds_table() -> tuple[str, bool]:
    """The table, and whether every promise holds for every kind of disturbance."""
    rows, held = zip(*map(_row, SOFTWARE_NAMES), strict=True)
    header = [
        *("Method", "Worst valid error, mHz", "Frequency covered, %", "ROCOF covered, %"),
        *("Clean bound, mHz", "Bound over RMS error in noise", "Valid in noise, %"),
    ]
    return table(header, rows), all(held)
