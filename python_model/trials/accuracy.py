"""The accuracy cases by which the engines are judged, and their limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.readings import Floats, Readings
from gridfreq.model.rows import Rows
from gridfreq.model.signals import HEAVY_HARMONICS, Signal, ramp, tone

SETTLE_S = 1.0
STEP_BAND_HZ = 0.005


@dataclass(frozen=True)
class Trial:
    """A signal, judged from `start_s` to `end_s`."""

    signal: Signal
    start_s: float = SETTLE_S
    end_s: float = SETTLE_S + 0.4

    def rows(self, design: Design) -> Readings:
        """Every sample's row, as measured, from 16-bit input."""
        latency_s = 0.3 + design.window_s + design.rocof_window_s
        samples = self.signal.sample(design.sample_rate_hz, self.end_s + latency_s, design.phases)
        rows = Rows(design.sample_rate_hz, design.nominal_hz, raw=True).push(Engine(design).process(samples))
        return rows[(rows.time_s >= self.start_s) & (rows.time_s <= self.end_s)]

    def errors_hz(self, rows: Readings) -> Floats:
        return rows.frequency_hz - self.signal.frequency_hz(rows.time_s)


def _tones(low_hz: float, high_hz: float, count: int, random: np.random.Generator) -> Iterator[Signal]:
    """Both ends of a range, its middle, and points drawn within it, each at a random angle."""
    for hertz in [low_hz, high_hz, (low_hz + high_hz) / 2, *random.uniform(low_hz, high_hz, count)]:
        yield tone(hertz, random.uniform(0, 360))


def _ramps(nominal: float, hz_s: float, count: int, random: np.random.Generator) -> Iterator[Trial]:
    """From 10 Hz (2 Hz for a slow ramp) on one side of nominal to as far on the other."""
    reach, settle_s = (2, 0.3) if hz_s < 5 else (10, 0.2)
    for sign in (1, -1) * max(1, count // 8):
        signal = ramp(nominal - sign * reach, nominal + sign * reach, hz_s, SETTLE_S, random.uniform(0, 360))
        yield Trial(signal, SETTLE_S + settle_s, SETTLE_S + 2 * reach / hz_s - settle_s)


def trials(case: str, nominal: float, count: int = 8, seed: int = 1) -> Iterator[Trial]:
    """The signals of a case; `count` sets how many are drawn."""
    random = np.random.default_rng(seed)
    if case == "pure":
        yield from map(Trial, _tones(nominal - 5, nominal + 5, 4 * count, random))
    elif case == "harmonic":
        for order in range(2, 14):
            for signal in _tones(nominal - 5, nominal + 5, count // 2, random):
                yield Trial(replace(signal, level=0.99).distorted({order: 0.1}))
    elif case == "heavy":
        for signal in _tones(40, 70, 2 * count, random):
            yield Trial(replace(signal, level=0.5, harmonics=HEAVY_HARMONICS))
    elif case in ("ramp1", "ramp15"):
        yield from _ramps(nominal, float(case.removeprefix("ramp")), count, random)
    elif case == "out of band":
        low, high = np.linspace(10, nominal / 2, count), np.linspace(1.5 * nominal, 2 * nominal, count)
        # The worst tones lie just inside the filter's stop band.
        for hertz in [*low, *high, *(nominal / 2 - np.arange(1, 4)), *(1.5 * nominal + np.arange(1, 4))]:
            for signal in _tones(0.95 * nominal, 1.05 * nominal, 0, random):
                yield Trial(replace(signal, interference={hertz: 0.1}))
    else:
        for index in range(count):
            yield _at_nominal(case, tone(nominal, 180 * index / count), index)


def _at_nominal(case: str, signal: Signal, index: int) -> Trial:
    return {
        "am": Trial(signal.modulated(5, depth=0.1)),
        "pm": Trial(signal.modulated(5, radians=0.1)),
        "noise": Trial(replace(signal, noise_db=60, seed=index), end_s=SETTLE_S + 4),
        "step": Trial(signal.stepped(SETTLE_S + 0.2, 10 * (-1) ** index), end_s=SETTLE_S + 0.8),
    }[case]


def _step_ms(trial: Trial, rows: Readings) -> float:
    outside = rows.time_s[np.abs(trial.errors_hz(rows)) > STEP_BAND_HZ]
    return 1000 * (outside[-1] - outside[0])


def _rms_mhz(trial: Trial, rows: Readings) -> float:
    return 1000 * float(np.sqrt(np.mean(trial.errors_hz(rows) ** 2)))


def _peak_mhz(trial: Trial, rows: Readings) -> float:
    return 1000 * float(np.abs(trial.errors_hz(rows)).max())


_SCORES: dict[str, Callable[[Trial, Readings], float]] = {"noise": _rms_mhz, "step": _step_ms}
CASES = ("pure", "harmonic", "heavy", "ramp1", "ramp15", "am", "pm", "noise", "step", "out of band")


def score(design: Design, case: str, count: int = 8) -> float:
    """The worst of a case's trials: the largest error in mHz; for noise the RMS; for step, ms."""
    measure = _SCORES.get(case, _peak_mhz)
    return max(measure(trial, trial.rows(design)) for trial in trials(case, design.nominal_hz, count))


_TRACKER: dict[str, float] = {"pure": 0.15, "harmonic": 0.2, "heavy": 0.5, "ramp1": 0.15, "am": 1.5}
_PROTECTION: dict[str, float] = _TRACKER | {"ramp15": 8, "pm": 5, "step": 40}
LIMITS: dict[Design, dict[str, float]] = {
    Design("tracker", 50): _PROTECTION | {"noise": 1.6},
    Design("tracker", 60): _PROTECTION | {"noise": 1.9},
    Design("tracker", 50, profile="metering"): _TRACKER | {"pm": 7, "noise": 0.6, "out of band": 2.5},
    Design("tracker", 50, window_s=0.12): _TRACKER
    | {"pure": 0.1, "harmonic": 0.1, "pm": 30, "noise": 0.45, "step": 120, "out of band": 2.5},
    Design("orthogonal", 50): {"pure": 1, "harmonic": 40, "ramp1": 1.5, "pm": 40, "noise": 2.5},
    Design("bfunction", 60, 8000): {"pure": 3, "harmonic": 5, "ramp1": 3, "ramp15": 5, "noise": 1.2},
}
"""What each design must reach, with one phase and with three."""
