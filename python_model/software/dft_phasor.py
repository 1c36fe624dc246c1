"""The rate of turn of a one-cycle DFT phasor, at a fixed sample rate (Cockerham 2016, section 2.3.1.3)."""

import numpy as np

from gridfreq.model.software.method import Estimates, Method
from gridfreq.model.software.streams import Delay, Filter, History, Values, average

SAMPLES_PER_CYCLE = 16


class DftPhasor(Method):
    """The step of the phasor's angle, averaged over `averaged` samples, an even number; by default a cycle.

    The DFT is summed afresh for each sample: the recursive form's values without its drift.
    """

    def __init__(self, nominal_hz: int, cycle: int = SAMPLES_PER_CYCLE, averaged: int = 0) -> None:
        super().__init__(nominal_hz, cycle * nominal_hz)
        averaged = averaged or cycle
        self._dft = Filter(np.exp(2j * np.pi * (np.arange(cycle) - (cycle - 1) / 2) / cycle) / cycle)
        self._last = History(1)
        self._average = Filter(average(averaged))
        self._wait = Delay(averaged // 2)
        self.delay = self._dft.delay + averaged / 2

    def measure(self, wave: Values) -> Estimates:
        phasors = self._last.extend(self._dft(wave))
        steps = np.diff(np.angle(phasors)) / (2 * np.pi)
        frequency = self._average(steps - np.rint(steps)) * self.sample_rate_hz
        return Estimates(frequency, self._wait(phasors[1:]))
