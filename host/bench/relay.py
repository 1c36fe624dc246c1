"""The relay's operate times, and the sweep of what must not trip it."""

import math
from itertools import product
from pathlib import Path

import numpy as np

from gridfreq.bench.tables import table, update
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.instrument.relay import RelayModel, RelaySettings
from gridfreq.model.signals import Signal
from gridfreq.model.trials.relay import Trials, measured
from gridfreq.model.trials.relay_cases import (
    DESCRIPTIONS,
    LIMITS_S,
    short_ramps,
    stable_cases,
    tripping_cases,
)
from gridfreq.model.trials.validity import KINDS

_SIGNALS = 28
_GRIDS = tuple(product((50, 60), (1, 3)))
_UNDER, _WINDOWED = "under:{shed:g}:0", "rocof:1:0:window=0.5:either_sign"
_TIMED = (
    *((kind, _UNDER) for kind in ("ramps", "step", "noise", "tone")),
    ("onset", "rocof:-1:0"),
    ("onset", _WINDOWED),
    ("island", "rocof:-1:0.2"),
)
_STABLE = {
    "Every kind of [disturbance](performance.md#valid-means-right-validity), at all sizes": (
        KINDS,
        "under:{low:g}:0,over:{high:g}:0,rocof:1:0:either_sign",
    ),
    "Jumps of ±50 degrees; ramps of ±0.95 Hz/s for 2 s": (("50 degree jump", "ramp"), _WINDOWED),
    "A fall to 5 % that slows at 5 Hz/s; a ring-down 3 to 15 Hz low, of 0.3 s": (
        ("dead bus", "ring-down"),
        "",
    ),
}


def first_trip_s(design: Design, settings: RelaySettings, signal: Signal, seconds: float) -> float:
    """The time of the first sample after which any stage is tripped; infinite if none is."""
    rate = design.sample_rate_hz
    tripped = np.flatnonzero(RelayModel(settings, rate).trips(measured(design, signal, seconds)))
    return tripped[0] / rate if len(tripped) else np.inf


def _text(stages: str, nominal: int) -> str:
    return stages.format(shed=nominal - 1.2, low=nominal - 0.2, high=nominal + 0.2)


def _each_grid(method: str, stages: str) -> list[Trials]:
    return [
        Trials(
            Design(method, nominal, phases=phases),
            RelaySettings.parse(_text(stages, nominal)) if stages else RelaySettings.default(nominal),
        )
        for nominal, phases in _GRIDS
    ]


def _times_ms(method: str, kind: str, stages: str) -> list[float]:
    """A signal that does not give exactly one trip counts as infinite."""
    times = []
    for trials in _each_grid(method, stages):
        (stage,) = trials.settings.stages
        for case in tripping_cases(kind, stage, trials.design.nominal_hz, _SIGNALS, trials.lead_s):
            timing = trials.timing(stage, case, LIMITS_S[kind])
            times.append(1000 * timing.operate_s if timing.trips == 1 else math.inf)
    return times


def _false_trips(method: str, kinds: tuple[str, ...], stages: str) -> list[bool]:
    tripped = []
    for trials in _each_grid(method, stages):
        sweep = trials.design.nominal_hz, _SIGNALS, trials.lead_s
        cases = stable_cases(*sweep) | {"ramp": list(short_ramps(trials.settings.stages[0], *sweep))}
        tripped += [bool(trials.tripped(case)) for kind in kinds for case in cases[kind]]
    return tripped


def run(docs: Path) -> bool:
    rows, met = [], True
    for kind, stages in _TIMED:
        each = [_times_ms(method, kind, stages) for method in HARDWARE_METHODS]
        met &= min(map(min, each)) >= 0 and max(each[0]) <= 1000 * LIMITS_S[kind]
        cells = [f"{min(times):.0f} / {np.mean(times):.0f} / {max(times):.0f}" for times in each]
        name = DESCRIPTIONS[kind]
        rows.append(
            [name[0].upper() + name[1:], f"`{_text(stages, 50)}`", f"{1000 * LIMITS_S[kind]:g}", *cells]
        )
    update(
        docs / "relay.md", "operate-times", table(["Frequency", "Stage", "Limit", *HARDWARE_METHODS], rows)
    )

    rows = []
    for name, (kinds, stages) in _STABLE.items():
        trips = [_false_trips(method, kinds, stages) for method in HARDWARE_METHODS]
        met &= not any(map(any, trips))
        cells = [f"{sum(tripped)} of {len(tripped)}" for tripped in trips]
        rows.append([name, f"`{_text(stages, 50)}`" if stages else "the default", *cells])
    update(docs / "relay.md", "false-trips", table(["Signals", "Settings", *HARDWARE_METHODS], rows))
    return met
