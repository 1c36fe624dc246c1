"""A second opinion on a period: how far the fundamental slips against the wave one such period before."""

import math

from gridfreq.model.design import Design
from gridfreq.model.engines.quality import change
from gridfreq.model.engines.sums import Follower, MovingSum
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.engines.units import WAVE, summable
from gridfreq.model.formats import HERTZ, MAGNITUDE
from gridfreq.model.kernel import UQ, Fixed, Line, Q, floor, nearest

_ERROR = UQ(3, 14, "Hz")
_SCALED = Q(MAGNITUDE.f_bits - _ERROR.i_bits)
_MARGIN = 3
_REMEMBERED = HERTZ(0.2)
"""No more is remembered, so that a disturbance is soon forgotten."""


class Slip:
    """The wave's change over the period, signed as the fundamental's slope is, and averaged.

    The B-function weighs each part of a wave by its slope, so a steady tone pulls it aside with no ripple to
    show for it. Here no part counts for more than its size.
    """

    def __init__(self, design: Design, late: int, window_cycles: float) -> None:
        """`late` is the age of the period's result, beyond one period."""
        longest = longest_period(design)
        self._late, self._wave = late, Line(late + 3 * longest // 2 + 3)
        self._summed = summable(3, longest, WAVE.unit)
        self._slips = MovingSum(longest, self._summed)
        self._mean = Follower(design.samples(window_cycles / 2), self._summed)
        # A tone near an odd harmonic beats with the signs, and can hide the slip for a while.
        self._lately = Follower(design.samples(2 * window_cycles), HERTZ)
        # An error of 1 Hz slips by 2 pi / f radians, and a sine's mean size is 2 sqrt(2) / pi of its RMS.
        hertz = design.nominal_hz / (4 * math.sqrt(2)) / design.cycle
        self._to_hertz = Q(24)(_MARGIN * hertz)

    def step(self, sample: Fixed, period: Fixed, level: Fixed, blind: int) -> Fixed:
        """A bound on the error of the period's frequency, from its steady part. `blind` is the guide's."""
        wave = self._wave
        wave.push(sample)
        age = floor(period / 2) + self._late
        slip = self._summed.floor(change(wave, period, age))
        quarter = floor(period / 4)
        self._slips.push(slip if wave[age + quarter] > wave[age + nearest(period) - quarter] else -slip)
        mean = abs(self._mean.step(self._slips.last(floor(period)), blind))
        error = HERTZ.of(_ERROR.divide(_SCALED.round(mean * self._to_hertz), level))
        return max(error, self._lately.step(min(error, _REMEMBERED), blind))
