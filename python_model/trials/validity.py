"""A seeded sweep of disturbances, for the promise that a valid reading is right."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.signals import HEAVY_HARMONICS, Signal, tone
from gridfreq.model.trials.accuracy import SETTLE_S, Trial

VALID_WITHIN_HZ = 0.1
KINDS = ("jump", "sag", "sag and jump", "short sag", "loss", "start-up")


@dataclass(frozen=True)
class Outcome:
    worst_valid_hz: float
    """The largest error of any row marked valid."""
    invalid_s: float
    """For how long rows were invalid, once the signal was there."""
    recovered: bool
    """Whether the last row is valid."""


def _disturb(kind: str, signal: Signal, at_s: float, random: np.random.Generator) -> Signal:
    # The smallest disturbances are the hardest to see, so a third of them are at the limit.
    degrees = random.choice([-1, 1]) * random.choice([10, random.uniform(10, 30), random.uniform(10, 180)])
    gain = random.choice([0.5, random.uniform(0.3, 0.5), random.uniform(0.05, 0.5)])
    until_s = at_s + random.uniform(0.01, 0.2)
    return {
        "jump": signal.stepped(at_s, degrees),
        "sag": signal.stepped(at_s, gain=gain),
        "sag and jump": signal.stepped(at_s, degrees, gain),
        "short sag": signal.stepped(at_s, random.choice([0, degrees]), gain, until_s),
        "loss": signal.stepped(at_s, gain=0, until_s=until_s).stepped(at_s, random.uniform(0, 360)),
        "start-up": signal.stepped(-1, gain=0, until_s=random.choice([0, random.uniform(0, 0.3)])),
    }[kind]


def disturbances(
    kind: str, range_hz: tuple[float, float], count: int, seed: int = 1, rough: bool = False
) -> Iterator[Trial]:
    """Events of one kind at random sizes, frequencies and points on the wave.

    With `rough`, every other one is on a wave with heavy harmonics and noise, 40 dB below the deepest sag.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    for index in range(count):
        signal = tone(random.uniform(*range_hz), random.uniform(0, 360))
        if rough and index % 2:
            signal = replace(signal, noise_db=66, seed=index).distorted(HEAVY_HARMONICS)
        yield Trial(_disturb(kind, signal, SETTLE_S + random.uniform(0, 0.05), random), 0, SETTLE_S + 1.2)


def outcome(design: Design, trial: Trial) -> Outcome:
    rows = trial.rows(design)
    errors = np.abs(trial.errors_hz(rows))[rows.valid]
    late = rows.valid[rows.time_s > SETTLE_S - 0.2]
    return Outcome(errors.max(initial=0), np.count_nonzero(~late) / design.sample_rate_hz, bool(late[-1]))
