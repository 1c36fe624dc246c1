"""The test set: plays a signal to a fresh estimator and compares its reports with the truth."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridfreq.compliance.limits import Requirements
from gridfreq.model.readings import Estimator, Floats, Readings
from gridfreq.model.rows import Rows
from gridfreq.model.signals import Signal

RATED_LEVEL = 0.8
"""The peak of a signal of 100 %, where full scale is 1. It leaves room for 120 %."""
SIGNAL_BITS = 16
SETTLING_S = 1
"""The time that an estimator has before its reports count."""
PATIENCE_S = 1
"""A report that is later than this counts as missing. The longest latency allowed is 0.7 s."""


class Errors(NamedTuple):
    """Absolute errors, one for each report, in the order of `Limits`. NaN where there was no value."""

    tve_percent: Floats
    frequency_hz: Floats
    rocof_hz_s: Floats


class Run(NamedTuple):
    """The reports of one signal."""

    rows: Readings
    errors: Errors
    missing: int

    @property
    def unusable(self) -> int:
        """How many reports were marked invalid or never came."""
        return self.missing + int(np.count_nonzero(~self.rows.valid))


@dataclass(frozen=True)
class Rig:
    """Tests what `create` makes. With `quick`, each test tries only a few short signals."""

    create: Callable[[], Estimator]
    requirements: Requirements
    phases: int = 3
    quick: bool = False

    @cached_property
    def sample_rate_hz(self) -> float:
        return self.create().sample_rate_hz

    def run(self, signal: Signal, start_s: float, end_s: float) -> Run:
        """The reports whose time tags lie from `start_s` to `end_s`, the frequency as measured."""
        rate_hz = self.requirements.rate_hz
        first, last = math.ceil(start_s * rate_hz - 1e-6), math.floor(end_s * rate_hz + 1e-6)
        playback = _Playback(self, signal, end_s)
        # One call is enough for an estimator that keeps to the latency limit.
        playback.feed_until(end_s + self.requirements.latency_s)
        while playback.newest_report < last and not playback.finished:
            playback.feed_until(playback.time_s + PATIENCE_S / 5)
        rows = Readings.join(playback.rows)
        number = np.rint(rows.time_s * rate_hz)
        rows = rows[(number >= first) & (number <= last)]
        return Run(rows, self._errors(signal, rows), last - first + 1 - len(rows))

    def latency_s(self, signal: Signal, reports: int) -> float:
        """The longest time from a report's tag to the sample that completes it, over so many reports.

        Each report is given the longest wait seen so far in one piece, and only then single
        samples, which finds the worst case to the sample without feeding every sample alone.
        """
        rate_hz = self.requirements.rate_hz
        first = SETTLING_S * rate_hz
        playback = _Playback(self, signal, (first + reports) / rate_hz)
        worst_s = 0.0
        for report in range(first, first + reports):
            playback.feed_until(report / rate_hz + worst_s)
            while playback.newest_report < report:
                if worst_s > PATIENCE_S or playback.finished:
                    return math.inf
                playback.feed_until(playback.time_s + 1 / self.sample_rate_hz)
                worst_s = playback.time_s - report / rate_hz
        return worst_s

    def _errors(self, signal: Signal, rows: Readings) -> Errors:
        time = rows.time_s
        turned = np.radians(rows.angle_deg - signal.angle_deg(time, self.requirements.nominal_hz))
        return Errors(
            100 * np.abs(rows.magnitude_rms / signal.magnitude_rms(time) * np.exp(1j * turned) - 1),
            np.abs(rows.frequency_hz - signal.frequency_hz(time)),
            np.abs(rows.rocof_hz_s - signal.rocof_hz_s(time)),
        )


class _Playback:
    """One signal on its way through one estimator."""

    def __init__(self, rig: Rig, signal: Signal, end_s: float) -> None:
        self._estimator = rig.create()
        self._sample_rate_hz = rig.sample_rate_hz
        self._samples = signal.sample(rig.sample_rate_hz, end_s + PATIENCE_S, rig.phases, SIGNAL_BITS)
        self._grid = Rows(rig.requirements.rate_hz, rig.requirements.nominal_hz, raw=True)
        self._fed = 0
        self.rows: list[Readings] = []
        self.newest_report = -1

    @property
    def time_s(self) -> float:
        """The instant of the newest sample fed."""
        return (self._fed - 1) / self._sample_rate_hz

    @property
    def finished(self) -> bool:
        return self._fed == len(self._samples)

    def feed_until(self, time_s: float) -> None:
        """Feed the samples up to and including `time_s`."""
        stop = min(math.floor(time_s * self._sample_rate_hz + 1e-6) + 1, len(self._samples))
        if stop <= self._fed:
            return
        rows = self._grid.push(self._estimator.process(self._samples[self._fed : stop]))
        self._fed = stop
        if len(rows):
            self.rows.append(rows)
            self.newest_report = round(rows.time_s[-1] * self._grid.rate_hz)
