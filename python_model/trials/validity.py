"""A seeded sweep of disturbances, for the promises that a valid reading is right and that a bound holds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.signals import HEAVY_HARMONICS, Signal, tone
from gridfreq.model.trials.accuracy import SETTLE_S, Trial

VALID_WITHIN_HZ = 0.1
LEAST_COVERED = 0.999
"""The share of rows whose error must be within their bound."""
STEADY_KINDS = ("tone", "noise")
"""These never pass, so readings need not become valid again."""
KINDS = (
    *("jump", "sag", "sag and jump", "short sag", "loss", "start-up"),
    *("offset", "harmonic", "spike", *STEADY_KINDS),
)
NEAREST_TONE_HZ = 15
"""A tone nearer to the fundamental cannot be told from real modulation."""
_HIGHEST_TONE_HZ = 1000


@dataclass(frozen=True)
class Outcome:
    worst_valid_hz: float
    """The largest error of any row marked valid."""
    invalid_s: float
    """For how long rows were invalid, once the signal was there."""
    recovered: bool
    """Whether the last row is valid."""
    rows: int = 0
    uncovered: int = 0
    """The rows, valid or not, whose error is beyond their bound."""
    valid_rows: int = 0
    rocof_uncovered: int = 0
    """The valid rows whose ROCOF's error is beyond its bound."""


@dataclass(frozen=True)
class Verdict:
    """Of many outcomes."""

    worst_valid_hz: float
    covered: float
    rocof_covered: float

    @staticmethod
    def of(outcomes: Iterable[Outcome]) -> "Verdict":
        each = list(outcomes)
        return Verdict(
            max(one.worst_valid_hz for one in each),
            1 - sum(one.uncovered for one in each) / sum(one.rows for one in each),
            1 - sum(one.rocof_uncovered for one in each) / max(sum(one.valid_rows for one in each), 1),
        )

    @property
    def holds(self) -> bool:
        return (
            self.worst_valid_hz <= VALID_WITHIN_HZ and min(self.covered, self.rocof_covered) >= LEAST_COVERED
        )


def _between(low: float, high: float, share: float) -> float:
    """So far from one to the other, on a log scale."""
    return float(low * (high / low) ** share)


def _other_tone(hertz: float, random: np.random.Generator) -> float:
    """Below the fundamental one time in four, if there is room."""
    if random.random() < 0.25 and hertz > NEAREST_TONE_HZ + 1:
        return random.uniform(1, hertz - NEAREST_TONE_HZ)
    return hertz + _between(NEAREST_TONE_HZ, _HIGHEST_TONE_HZ - hertz, random.random())


def _disturb(kind: str, signal: Signal, at_s: float, size: float, random: np.random.Generator) -> Signal:
    """`size` runs from 0 for the smallest of its kind to 1 for the largest."""
    sign, until_s = random.choice([-1, 1]), at_s + _between(0.002, 0.2, random.random())
    gain = 1 + sign * _between(0.005, 1, size)
    any_jump = random.choice([-1, 1]) * _between(0.05, 180, random.random())
    hertz = float(signal.frequency_hz(np.zeros(1))[0])
    return {
        "jump": signal.stepped(at_s, sign * _between(0.05, 180, size)),
        "sag": signal.stepped(at_s, gain=gain),
        "sag and jump": signal.stepped(at_s, any_jump, gain),
        "short sag": signal.stepped(at_s, random.choice([0, any_jump]), gain, until_s),
        "loss": signal.stepped(at_s, gain=0, until_s=until_s).stepped(at_s, any_jump),
        "start-up": signal.stepped(-1, gain=0, until_s=random.choice([0, random.uniform(0, 0.3)])),
        "offset": signal.with_offset(
            at_s, sign * _between(0.01, 0.6, size), _between(0.01, 0.2, random.random())
        ),
        "harmonic": signal.with_harmonic(at_s, int(random.integers(2, 14)), sign * _between(0.01, 0.1, size)),
        "spike": signal.with_spike(at_s, sign * _between(0.05, 1, size)),
        "tone": replace(signal, interference={_other_tone(hertz, random): _between(0.001, 0.1, size)}),
        "noise": replace(signal, noise_db=70 - 60 * size),
    }[kind]


def disturbances(
    kind: str,
    range_hz: tuple[float, float],
    count: int,
    seed: int = 1,
    rough: bool = False,
    wait_s: float = 0,
) -> Iterator[Trial]:
    """Events of one kind on a steady grid, from the smallest to the largest, at any frequency and angle.

    With `rough`, every other one is on a wave with heavy harmonics and noise 66 dB down. `wait_s` more
    is given before the event and after it, for a long window.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    for index in range(count):
        # The level leaves room for a swell to twice as much.
        signal = replace(tone(random.uniform(*range_hz), random.uniform(0, 360)), level=0.45, seed=index)
        if rough and index % 2:
            signal = replace(signal, noise_db=66).distorted(HEAVY_HARMONICS)
        at_s, size = SETTLE_S / 2 + wait_s + random.uniform(0.3, 0.35), (index + random.random()) / count
        yield Trial(_disturb(kind, signal, at_s, size, random), 0, at_s + 0.9 + wait_s)


def outcome(design: Design, trial: Trial) -> Outcome:
    rows = trial.rows(design)
    errors = np.abs(trial.errors_hz(rows))
    rocof_errors = np.abs(rows.rocof_hz_s - trial.signal.rocof_hz_s(rows.time_s))
    late = rows.valid[rows.time_s > SETTLE_S - 0.2]
    return Outcome(
        errors[rows.valid].max(initial=0),
        np.count_nonzero(~late) / design.sample_rate_hz,
        bool(late[-1]),
        len(rows),
        int(np.count_nonzero(~(errors <= rows.frequency_bound_hz))),
        int(np.count_nonzero(rows.valid)),
        int(np.count_nonzero(rows.valid & ~(rocof_errors <= rows.rocof_bound_hz_s))),
    )


def extra_wait_s(design: Design) -> float:
    """The `wait_s` that a design needs: none for the two-cycle profile."""
    return 2 * design.window_s + (0.25 if design.metering else 0)
