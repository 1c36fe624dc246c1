"""Moving sums whose cost does not depend on their length.

Each keeps the history of a running total that wraps with the word. The difference of two totals is
exact whatever came before, so nothing drifts and nothing has to be cleared.
"""

import math

from gridfreq.model.formats import fixed
from gridfreq.model.kernel import Line, narrow, wrap

PERIOD_FRACTION = 20
"""Fraction bits of a length in samples."""
GAIN_FRACTION = 34
"""Fraction bits of the reciprocal of a length, which is at least 10 samples."""

_ONE = 1 << 30
_SIXTH = fixed(1 / 6, 31)


def headroom(peak: float, count: int) -> int:
    """The most fraction bits with which a sum of `count` values up to `peak` fits a word."""
    return 30 - math.floor(math.log2(peak * count))


class MovingSum:
    """The sum of the last so many values, up to `longest`."""

    def __init__(self, longest: int) -> None:
        self.total = 0
        self.totals = Line(longest + 1)

    def push(self, value: int) -> None:
        self.total = wrap(self.total + value)
        self.totals.push(self.total)

    def last(self, count: int) -> int:
        return wrap(self.total - self.totals[count])


class Window:
    """A length that need not be whole: the weights of a cubic through the four nearest totals."""

    def __init__(self) -> None:
        self.whole = 0
        self.shorter = 0
        self.short = 0
        self.long = 0
        self.longer = 0

    def set(self, length: int, gain: int) -> None:
        """`gain`, the reciprocal of `length`, goes into the weights, which add up to it exactly."""
        self.whole = length >> PERIOD_FRACTION
        share = (length & (1 << PERIOD_FRACTION) - 1) << 30 - PERIOD_FRACTION
        linear = narrow(share * gain, 30)
        bend = narrow(linear * narrow((share - _ONE) * _SIXTH, 31), 30)
        self.longer = bend + narrow(bend * share, 30)
        self.shorter = bend + bend + bend - self.longer
        difference = self.longer - self.shorter
        self.short = gain - linear - self.shorter + difference
        self.long = linear - self.longer - difference


class MovingAverage(MovingSum):
    """The mean over a `Window` of up to `longest` samples."""

    def __init__(self, longest: float) -> None:
        super().__init__(math.floor(longest) + 2)

    def step(self, value: int, window: Window, more_bits: int = 0) -> int:
        """Returns the mean, with `more_bits` more fraction bits than `value`."""
        self.push(value)
        total, whole = self.total, window.whole
        return narrow(
            wrap(total - self.totals[whole - 1]) * window.shorter
            + wrap(total - self.totals[whole]) * window.short
            + wrap(total - self.totals[whole + 1]) * window.long
            + wrap(total - self.totals[whole + 2]) * window.longer,
            GAIN_FRACTION - more_bits,
        )
