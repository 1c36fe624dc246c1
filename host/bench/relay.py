"""The relay's operate times, over points on the wave."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridfreq.bench.tables import table, update
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.relay import RelayModel, RelaySettings
from gridfreq.model.signals import Signal, ramp
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS, from_frequency

_CASES: dict[str, tuple[str, Callable[[], Signal], float]] = {
    "falling at 0.5 Hz/s": ("under:48.8:0", lambda: ramp(50, 48, 0.5, 1), 3.4),
    "falling at 5 Hz/s": ("under:48.8:0", lambda: ramp(50, 45, 5, 1), 1.24),
    "rising at 1 Hz/s": ("over:52:0", lambda: ramp(50, 53, 1, 1), 3),
    "a step from 50 to 48 Hz": ("under:48.8:0", lambda: from_frequency([1, 1], [50, 48]), 1),
    "islanding, 2 Hz/s": ("rocof:-1:0", lambda: SCENARIOS["islanding"].signal(50), LEAD_IN_S),
}
"""The stage, the signal, and when the truth passes the threshold."""


def first_trip_s(design: Design, settings: RelaySettings, signal: Signal, seconds: float) -> float:
    """The time of the first sample after which any stage is tripped; infinite if none is."""
    rate = design.sample_rate_hz
    words = Engine(design).words(quantise(signal.sample(rate, seconds, design.phases)))
    tripped = np.flatnonzero(RelayModel(settings, rate).trips(words))
    return tripped[0] / rate if len(tripped) else np.inf


def _turned(signal: Signal, turns: float) -> Signal:
    return replace(signal, jumps=lambda t: np.full_like(t, turns))


def run(docs: Path) -> bool:
    rows, met = [], True
    for name, (stage, signal, crossing_s) in _CASES.items():
        cells = []
        for method in HARDWARE_METHODS:
            design, settings = Design(method, phases=3), RelaySettings.parse(stage)
            trips_s = [
                first_trip_s(design, settings, _turned(signal(), k / 12), crossing_s + 1) for k in range(12)
            ]
            times = 1000 * (np.array(trips_s) - crossing_s)
            met &= bool(np.isfinite(times).all() and times.min() >= 0)
            cells.append(f"{times.max():.0f}")
        rows.append([name, f"`{stage}`", *cells])
    update(docs / "relay.md", "operate-times", table(["Frequency", "Stage", *HARDWARE_METHODS], rows))
    return met
