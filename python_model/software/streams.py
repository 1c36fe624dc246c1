"""Stream operations that give the same values however their input is cut into chunks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.readings import Floats

Values = NDArray[Any]
"""Real or complex."""


class History:
    """The last `length` values of a stream, which is `fill` before it starts."""

    def __init__(self, length: int, fill: float = 0) -> None:
        self._past: Values = np.full(length, fill)
        self.start = -length
        """Where in the stream the array that `extend` last returned begins."""
        self._taken = 0

    def extend(self, values: Values) -> Values:
        """The remembered values followed by these."""
        joined = np.concatenate([self._past, values])
        self.start = self._taken - len(self._past)
        self._taken += len(values)
        self._past = joined[len(values) :].copy()
        return joined


class Filter:
    """An FIR filter; the first tap takes the newest value."""

    def __init__(self, taps: Values) -> None:
        self._taps = taps
        self._history = History(len(taps) - 1)
        self.delay = (len(taps) - 1) / 2
        """In samples, if the taps are symmetric or antisymmetric."""

    def __call__(self, values: Values) -> Values:
        return np.convolve(self._history.extend(values), self._taps, "valid")


class Delay:
    def __init__(self, samples: int) -> None:
        self._history = History(samples)

    def __call__(self, values: Values) -> Values:
        return self._history.extend(values)[: len(values)]


class Retimer:
    """Turns values at uneven times into one a sample, a fixed `delay` late. Times are in samples.

    A value that is known more than `lateness` after the time it describes is dropped. Between two
    values more than `gap` apart the result is NaN.
    """

    def __init__(self, lateness: float, gap: float) -> None:
        self._lateness, self._gap = lateness, gap
        self.delay = int(lateness + gap) + 1
        self._next = -self.delay
        self._times: Floats = np.array([-np.inf])
        self._values: Values = np.array([np.nan])

    def __call__(self, times: Values, values: Values, known_at: Values, count: int) -> Values:
        """Take the values that `count` more samples gave, in order of time."""
        prompt = known_at - times <= self._lateness
        times = np.concatenate([self._times, times[prompt]])
        values = np.concatenate([self._values, values[prompt]])
        grid = np.arange(self._next, self._next + count)
        self._next += count
        keep = np.searchsorted(times, self._next, side="right") - 1
        self._times, self._values = times[keep:], values[keep:]

        before = np.searchsorted(times, grid, side="right") - 1
        gaps = np.diff(times, append=np.inf)[before]
        share = (grid - times[before]) / np.where(gaps <= self._gap, gaps, np.nan)
        return values[before] + share * np.diff(values, append=np.nan)[before]


def average(length: int) -> Floats:
    """The taps of a moving average."""
    return np.full(length, 1 / length)


def lowpass(length: int, cutoff_turns: float, beta: float) -> Floats:
    """The taps of a Kaiser-windowed low-pass of unit gain; the cutoff is in turns a sample."""
    taps = np.sinc(2 * cutoff_turns * (np.arange(length) - (length - 1) / 2)) * np.kaiser(length, beta)
    return taps / taps.sum()


def inner(first: Values, second: Values) -> Floats:
    """The real part of each row's dot product; for Clarke vectors, the sum over both channels."""
    return np.vecdot(first.view(np.float64), second.view(np.float64))


def likeness(first: Values, second: Values) -> Floats:
    """The index A of each pair of rows: 1 if they are equal, NaN if they are silent."""
    return ratio(2 * inner(first, second), inner(first, first) + inner(second, second))


def ratio(numerator: Values, denominator: Floats) -> Values:
    """The quotient; NaN where the denominator, which is a power or a sum of magnitudes, is as good as 0."""
    return numerator * (1 / np.where(denominator > 1e-30, denominator, np.nan))
