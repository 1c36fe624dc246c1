"""A large sweep of disturbances through every engine."""

from pathlib import Path

import numpy as np

from gridfreq.bench.tables import table, update
from gridfreq.model.design import HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.trials.validity import KINDS, VALID_WITHIN_HZ, disturbances, outcome

EVENTS = 100
"""Of each kind, near nominal and again over the whole range, with one phase and again with three."""


def run(docs: Path) -> bool:
    rows, met = [], True
    for method, profile in ((method, profile) for method in HARDWARE_METHODS for profile in PROFILES):
        designs = [Design(method, phases=phases, profile=profile) for phases in (1, 3)]
        results = {
            kind: [
                outcome(design, trial)
                for seed, range_hz in enumerate([(45, 55), designs[0].measurable_range_hz], start=10)
                for design in designs
                for trial in disturbances(kind, range_hz, EVENTS, seed, rough=method == "tracker")
            ]
            for kind in KINDS
        }
        worst = [max(result.worst_valid_hz for result in results[kind]) for kind in KINDS]
        invalid_s = np.median([result.invalid_s for result in results["jump"][: 2 * EVENTS]])
        rows.append(
            [f"{method}, {profile}", *(f"{1000 * hz:.0f}" for hz in worst), f"{1000 * invalid_s:.0f}"]
        )
        met &= max(worst) <= VALID_WITHIN_HZ
    update(docs / "performance.md", "validity", table(["", *KINDS, "invalid after a jump (ms)"], rows))
    return met
