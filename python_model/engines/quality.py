"""The quality index A: 1 for a waveform that repeats, lower for one that does not."""

import math

from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.sums import MovingSum
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.engines.units import WAVE
from gridfreq.model.formats import QUALITY
from gridfreq.model.kernel import UQ, Fixed, Line, floor, fraction

_HALF_SHARE = UQ(0, 14)


def change(x: Line, period: Fixed, age: int = 0) -> Fixed:
    """A sample less the one a period before it, interpolated."""
    before = floor(period) + age
    return x[age] - x[before] - WAVE.round((x[before + 1] - x[before]) * fraction(period))


def cut_share(design: Design) -> float:
    """The mean `change` of a pure wave near nominal, as a share of its RMS: interpolation's error."""
    return (2.2 * math.pi / design.cycle) ** 2 / 8


class Quality:
    """A = 2 sum(x[n] x[n-T]) / sum(x^2 over both periods), as 1 - sum((x[n] - x[n-T])^2) / sum(x^2).

    In that form both sums are moving sums, each term taken at the period of its own time.
    """

    def __init__(self, design: Design) -> None:
        self._mismatch = MovingSum(longest_period(design), Front([design]).squared)
        self.residual = WAVE(0)
        """The size of the newest sample's change over a period."""

    def step(self, front: Front, period: Fixed) -> Fixed:
        """Returns A, from -1 to 1, for the last two periods; 0 in silence."""
        changes = [change(channel, period) for channel in front.channels]
        self.residual = abs(changes[0])
        self._mismatch.push(front.square(changes))
        whole = floor(period)
        energy = front.energy.last(whole + whole)
        half_share = _HALF_SHARE.divide(self._mismatch.last(whole), energy + energy)
        return 1 - QUALITY.of(2 * half_share) if energy else QUALITY(0)
