"""Filter taps and gains, in floating point, and their rounding for the integer engines."""

import math

import numpy as np

from gridfreq.model.kernel import SQ, Fixed, Format, Line, Table, dot, narrow
from gridfreq.model.readings import Floats

_OTHER_TONES = 4
"""Any tone that `window_lowpass` is not made for may do so many times as much."""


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


def window_lowpass(half: int, spacing_cycles: float) -> Floats:
    """A low-pass of `2 * half + 1` taps for frequency, to follow averages of 1, 1/2 and 1/2 cycles.

    It has no pass band. A linear programme makes the largest error from a tone as small as it can be: the
    tone's beat, its image and their overtone together, with the fundamental within 5 % of nominal. From
    four cycles long the tones are those of the M class, and for a shorter filter they are further away.
    """
    from scipy.optimize import linprog

    def error(beat: Floats, size: Floats) -> Floats:
        """A factor for each tap of one side, and a constant. The centre tap makes the taps' sum 1."""
        turns = np.outer(beat, np.arange(1, half + 1) * spacing_cycles)
        return size[:, None] * np.column_stack([2 * np.cos(2 * np.pi * turns) - 2, np.ones_like(beat)])

    def passed(order: Floats) -> Floats:
        return np.sinc(order) * np.sinc(order / 2) ** 2

    nearest = 0.5 * max(1, 6 / (2 + 2 * half * spacing_cycles))
    offsets = nearest * np.linspace(1, 2, 26)
    tones = np.concatenate([1 + offsets, 1 - offsets[offsets <= 0.8]])
    fundamental, tone = (part.ravel() for part in np.meshgrid([0.95, 1, 1.05], tones))
    beat, image = np.abs(tone - fundamental), tone + fundamental
    direct, mirrored = (error(at, at * passed(at / fundamental)) for at in (beat, image))
    order = beat / fundamental
    overtone = error(2 * beat, 0.1 * beat * (np.sinc(order) * np.sinc(order / 2)) ** 2 * np.sinc(order))
    errors = [direct + a * mirrored + b * overtone for a in (1, -1) for b in (1, -1)]
    # The averages' zeros move with the fundamental, so none is relied on against the other tones.
    other = np.linspace(0.9 * nearest, 0.5 / spacing_cycles, 200)
    errors.append(error(other, (other * np.abs(passed(other)) + 0.005) / _OTHER_TONES))
    both = np.concatenate([*errors, *(-each for each in errors)])
    limits = np.column_stack([both[:, :-1], -np.ones(len(both))])
    side = linprog(np.eye(half + 1)[-1], limits, -both[:, -1], bounds=(None, None)).x[:-1]
    return np.concatenate([side[::-1], [1 - 2 * side.sum()], side])


def smooth_lowpass(half: int) -> Floats:
    """A Kaiser window of `2 * half + 1` taps and unit gain, whose side lobes are 30 dB down."""
    window = np.kaiser(2 * half + 1, 4)
    return window / window.sum()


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
