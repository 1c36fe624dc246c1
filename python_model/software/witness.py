"""What the waveform itself says around an instant, for checking a method's reading against."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gridfreq.model.readings import Floats
from gridfreq.model.software.method import HIGHEST_HZ, Method
from gridfreq.model.software.streams import Values, likeness, ratio

_CHECKS_PER_WINDOW = 16
_TUNING_STEP_HZ = 0.1
_VARIANCE = 1 / 12 - 5 / (8 * np.pi**2)
"""Of a cos^4 window of length 1."""


class Evidence(NamedTuple):
    frequency_hz: Floats
    level_rms: Floats
    quality: Floats
    spread: Floats
    """The variance of the window, in checks squared."""
    stretch: Floats
    """The window's length, over that at nominal."""


@functools.lru_cache(maxsize=4)
def _probes(rate_hz: float, lowest_hz: float, periods: int, reach: int) -> tuple[Values, Values]:
    """For each tuning, a windowed carrier, and the same with the window's derivative in hertz.

    A cos^4 window of three or more whole periods has zeros on DC and on every harmonic, and is smooth
    enough to keep them at a dozen samples a period.
    """
    tuning_hz = np.arange(lowest_hz, HIGHEST_HZ + _TUNING_STEP_HZ, _TUNING_STEP_HZ)[:, None]
    turns = tuning_hz * np.arange(-reach, reach + 1) / rate_hz
    angle = np.clip(np.pi * turns / periods, -np.pi / 2, np.pi / 2)
    window = np.cos(angle) ** 4
    carrier = np.exp(2j * np.pi * turns) / window.sum(axis=1, keepdims=True)
    derivative = 2 * tuning_hz / periods * np.cos(angle) ** 3 * np.sin(angle)
    # Single precision is ample for a check, and quicker.
    return (carrier * window).astype(np.complex64), (carrier * derivative).astype(np.complex64)


class Witness:
    """Tunes to the frequency that a method claims, and sees how fast the signal turns against it."""

    def __init__(self, method: Method, periods: int) -> None:
        self._rate_hz, self._lowest_hz = method.sample_rate_hz, method.lowest_hz
        self._nominal_hz = method.nominal_hz
        self._longest = math.ceil(method.longest_period)
        self._periods = periods
        self.stride = periods * method.cycle // _CHECKS_PER_WINDOW
        """The samples from one check to the next."""
        self.reach = math.ceil(periods / 2 * method.longest_period)
        """The samples read on each side of an instant."""

    def observe(self, wave: Values, centres: NDArray[np.intp], claimed_hz: Floats) -> Evidence:
        claimed_hz = np.clip(np.nan_to_num(claimed_hz, nan=self._nominal_hz), self._lowest_hz, HIGHEST_HZ)
        tuning = np.rint((claimed_hz - self._lowest_hz) / _TUNING_STEP_HZ).astype(np.intp)
        around = sliding_window_view(wave.astype(np.complex64), 2 * self.reach + 1)[centres - self.reach]
        phasor, moment = (
            np.vecdot(probe[tuning], around).astype(complex)
            for probe in _probes(self._rate_hz, self._lowest_hz, self._periods, self.reach)
        )
        offset_hz = ratio((moment * phasor.conj()).imag, np.abs(phasor) ** 2)
        tuned_hz = self._lowest_hz + tuning * _TUNING_STEP_HZ
        return Evidence(
            tuned_hz + offset_hz,
            np.abs(phasor) / np.sqrt(2),
            self._quality(wave, centres, self._rate_hz / claimed_hz),
            _VARIANCE * (self._periods * self._rate_hz / tuned_hz / self.stride) ** 2,
            self._nominal_hz / tuned_hz,
        )

    def _quality(self, wave: Values, centres: NDArray[np.intp], period: Floats) -> Floats:
        """The index A of the periods before and after each centre; 0 in silence."""
        periods = sliding_window_view(wave, self._longest)
        whole = period.astype(np.intp)
        inside = np.arange(self._longest) < whole[:, None]
        near, far = periods[centres - whole], periods[centres - whole - 1]
        before = (near + (period - whole)[:, None] * (far - near)) * inside
        return np.nan_to_num(likeness(before, periods[centres] * inside))
