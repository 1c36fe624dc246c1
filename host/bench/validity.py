"""A large sweep of disturbances through every engine, and how tight the bounds are."""

import math
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gridfreq.bench.tables import design_name, table, update
from gridfreq.model.design import HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.signals import tone
from gridfreq.model.trials.accuracy import Trial, trials
from gridfreq.model.trials.validity import KINDS, Outcome, Verdict, disturbances, extra_wait_s, outcome

EVENTS = 50
"""Of each kind, near nominal and again over the whole range, with one phase and again with three."""
DESIGNS = (
    *(Design(method, profile=profile) for method in HARDWARE_METHODS for profile in PROFILES),
    Design(nominal_hz=60),
    *(Design(window_s=seconds) for seconds in (0.12, 0.5)),
)
CLEAN_BOUND_HZ, TIMES_THE_ERROR, VALID_AT_40_DB = 0.001, 7, 0.9


def _percent(share: float) -> str:
    return f"{math.floor(10_000 * share) / 100:g}"


def _sweep(design: Design, kind: str) -> list[Outcome]:
    near, rough = (design.nominal_hz - 5, design.nominal_hz + 5), design.method == "tracker"
    return [
        outcome(replace(design, phases=phases), trial)
        for seed, range_hz in enumerate([near, design.measurable_range_hz], start=10)
        for phases in (1, 3)
        for trial in disturbances(kind, range_hz, EVENTS, seed, rough, extra_wait_s(design))
    ]


def _tightness(design: Design) -> tuple[list[str], bool]:
    settled_s = 1 + 2 * extra_wait_s(design)
    tones = (
        replace(each, start_s=settled_s, end_s=settled_s + 0.4) for each in trials("pure", design.nominal_hz)
    )
    clean_hz = max(trial.rows(design).frequency_bound_hz.max() for trial in tones)
    noisy = Trial(replace(tone(design.nominal_hz + 0.2), noise_db=40), settled_s, 60)
    rows = noisy.rows(design)
    times = np.median(rows.frequency_bound_hz) / np.sqrt(np.mean(noisy.errors_hz(rows) ** 2))
    cells = [f"{1000 * clean_hz:.2f}", f"{times:.1f}", _percent(rows.valid.mean())]
    return (
        cells,
        clean_hz < CLEAN_BOUND_HZ and times <= TIMES_THE_ERROR and rows.valid.mean() >= VALID_AT_40_DB,
    )


def run(docs: Path) -> bool:
    worst, bounds, met = [], [], True
    for design in DESIGNS:
        results = [_sweep(design, kind) for kind in KINDS]
        verdicts, whole = list(map(Verdict.of, results)), Verdict.of(chain(*results))
        worst.append([design_name(design), *(f"{1000 * each.worst_valid_hz:.0f}" for each in verdicts)])
        cells, tight = _tightness(design)
        covered = whole.covered, min(each.covered for each in verdicts), whole.rocof_covered
        bounds.append([design_name(design), *map(_percent, covered), *cells])
        met &= tight and whole.holds
    update(docs / "performance.md", "validity", table(["", *KINDS], worst))
    header = ["", "covered, %", "in the worst kind", "ROCOF covered", "clean bound, mHz"]
    header += ["bound / RMS error", "valid at 40 dB, %"]
    update(docs / "performance.md", "bounds", table(header, bounds))
    return met
