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

_PERIODS = 3
_TUNING_STEP_HZ = 0.2


class Evidence(NamedTuple):
    frequency_hz: Floats
    level_rms: Floats
    quality: Floats


@functools.lru_cache(maxsize=4)
def _probes(rate_hz: float, lowest_hz: float, reach: int) -> tuple[Values, Values]:
    """For each tuning, a windowed carrier, and the same with the window's derivative in hertz.

    A cos^4 window of three periods has zeros on DC and on every harmonic, and is smooth enough to
    keep them at a dozen samples a period.
    """
    tuning_hz = np.arange(lowest_hz, HIGHEST_HZ + _TUNING_STEP_HZ, _TUNING_STEP_HZ)[:, None]
    turns = tuning_hz * np.arange(-reach, reach + 1) / rate_hz
    angle = np.clip(np.pi * turns / _PERIODS, -np.pi / 2, np.pi / 2)
    window = np.cos(angle) ** 4
    carrier = np.exp(2j * np.pi * turns) / window.sum(axis=1, keepdims=True)
    derivative = 2 * tuning_hz / _PERIODS * np.cos(angle) ** 3 * np.sin(angle)
    # Single precision is ample for a check, and quicker.
    return (carrier * window).astype(np.complex64), (carrier * derivative).astype(np.complex64)


class Witness:
    """Tunes to the frequency that a method claims, and sees how fast the signal turns against it."""

    def __init__(self, method: Method) -> None:
        self._rate_hz, self._lowest_hz = method.sample_rate_hz, method.lowest_hz
        self._nominal_hz = method.nominal_hz
        self._longest = math.ceil(method.longest_period)
        self.reach = math.ceil(_PERIODS / 2 * method.longest_period)
        """The samples read on each side of an instant."""

    def observe(self, wave: Values, centres: NDArray[np.intp], claimed_hz: Floats) -> Evidence:
        claimed_hz = np.clip(np.nan_to_num(claimed_hz, nan=self._nominal_hz), self._lowest_hz, HIGHEST_HZ)
        tuning = np.rint((claimed_hz - self._lowest_hz) / _TUNING_STEP_HZ).astype(np.intp)
        around = sliding_window_view(wave.astype(np.complex64), 2 * self.reach + 1)[centres - self.reach]
        phasor, moment = (
            np.vecdot(probe[tuning], around).astype(complex)
            for probe in _probes(self._rate_hz, self._lowest_hz, self.reach)
        )
        offset_hz = ratio((moment * phasor.conj()).imag, np.abs(phasor) ** 2)
        return Evidence(
            self._lowest_hz + tuning * _TUNING_STEP_HZ + offset_hz,
            np.abs(phasor) / np.sqrt(2),
            self._quality(wave, centres, self._rate_hz / claimed_hz),
        )

    def _quality(self, wave: Values, centres: NDArray[np.intp], period: Floats) -> Floats:
        """The index A of the periods before and after each centre; 0 in silence."""
        periods = sliding_window_view(wave, self._longest)
        whole = period.astype(np.intp)
        inside = np.arange(self._longest) < whole[:, None]
        near, far = periods[centres - whole], periods[centres - whole - 1]
        before = (near + (period - whole)[:, None] * (far - near)) * inside
        return np.nan_to_num(likeness(before, periods[centres] * inside))
