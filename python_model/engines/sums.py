"""Moving sums whose cost does not depend on their length.

Each keeps the history of a running total that wraps with the word. The difference of two totals is
exact whatever came before, so nothing drifts and nothing has to be cleared.
"""

import math

from gridfreq.model.engines.units import UNIT, WEIGHT
from gridfreq.model.kernel import SQ, Fixed, Format, Line, floor, fraction, wrap

_SIXTH = SQ(1, 31)(1 / 6)


class MovingSum:
    """The sum of the last so many values, up to `longest`."""

    def __init__(self, longest: int, format: Format) -> None:
        self.total = format(0)
        self.totals = Line(longest + 1)

    def push(self, value: Fixed) -> None:
        self.total = wrap(self.total + value)
        self.totals.push(self.total)

    def last(self, count: int, more: int = 0) -> Fixed:
        """Of the last `count + more`. A constant costs nothing to add here."""
        return wrap(self.total - self.totals[count + more])


class Follower:
    """A mean that forgets: of about so many samples, to the nearest power of two."""

    def __init__(self, samples: float, format: Format) -> None:
        self._samples, self._format = 2 ** round(math.log2(samples)), format
        self.mean = format(0)

    def step(self, value: Fixed, hurry: int = 0) -> Fixed:
        """In a `hurry` it forgets 16 times as fast."""
        change = value - self.mean
        if hurry:
            self.mean += self._format.floor(change / max(self._samples // 16, 1))
        else:
            self.mean += self._format.floor(change / self._samples)
        return self.mean


class Window:
    """A length that need not be whole: the weights of a cubic through the four nearest sums."""

    def __init__(self) -> None:
        self.whole = 0
        self.shorter = self.short = self.long = self.longer = WEIGHT(0)

    def set(self, length: Fixed, gain: Fixed) -> None:
        """`gain`, the reciprocal of `length`, goes into the weights, which add up to it exactly."""
        self.whole = floor(length)
        share = UNIT.of(fraction(length))
        linear = WEIGHT.round(share * gain)
        bend = WEIGHT.round(linear * UNIT.round((share - 1) * _SIXTH))
        self.longer = bend + WEIGHT.round(bend * share)
        self.shorter = bend + bend + bend - self.longer
        difference = self.longer - self.shorter
        self.short = gain - linear - self.shorter + difference
        self.long = linear - self.longer - difference


class MovingAverage(MovingSum):
    """The mean over a `Window` of up to `longest` samples."""

    def __init__(self, longest: float, format: Format) -> None:
        super().__init__(math.floor(longest) + 2, format)

    def step(self, value: Fixed, window: Window, into: Format) -> Fixed:
        self.push(value)
        return into.round(
            self.last(window.whole, -1) * window.shorter
            + self.last(window.whole) * window.short
            + self.last(window.whole, 1) * window.long
            + self.last(window.whole, 2) * window.longer
        )
