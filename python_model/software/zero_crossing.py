"""Timing of zero crossings (Cockerham 2016, section 2.3.1.1)."""

import numpy as np

from gridfreq.model.design import SAMPLES_PER_CYCLE
from gridfreq.model.readings import Floats
from gridfreq.model.software.method import Estimates, Method
from gridfreq.model.software.streams import History, Retimer, Values


class ZeroCrossing(Method):
    """The time taken by the last `intervals` whole cycles, or half cycles, of the unfiltered wave."""

    def __init__(
        self, nominal_hz: int, half_cycles: bool = False, intervals: int = 1, sample_rate_hz: float = 0
    ) -> None:
        super().__init__(nominal_hz, sample_rate_hz or SAMPLES_PER_CYCLE * nominal_hz)
        self._intervals = intervals
        self._cycles = intervals / 2 if half_cycles else intervals
        self._half_cycles = half_cycles
        self._samples = History(1)
        self._earlier = History(intervals, np.nan)
        self._retimer = Retimer(self._cycles * self.longest_period / 2 + 1, self.longest_period)
        self.delay = self._retimer.delay

    def crossings(self, values: Floats) -> Floats:
        """The crossings that these values complete, in samples from the first, by linear interpolation."""
        values = self._samples.extend(values)
        before, after = values[:-1] > 0, values[1:] > 0
        at = np.flatnonzero(before != after if self._half_cycles else before & ~after)
        return self._samples.start + at + values[at] / (values[at] - values[at + 1])

    def measure(self, wave: Values) -> Estimates:
        times = self._earlier.extend(self.crossings(wave.real))
        first, last = times[: -self._intervals], times[self._intervals :]
        # Two crossings coincide where the wave only touches zero.
        frequency = self._cycles * self.sample_rate_hz / np.maximum(last - first, 1)
        return Estimates(self._retimer((first + last) / 2, frequency, last + 1, len(wave)))
