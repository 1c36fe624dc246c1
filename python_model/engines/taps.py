"""Filter taps and gains, in floating point, and their rounding for the integer engines."""

import math

import numpy as np

from gridfreq.model.kernel import Line, Table, dot, narrow
from gridfreq.model.readings import Floats


def hamming(length: int) -> Floats:
    """A Hamming window of unit gain, sampled at half steps: symmetric, with zeros on the harmonics."""
    window = 0.54 - 0.46 * np.cos(np.pi * (2 * np.arange(length) + 1) / length)
    return window / window.sum()


def orthogonal_pair(length: int) -> tuple[Floats, Floats]:
    """In-phase and quadrature filters of unit gain at one cycle in `length`, in phase at their centre."""
    angle = np.pi * (2 * np.arange(length) + 1) / length
    return -2 / length * np.cos(angle), -2 / length * np.sin(angle)


def gain(taps: Floats, turns_per_sample: Floats) -> Floats:
    """The magnitude of a filter's response."""
    return np.abs(np.exp(-2j * np.pi * np.outer(turns_per_sample, np.arange(len(taps)))) @ taps)


def slope(count: int, spacing_s: float) -> Floats:
    """Taps that give the least-squares slope, a second, of `count` values with the newest first."""
    time = ((count - 1) / 2 - np.arange(count)) * spacing_s
    return time / (time @ time)


def metering_lowpass(half: int, spacing_cycles: float, averages: int) -> Floats:
    """A least-squares low-pass of `2 * half + 1` taps, to follow so many one-cycle averages.

    Together with them it is flat to a tenth of nominal and stops from 0.44 of nominal: what the M
    class asks at one report a cycle.
    """
    passband, stopband = np.linspace(0, 0.1, 40), np.linspace(0.44, 0.5 / spacing_cycles, 400)
    frequency = np.concatenate([passband, stopband])
    basis = np.cos(2 * np.pi * np.outer(frequency, np.arange(1, half + 1) * spacing_cycles))
    droop = np.sinc(frequency) ** averages
    # With the centre tap set so that the gain at 0 Hz is 1, the response is 1 + 2 * (basis - 1) @ taps.
    wanted = np.concatenate([1 / droop[: len(passband)], np.zeros(len(stopband))])
    weight = np.concatenate([np.ones(len(passband)), 0.02 + 6 * np.abs(droop[len(passband) :])])
    side = np.linalg.lstsq(2 * (basis - 1) * weight[:, None], (wanted - 1) * weight, rcond=None)[0]
    return np.concatenate([side[::-1], [1 - 2 * side.sum()], side])


class Fir:
    """Taps rounded to `bits`, with their sum, and so the gain at 0 Hz, kept exact."""

    def __init__(self, taps: Floats, bits: int, stride: int = 1) -> None:
        self.shift = bits - 2 - math.floor(math.log2(np.abs(taps).max() * 1.01))
        # Rounding the running sum keeps the total, and keeps symmetric taps symmetric.
        self.taps = Table(np.diff(np.rint(np.cumsum(taps * 2.0**self.shift)), prepend=0))
        self.stride = stride
        self.span = (len(taps) - 1) * stride + 1
        """The samples of history that it reads."""

    def of(self, line: Line, age: int = 0, more_bits: int = 0) -> int:
        """The filter's output `age` samples ago, with `more_bits` more fraction bits than the line."""
        return narrow(dot(self.taps, line, age, self.stride), self.shift - more_bits)
