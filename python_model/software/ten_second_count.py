"""The power-quality meter's frequency: the whole cycles in each 10 s, over the time that they took."""

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.design import SAMPLES_PER_CYCLE
from gridfreq.model.readings import Floats, Readings, Reason
from gridfreq.model.software.bounds import MAX_BOUND_HZ, SOFT_REASONS, Shown, within_range
from gridfreq.model.software.estimator import SoftwareEstimator
from gridfreq.model.software.fourier_zero_crossing import FourierZeroCrossing

INTERVAL_S = 10
_SETTLE_S = 0.2
_ENDS_S = 0.1
"""For so long the usual doubt is taken not to cancel: at the ends, or as a jump that noise hides."""


class _Counter(FourierZeroCrossing):
    """Keeps the crossings that it finds, in seconds. Its filter stops harmonics from adding any."""

    def __init__(self, nominal_hz: int) -> None:
        super().__init__(nominal_hz, periods=1, sample_rate_hz=SAMPLES_PER_CYCLE * nominal_hz)
        self.found_s: Floats = np.empty(0)

    def crossings(self, values: Floats) -> Floats:
        times = super().crossings(values)
        self.found_s = np.append(self.found_s, (times - self.filter_delay) / self.sample_rate_hz)
        return times


def _bound_hz(count_hz: float, shown: Shown) -> float:
    """Against the interval's mean. Noise and beats cancel in that but at its ends, and events do not."""
    usual_hz = np.median(shown.doubt_hz)
    events_hz = np.maximum(shown.doubt_hz - 2 * usual_hz, 0).mean()
    return float(abs(count_hz - shown.frequency_hz.mean()) + events_hz + usual_hz * _ENDS_S / INTERVAL_S)


class TenSecondCount:
    """Gives each interval's count at its start and at its end, so that every row within it holds it.

    What it measures, and bounds, is the interval's mean frequency. The first leaves out 0.2 s of warm-up.
    """

    def __init__(self, nominal_hz: int, phases: int) -> None:
        self._counter = _Counter(nominal_hz)
        self._cycles = SoftwareEstimator(self._counter, phases)
        self._start_s = 0.0
        self._reason = 0
        self._shown = np.empty((len(Shown._fields), round(INTERVAL_S * self.sample_rate_hz) + 1))
        self._filled = 0

    @property
    def sample_rate_hz(self) -> float:
        return self._cycles.sample_rate_hz

    def process(self, samples: Floats, fault: NDArray[np.bool_] | None = None) -> Readings:
        counts: list[Readings] = []
        for cycles, shown in self._cycles.examine(samples, fault):
            start = np.searchsorted(cycles.time_s, _SETTLE_S)
            while True:
                stop = np.searchsorted(cycles.time_s, self._start_s + INTERVAL_S)
                self._reason |= int(np.bitwise_or.reduce(cycles.reason[start:stop]))
                filled = self._filled + int(stop - start)
                self._shown[:, self._filled : filled] = [column[start:stop] for column in shown]
                self._filled, start = filled, stop
                if stop == len(cycles):
                    break
                counts.append(self._close())
        return Readings.join(counts)

    def _close(self) -> Readings:
        found, end_s = self._counter.found_s, self._start_s + INTERVAL_S
        times = found[(found >= _SETTLE_S) & (found < end_s)]
        frequency = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else np.nan
        bound_hz = _bound_hz(frequency, Shown(*self._shown[:, : self._filled]))
        bits = self._reason & ~int(SOFT_REASONS)
        if not bound_hz <= MAX_BOUND_HZ:
            bits |= Reason.WIDE_BOUND
        if bits:
            bits |= self._reason & Reason.ABRUPT_CHANGE
        span_s, none = np.array([self._start_s, end_s]), np.full(2, np.nan)
        self._counter.found_s, self._start_s, self._reason, self._filled = found[found >= end_s], end_s, 0, 0
        hertz, bound, reason = np.full(2, frequency), np.full(2, bound_hz), np.full(2, bits, np.uint8)
        return Readings(
            span_s, hertz, none, none, none, none, reason, frequency_bound_hz=within_range(hertz, bound)
        )
