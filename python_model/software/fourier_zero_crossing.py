"""Zero crossings of the Fourier cosine component (Đurić and Đurišić)."""

import numpy as np

from gridfreq.model.software.method import Estimates
from gridfreq.model.software.streams import Filter, Values
from gridfreq.model.software.zero_crossing import ZeroCrossing

SAMPLES_PER_CYCLE = 20


class FourierZeroCrossing(ZeroCrossing):
    """A one-cycle cosine filter, its falling crossings, and the mean of the last so many periods."""

    def __init__(self, nominal_hz: int, periods: int = 5, sample_rate_hz: float = 0) -> None:
        super().__init__(
            nominal_hz, intervals=periods, sample_rate_hz=sample_rate_hz or SAMPLES_PER_CYCLE * nominal_hz
        )
        self._cosine = Filter(2 / self.cycle * np.cos(2 * np.pi * np.arange(self.cycle) / self.cycle))
        # These taps are not quite symmetric: their group delay at nominal is half a sample less than if so.
        self.filter_delay = self.cycle / 2 - 1
        self.delay += self.filter_delay
        if periods >= 5:
            self.witness_periods = (4, 8)

    def measure(self, wave: Values) -> Estimates:
        return super().measure(self._cosine(wave.real))
