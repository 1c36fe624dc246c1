"""Filter taps and gains, in floating point, and their rounding for the integer engines."""

import math

import numpy as np

from gridfreq.model.kernel import SQ, Fixed, Format, Line, Table, dot, narrow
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
    """A low-pass of `2 * half + 1` taps, to follow so many one-cycle averages.

    Together with them it is flat to a tenth of nominal and stops from 0.45 of nominal: what the M
    class asks at one report a cycle. A few rounds of reweighted least squares level its ripple.
    """
    passband, stopband = np.linspace(0, 0.1, 40), np.linspace(0.45, 0.5 / spacing_cycles, 400)
    frequency = np.concatenate([passband, stopband])
    stops = frequency >= stopband[0]
    droop = np.sinc(frequency) ** averages
    # With the centre tap set so that the gain at 0 Hz is 1, the response is 1 + basis @ side.
    basis = 2 * np.cos(2 * np.pi * np.outer(frequency, np.arange(1, half + 1) * spacing_cycles)) - 2
    wanted = np.concatenate([1 / droop[~stops], np.zeros(len(stopband))]) - 1
    # An interfering tone moves the frequency in proportion to its offset and to what the averages pass.
    weight = np.where(stops, 0.3 + 22 * np.abs(droop) * frequency / stopband[0], 1)
    basis, wanted = basis * weight[:, None], wanted * weight
    emphasis = np.ones(len(frequency))
    for _ in range(5):
        side = np.linalg.lstsq(basis * emphasis[:, None], wanted * emphasis, rcond=None)[0]
        emphasis *= np.sqrt(np.abs(basis @ side - wanted) + 1e-9)
        emphasis /= emphasis.mean()
    return np.concatenate([side[::-1], [1 - 2 * side.sum()], side])


class Fir:
    """Taps rounded to `bits`, with their sum (the gain at 0 Hz) kept exact, or `each` to the nearest."""

    def __init__(self, taps: Floats, bits: int, stride: int = 1, *, each: bool = False) -> None:
        self.shift = bits - 2 - math.floor(math.log2(np.abs(taps).max() * 1.01))
        # Rounding the running sum keeps the total, and keeps symmetric taps symmetric.
        scaled = taps * 2.0**self.shift
        self.taps = Table(np.rint(scaled) if each else np.diff(np.rint(np.cumsum(scaled)), prepend=0))
        self.format = SQ(bits - self.shift, self.shift)
        self._weights = Table(np.ldexp(self.taps.values, -self.shift), self.format.whole_word)
        self.stride = stride
        self.span = (len(taps) - 1) * stride + 1
        """The samples of history that it reads."""

    def apply(self, line: Line, into: Format, age: int = 0) -> Fixed:
        """The filter's output `age` samples ago."""
        return into.round(dot(self._weights, line, age, self.stride))

    def of(self, line: Line, age: int = 0, more_bits: int = 0) -> int:
        """The same for a line of plain words. The result has `more_bits` more fraction bits than they."""
        return narrow(dot(self.taps, line, age, self.stride), self.shift - more_bits)
