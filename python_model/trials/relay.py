"""A relay behind an engine, on signals whose truth is known: when it trips, and how often."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.relay import RelayModel, RelaySettings, Stage
from gridfreq.model.kernel.machine import Words
from gridfreq.model.readings import Floats
from gridfreq.model.signals import Signal
from gridfreq.model.trials.relay_cases import FARTHEST_HZ, LIMITS_S, Case, island_hz_s, steady_case

LONGEST_DELAY_S = 5
"""A longer delay is tried as this."""

_TRUTH_STEP_S = 0.0002
_SEARCH_STEPS = 12
_SEARCH_HZ, _SEARCH_SHARE = 0.2, 0.2
"""How far from its threshold a stage's pick-up is looked for: a frequency, or a share of a ROCOF."""
_WATCH_S = 0.5
"""Beyond the limit, to see a late trip or a second one."""


def lead_s(design: Design, settings: RelaySettings) -> float:
    """The steady time in which the engine settles, and the relay's mean and windows fill."""
    window_s = max(stage.window_s for stage in settings.stages)
    return 0.8 + 2 * design.window_s + 0.2 * design.metering + window_s


def measured(design: Design, signal: Signal, seconds: float) -> Words:
    """The engine's words from 16-bit input, as a relay gets them: with no wait for a ROCOF window."""
    counts = quantise(signal.sample(design.sample_rate_hz, seconds, design.phases))
    return Engine(replace(design, rocof_window_s=0)).words(counts, bounds=True)


def beyond_s(stage: Stage, case: Case) -> tuple[float, float]:
    """From when until when the truth is beyond the stage's threshold. Infinite if it never is, or stays."""
    time_s = case.at_s + np.arange(-0.01, 60, 50 * _TRUTH_STEP_S)
    edges = np.flatnonzero(np.diff(_is_beyond(stage, case.signal, time_s), prepend=False))
    found = []
    for edge in edges[:2]:
        fine_s = time_s[edge] - np.arange(50)[::-1] * _TRUTH_STEP_S
        beyond = _is_beyond(stage, case.signal, fine_s)
        found.append(float(fine_s[np.argmax(beyond == beyond[-1])]))
    first, last, *_ = *found, math.inf, math.inf
    return first, last


def _is_beyond(stage: Stage, signal: Signal, time_s: Floats) -> NDArray[np.bool_]:
    sign, hertz = -1 if stage.falling else 1, signal.frequency_hz(time_s)
    if stage.kind != "rocof":
        return sign * (hertz - stage.threshold) > 0
    window_s = stage.window_s or _TRUTH_STEP_S
    rate = (hertz - signal.frequency_hz(time_s - window_s)) / window_s
    beyond = (np.abs(rate) if stage.either_sign else sign * rate) > abs(stage.threshold)
    return beyond if stage.supervision_hz is None else beyond & (sign * (hertz - stage.supervision_hz) > 0)


@dataclass(frozen=True)
class Timing:
    """Seconds from the truth passing the threshold. They are infinite if there was no trip."""

    start_s: float
    """To the pick-up."""
    operate_s: float
    """To the trip, less the delay."""
    trips: int


def _rises(pin: Words) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(pin, prepend=0) > 0)


class Trials:
    """Runs some settings on cases. `rated_rms` is left out, since each signal has its own level."""

    def __init__(self, design: Design, settings: RelaySettings) -> None:
        self.design, self.settings = design, replace(settings, rated_rms=0)
        self.lead_s = lead_s(design, settings)
        self._after_reset: dict[tuple[Stage, ...], RelayModel] = {}

    def trips(self, case: Case, seconds: float, stages: tuple[Stage, ...] | None = None) -> Words:
        """The trip word at each sample, of these stages or of all."""
        stages = stages or self.settings.stages
        if stages not in self._after_reset:
            settings = replace(self.settings, stages=stages)
            self._after_reset[stages] = RelayModel(settings, self.design.sample_rate_hz)
        return self._after_reset[stages].copy().trips(measured(self.design, case.signal, seconds))

    def tripped(self, case: Case, stages: tuple[Stage, ...] | None = None) -> int:
        """The bits of the stages that trip at any time in a case that has `lasts_s`."""
        return int(np.bitwise_or.reduce(self.trips(case, case.at_s + case.lasts_s, stages)))

    def as_tried(self, stage: Stage) -> Stage:
        """With a delay that a simulation can wait for, and in which a ramp stays in range."""
        longest_s: float = LONGEST_DELAY_S
        if stage.kind == "rocof":
            longest_s = FARTHEST_HZ / (2.5 * island_hz_s(stage)) - LIMITS_S["island"] - stage.window_s / 2
        return replace(stage, delay_s=min(stage.delay_s, max(round(longest_s, 2), 0)))

    def timing(self, stage: Stage, case: Case, limit_s: float) -> Timing:
        stage, rate = self.as_tried(stage), self.design.sample_rate_hz
        from_s, until_s = beyond_s(stage, case)
        if math.isinf(from_s):
            return Timing(math.inf, math.inf, 0)
        # The first of the two has no delay, and so shows the pick-up.
        pair = replace(stage, delay_s=0), replace(stage, latch=False, least_trip_s=0)
        trips = self.trips(case, min(from_s + stage.delay_s + limit_s, until_s) + _WATCH_S, pair)
        starts, operations = _rises(trips & 1), _rises(trips >> 1)
        start_s, trip_s = (edges[0] / rate if len(edges) else math.inf for edges in (starts, operations))
        return Timing(start_s - from_s, trip_s - from_s - stage.delay_s, len(operations))

    def pick_up(self, stage: Stage) -> float:
        """The least steady value that picks the stage up, by halving. Infinite if none that is near does."""
        alone = (replace(stage, delay_s=0, supervision_hz=None),)
        reach = _SEARCH_SHARE * stage.threshold
        if stage.kind != "rocof":
            reach = -_SEARCH_HZ if stage.falling else _SEARCH_HZ

        def picks_up(value: float) -> bool:
            return bool(self.tripped(steady_case(stage, self.design.nominal_hz, value, self.lead_s), alone))

        inside, outside = stage.threshold - reach, stage.threshold + reach
        if picks_up(inside) or not picks_up(outside):
            return math.inf
        for _ in range(_SEARCH_STEPS):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if picks_up(middle) else (middle, outside)
        return outside
