"""The three-point, or adjustment-points, method in its summed form (Cockerham 2016, equation 17)."""

import numpy as np

from gridfreq.model.engines.taps import orthogonal_pair
from gridfreq.model.software.method import Estimates, Method
from gridfreq.model.software.streams import Filter, History, Values, average, ratio

SAMPLES_PER_CYCLE = 16
"""Few, because the error from noise grows with the square of the rate."""


class ThreePoint(Method):
    """cos(step) = sum |v[k-1] + v[k+1]| / sum |2 v[k]|, summed over so many cycles.

    The source calls for a pre-filter but names none: ours is the one-cycle cosine filter.
    """

    def __init__(self, nominal_hz: int, cycles: int = 2, pre_filter: bool = True) -> None:
        super().__init__(nominal_hz, SAMPLES_PER_CYCLE * nominal_hz)
        self._pre_filter = Filter(orthogonal_pair(self.cycle)[0] if pre_filter else np.ones(1))
        self._history = History(2)
        self._outer, self._middle = (Filter(average(cycles * self.cycle)) for _ in range(2))
        self.delay = self._pre_filter.delay + 1 + self._outer.delay

    def measure(self, wave: Values) -> Estimates:
        values = self._history.extend(self._pre_filter(wave))
        cosine = ratio(self._outer(np.abs(values[:-2] + values[2:])), self._middle(np.abs(2 * values[1:-1])))
        return Estimates(np.arccos(np.minimum(cosine, 1)) * self.sample_rate_hz / (2 * np.pi))
