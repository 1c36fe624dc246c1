"""Least error squares: a tone near nominal, as a Taylor series in its offset, fitted to a window.

From the lecture slides "Frequency Estimation".
"""

import numpy as np

from gridfreq.model.engines.taps import gain, orthogonal_pair
from gridfreq.model.readings import Floats
from gridfreq.model.software.method import Estimates, Method
from gridfreq.model.software.streams import Filter, Values, ratio

SAMPLES_PER_CYCLE = 16
WINDOW_CYCLES = 2


def taylor_filters(time_s: Floats, nominal_hz: float) -> Floats:
    """Six rows that take samples of V sin(2 pi (nominal + d) t + a) at these times to the unknowns.

    Those are, in order: V cos a, d V cos a, V sin a, d V sin a, d^2 V cos a and d^2 V sin a.
    """
    turn = 2 * np.pi * time_s
    sine, cosine = np.sin(nominal_hz * turn), np.cos(nominal_hz * turn)
    model = [sine, turn * cosine, cosine, -turn * sine, -(turn**2) / 2 * sine, -(turn**2) / 2 * cosine]
    return np.linalg.pinv(np.transpose(model))


class Les(Method):
    """The model knows neither DC nor harmonics, so a one-cycle cosine filter, ours, comes first."""

    def __init__(self, nominal_hz: int) -> None:
        super().__init__(nominal_hz, SAMPLES_PER_CYCLE * nominal_hz)
        self._pre_taps = orthogonal_pair(self.cycle)[0]
        self._pre_filter = Filter(self._pre_taps)
        half = WINDOW_CYCLES * self.cycle // 2
        rows = taylor_filters(np.arange(half, -half - 1, -1) / self.sample_rate_hz, nominal_hz)
        self._phasor, self._moment = (
            Filter((rows[2] - 1j * rows[0]) / 2),
            Filter((rows[3] - 1j * rows[1]) / 2),
        )
        self.delay = self._pre_filter.delay + half
        self._gain_hz = np.linspace(0.5, 1.5, 401) * nominal_hz
        self._gains = gain(self._pre_taps, self._gain_hz / self.sample_rate_hz)

    def measure(self, wave: Values) -> Estimates:
        filtered = self._pre_filter(wave)
        phasor, moment = self._phasor(filtered), self._moment(filtered)
        # The lecture's two ratios, each weighted by its denominator squared, so that neither can vanish.
        frequency = self.nominal_hz + ratio((moment * phasor.conj()).real, np.abs(phasor) ** 2)
        return Estimates(frequency, ratio(phasor, np.interp(frequency, self._gain_hz, self._gains)))
