"""Seeded signals on which a relay's stage must trip in time, and those on which no stage may."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridfreq.model.instrument.relay import Stage
from gridfreq.model.signals import Signal, ramp, tone
from gridfreq.model.signals.scenarios import from_frequency
from gridfreq.model.trials.validity import KINDS, NEAREST_TONE_HZ, disturbances

LIMITS_S = {"ramps": 0.035, "step": 0.07, "noise": 0.6, "tone": 0.6, "onset": 0.1, "island": 0.5}
"""From the truth passing the threshold to the trip, less the stage's delay."""
DESCRIPTIONS = {
    "ramps": "clean ramps of 0.5 to 5 Hz/s",
    "step": "a step of 2 Hz that ends 0.8 Hz beyond the threshold",
    "noise": "1 Hz/s, with noise from 70 down to 25 dB",
    "tone": "1 Hz/s, with a tone of 0.1 to 2 %",
    "onset": "clean ramps that set in at 1.2 to 5 times the threshold",
    "island": "an island at 2 Hz/s or twice the threshold, with noise from 70 down to 35 dB",
}
FARTHEST_HZ = 12
"""No ramp goes further from nominal than this, which every method can follow."""

_APPROACH_HZ = 1.2
_LEVEL = 0.7
"""It leaves room for noise and tones."""
_HIGHEST_TONE_HZ = 300


@dataclass(frozen=True)
class Case:
    """A signal that is steady until `at_s`. `size` is what the sweep varies, in the `unit`."""

    signal: Signal
    at_s: float
    size: float
    unit: str
    lasts_s: float = 0
    """For how long after `at_s` it is to be watched, if no stage may trip."""

    def __str__(self) -> str:
        return f"{self.size:.3g} {self.unit}"


def kinds_for(stage: Stage) -> tuple[str, ...]:
    return ("onset", "island") if stage.kind == "rocof" else ("ramps", "step", "noise", "tone")


def island_hz_s(stage: Stage) -> float:
    return max(2, 2 * abs(stage.threshold))


def _sweep(
    low: float, high: float, count: int, lead_s: float, seed: int
) -> Iterator[tuple[int, float, float, float]]:
    """A number, a size from one end to the other on a log scale, a time and an angle in degrees."""
    random = np.random.default_rng(seed)
    for number, size in enumerate(np.geomspace(high, low, count)):
        yield number, float(size), lead_s + random.uniform(0, 0.04), random.uniform(0, 360)


def _interfering_hz(low_hz: float, high_hz: float, number: int) -> float:
    """Clear of all the frequencies from one to the other. The worst is 25 Hz from them."""
    away_hz = (25, -25, NEAREST_TONE_HZ, -NEAREST_TONE_HZ, 35, 50, _HIGHEST_TONE_HZ)[number % 7]
    return low_hz + away_hz if 0 < -away_hz < low_hz - 5 else high_hz + abs(away_hz)


def _frequency_cases(kind: str, stage: Stage, count: int, lead_s: float, seed: int) -> Iterator[Case]:
    sign = -1 if stage.falling else 1
    start_hz, end_hz = (stage.threshold + sign * hertz for hertz in (-_APPROACH_HZ, 1.8))
    ends = {"ramps": (0.5, 5), "step": (1, 1), "noise": (70, 25), "tone": (0.1, 2)}[kind]
    for number, size, at_s, degrees in _sweep(*ends, count, lead_s, seed):
        signal = replace(ramp(start_hz, end_hz, 1, at_s, degrees), level=_LEVEL, seed=seed + number)
        if kind == "ramps":
            yield Case(ramp(start_hz, end_hz, size, at_s, degrees), at_s, size, "Hz/s")
        elif kind == "step":
            step = from_frequency([at_s, at_s], [start_hz, start_hz + 2 * sign])
            yield Case(step, at_s, 360 * start_hz * at_s % 360, "degrees")
        elif kind == "noise":
            yield Case(replace(signal, noise_db=size), at_s, size, "dB")
        else:
            # Every other one has the largest size, so that this meets each frequency.
            size = size if number % 2 else ends[1]
            hertz = _interfering_hz(min(start_hz, end_hz), max(start_hz, end_hz), number)
            yield Case(replace(signal, interference={hertz: size / 100}), at_s, size, "%")


def _sign(stage: Stage, number: int) -> int:
    return -1 if stage.falling or (stage.either_sign and number % 2) else 1


def _rocof_cases(
    kind: str, stage: Stage, nominal: float, count: int, lead_s: float, seed: int
) -> Iterator[Case]:
    least = abs(stage.threshold)
    ends: tuple[float, float] = (1.2 * least, 5 * least) if kind == "onset" else (70, 35)
    for number, size, at_s, degrees in _sweep(*ends, count, lead_s, seed):
        end_hz = nominal + _sign(stage, number) * FARTHEST_HZ
        if kind == "onset":
            yield Case(ramp(nominal, end_hz, size, at_s, degrees), at_s, size, "Hz/s")
        else:
            size = size if number % 2 else ends[1]
            signal = ramp(nominal, end_hz, island_hz_s(stage), at_s, degrees)
            yield Case(replace(signal, level=_LEVEL, noise_db=size, seed=seed + number), at_s, size, "dB")


def tripping_cases(
    kind: str, stage: Stage, nominal: float, count: int, lead_s: float, seed: int = 1
) -> list[Case]:
    """One of `kinds_for` the stage, from the hardest size to the easiest, after `lead_s` of steady signal."""
    if stage.kind == "rocof":
        return list(_rocof_cases(kind, stage, nominal, count, lead_s, seed))
    return list(_frequency_cases(kind, stage, count, lead_s, seed))


def steady_case(stage: Stage, nominal: float, value: float, lead_s: float) -> Case:
    """A frequency, or for a ROCOF stage a rate, that stays at `value`."""
    if stage.kind != "rocof":
        return Case(tone(value), lead_s, value, "Hz", 0.2)
    reach_hz = np.copysign(FARTHEST_HZ, value)
    return Case(ramp(nominal, nominal + reach_hz, value, lead_s), lead_s, value, "Hz/s", stage.window_s + 0.5)


def short_ramps(stage: Stage, nominal: float, count: int, lead_s: float, seed: int = 1) -> Iterator[Case]:
    """Two seconds at 95 % of a ROCOF stage's threshold, each way."""
    hz_s = 0.95 * abs(stage.threshold)
    for number, _, at_s, degrees in _sweep(1, 1, count, lead_s, seed):
        sign = (-1) ** number
        signal = ramp(nominal, nominal + sign * min(2 * hz_s, FARTHEST_HZ), hz_s, at_s, degrees)
        yield Case(signal, at_s, sign * hz_s, "Hz/s", 2.5 + stage.window_s)


def _ring_down(nominal: float, hertz: float, at_s: float) -> Signal:
    signal = from_frequency([at_s, at_s], [nominal, hertz])
    return replace(signal, envelope=lambda t: np.exp(-np.maximum(t - at_s, 0) / 0.3))


def stable_cases(nominal: float, count: int, lead_s: float, seed: int = 1) -> dict[str, list[Case]]:
    """By name, what must trip no stage: each disturbance of a steady grid, large jumps, and a dead bus."""
    cases = {
        kind: [
            Case(trial.signal, 0, 100 * (number + 0.5) / count, "% up the sweep", trial.end_s)
            for number, trial in enumerate(
                disturbances(kind, (nominal - 0.01, nominal + 0.01), count, seed, wait_s=max(lead_s - 0.8, 0))
            )
        ]
        for kind in KINDS
    }
    jumps, dead, ringing = (
        cases.setdefault(name, []) for name in ("50 degree jump", "dead bus", "ring-down")
    )
    for number, below_hz, at_s, degrees in _sweep(15, 3, count, lead_s, seed):
        jump = 50 * (-1) ** number
        jumps.append(Case(tone(nominal, degrees).stepped(at_s, jump), at_s, jump, "degrees", lead_s))
        slowing = ramp(nominal, 20, 5, at_s, degrees).stepped(at_s, gain=0.05)
        dead.append(Case(slowing, at_s, degrees, "degrees", 2))
        ringing.append(Case(_ring_down(nominal, nominal - below_hz, at_s), at_s, nominal - below_hz, "Hz", 2))
    return cases
