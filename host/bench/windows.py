"""What each of the tracker's windows costs and gives."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridfreq.analysis.windows import ENOUGH
from gridfreq.bench.tables import table, update
from gridfreq.hdl.core import Core
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.signals import tone
from gridfreq.model.trials.accuracy import Trial

WINDOWS_S = (0.04, 0.06, 0.08, 0.12, 0.2, 0.3, 0.5, 1, 2)
_NOISES_DB = range(46, 3, -2)


def _column(design: Design) -> dict[str, str]:
    def noisy(noise_db: float) -> Trial:
        return Trial(replace(tone(50.2), level=0.3, noise_db=noise_db), 1 + 3 * design.window_s, 40)

    samples, core = tone(50).sample(design.sample_rate_hz, 6), Core(design)
    delay_s = (len(samples) - 1) / design.sample_rate_hz - Engine(design).process(samples).time_s[-1]
    errors_hz = noisy(40).errors_hz(noisy(40).rows(design))
    borne = [decibels for decibels in _NOISES_DB if noisy(decibels).rows(design).valid.mean() >= ENOUGH]
    swing = replace(noisy(40), signal=tone(50).modulated(1, radians=0.1), end_s=3 + 3 * design.window_s)
    return {
        "delay (ms)": f"{1000 * delay_s:.0f}",
        "RMS error at 40 dB (mHz)": f"{1000 * errors_hz.std():.2g}",
        "99 % valid down to (dB)": str(min(borne)),
        "error on a swing of 0.1 Hz, once a second (mHz)": (
            f"{1000 * np.abs(swing.errors_hz(swing.rows(design))).max():.1f}"
        ),
        "clocks a sample": str(core.clocks_per_sample),
        "history words": str(core.processor.program.history_words),
    }


def run(docs: Path) -> bool:
    columns = [_column(Design(window_s=seconds)) for seconds in WINDOWS_S]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    update(docs / "performance.md", "windows", table(["window (s)", *WINDOWS_S], rows))
    return True
