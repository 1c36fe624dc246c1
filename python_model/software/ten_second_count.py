"""The power-quality meter's frequency: the whole cycles in each 10 s, over the time that they took."""

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.design import SAMPLES_PER_CYCLE
from gridfreq.model.readings import Floats, Readings
from gridfreq.model.software.estimator import SoftwareEstimator
from gridfreq.model.software.fourier_zero_crossing import FourierZeroCrossing

INTERVAL_S = 10
_SETTLE_S = 0.2


class _Counter(FourierZeroCrossing):
    """Keeps the crossings that it finds, in seconds. Its filter stops harmonics from adding any."""

    def __init__(self, nominal_hz: int) -> None:
        super().__init__(nominal_hz, periods=1, sample_rate_hz=SAMPLES_PER_CYCLE * nominal_hz)
        self.found_s: Floats = np.empty(0)

    def crossings(self, values: Floats) -> Floats:
        times = super().crossings(values)
        self.found_s = np.append(self.found_s, (times - self.filter_delay) / self.sample_rate_hz)
        return times


class TenSecondCount:
    """Gives each interval's count at its start and at its end, so that every row within it holds it.

    An interval is valid only if every cycle of it was. The first leaves out 0.2 s of warm-up.
    """

    def __init__(self, nominal_hz: int, phases: int) -> None:
        self._counter = _Counter(nominal_hz)
        self._cycles = SoftwareEstimator(self._counter, phases)
        self._start_s = 0.0
        self._reason = 0

    @property
    def sample_rate_hz(self) -> float:
        return self._cycles.sample_rate_hz

    def process(self, samples: Floats, fault: NDArray[np.bool_] | None = None) -> Readings:
        cycles = self._cycles.process(samples, fault)
        cycles = cycles[cycles.time_s >= _SETTLE_S]
        time_s, reason = cycles.time_s, cycles.reason
        counts: list[Readings] = []
        while True:
            inside = np.searchsorted(time_s, self._start_s + INTERVAL_S)
            self._reason |= int(np.bitwise_or.reduce(reason[:inside]))
            if inside == len(time_s):
                return Readings.join(counts)
            counts.append(self._close())
            time_s, reason = time_s[inside:], reason[inside:]

    def _close(self) -> Readings:
        found, end_s = self._counter.found_s, self._start_s + INTERVAL_S
        times = found[(found >= _SETTLE_S) & (found < end_s)]
        frequency = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else np.nan
        none = np.full(2, np.nan)
        span_s, reason = np.array([self._start_s, end_s]), np.full(2, self._reason, np.uint8)
        self._counter.found_s, self._start_s, self._reason = found[found >= end_s], end_s, 0
        return Readings(span_s, np.full(2, frequency), none, none, none, none, reason)
