"""The period as the shift that makes the waveform most like itself (Kasztenny, equation 3)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridfreq.model.design import SAMPLES_PER_CYCLE
from gridfreq.model.readings import Floats
from gridfreq.model.software.method import HIGHEST_HZ, Estimates, Method
from gridfreq.model.software.streams import History, Retimer, Values, inner, likeness, ratio

_STRIDE = 13
"""Samples from one search to the next: about six a cycle."""
_AS_GOOD = 0.02
"""Twice the period fits as well as the period, so the shortest peak this close to the best is taken."""


class Autocorrelation(Method):
    """Tries every whole period T for A = 2 sum(x[n] x[n-T]) / sum(x^2 over both), and refines the best."""

    def __init__(self, nominal_hz: int) -> None:
        super().__init__(nominal_hz, SAMPLES_PER_CYCLE * nominal_hz)
        shortest, longest = math.floor(self.sample_rate_hz / HIGHEST_HZ), math.ceil(self.longest_period)
        self._periods = np.arange(shortest - 1, longest + 2)
        self._reach = longest + 2
        self._history = History(2 * self._reach - 1)
        self._retimer = Retimer(self._reach, _STRIDE)
        self.delay = self._retimer.delay

    def measure(self, wave: Values) -> Estimates:
        windows = sliding_window_view(self._history.extend(wave), 2 * self._reach)
        starts = np.arange(-self._history.start % _STRIDE, len(windows), _STRIDE)
        windows = windows[starts]
        frequency = self.sample_rate_hz / self._refine(windows, self._search(windows))
        centres = self._history.start + starts + self._reach - 0.5
        return Estimates(self._retimer(centres, frequency, centres + self._reach - 0.5, len(wave)))

    def _search(self, windows: Values) -> Values:
        """The best whole period, of two that meet in the middle of each window."""
        middle, power = self._reach, np.abs(windows) ** 2
        energy = np.cumsum(power[:, middle:] + power[:, middle - 1 :: -1], axis=1)[:, self._periods - 1]
        products = [
            inner(windows[:, middle - period : middle], windows[:, middle : middle + period])
            for period in self._periods
        ]
        index = ratio(2 * np.transpose(products), energy)
        tried = index[:, 1:-1]
        peaks = np.where((tried >= index[:, :-2]) & (tried >= index[:, 2:]), tried, -1)
        return self._periods[1 + np.argmax(peaks >= peaks.max(axis=1, keepdims=True) - _AS_GOOD, axis=1)]

    def _refine(self, windows: Values, periods: Values) -> Floats:
        """The top of a parabola through A at three shifts, of one window: a changing length would tilt it."""
        inside = np.arange(self._periods[-1]) < periods[:, None]
        shifted, rows = sliding_window_view(windows, self._periods[-1], axis=1), np.arange(len(windows))
        later = shifted[rows, self._reach] * inside
        short, best, long = (
            likeness(shifted[rows, self._reach - periods - more] * inside, later) for more in (-1, 0, 1)
        )
        return periods + np.clip(ratio((long - short) / 2, 2 * best - short - long), -1, 1)
