"""The tracker beside other estimators, at their sample rate."""

from pathlib import Path

import numpy as np

from gridfreq.bench.tables import table, update
from gridfreq.model.design import Design
from gridfreq.model.engines.meter import Meter
from gridfreq.model.signals import tone
from gridfreq.model.trials.accuracy import Trial, score

_CASES = ("pure", "2nd harmonic", "ramp1", "ramp15", "am", "pm", "noise", "step", "out of band")
_ROWS: dict[str, Design | tuple[object, ...]] = {
    "SynchroPMU, class P": (40, 0.053, 983, 0.22, "", 9.0, 8.0, 1.15, 34, ""),
    "**protection**": Design(sample_rate_hz=12800),
    "**protection**, `droop_correction=0.5`": Design(sample_rate_hz=12800, droop_correction=0.5),
    "the same, three phases": Design(sample_rate_hz=12800, phases=3, droop_correction=0.5),
    "SynchroPMU, class M": (120, 0.015, 0.79, 0.048, "", 0.053, 67, 0.21, 98, 2.9),
    "**metering**": Design(sample_rate_hz=12800, profile="metering"),
    "The standard's M filter, three phases, 800 Hz": (179, 0.038, 4.9, 0.058, "", 0.03, 0.87, 0.86, 177, 6.1),
    "**metering**, three phases, 2 kHz": Design(sample_rate_hz=2000, phases=3, profile="metering"),
}


def _figure(design: Design, case: str) -> float:
    if case != "2nd harmonic":
        return score(design, case)
    trial = Trial(tone(49).distorted({2: 0.1}), end_s=2)
    return 1000 * float(np.abs(trial.errors_hz(trial.rows(design))).max())


def _measured(design: Design) -> list[str]:
    figures = [1000 * Meter(design).method.window_cycles / design.nominal_hz]
    figures += [_figure(design, case) for case in _CASES if design.metering or case != "out of band"]
    cells = [f"{figure:.2g}" if figure < 1 else f"{figure:.3g}" for figure in figures]
    return cells if design.metering else [*cells, ""]


def run(docs: Path) -> bool:
    """These are figures to beat, not limits, so nothing here can be missed."""
    rows = [[name, *(_measured(row) if isinstance(row, Design) else row)] for name, row in _ROWS.items()]
    update(docs / "performance.md", "peers", table(["", "window (ms)", *_CASES], rows))
    return True
