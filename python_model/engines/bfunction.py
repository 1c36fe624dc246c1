"""The B-function method: the period that a `PeriodFinder` follows, smoothed, and the level of the wave."""

import math

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import Margins
from gridfreq.model.engines.filters import HammingFilter
from gridfreq.model.engines.front import PEAK, Front
from gridfreq.model.engines.method import Guide, Method
from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.engines.slip import Slip
from gridfreq.model.engines.sums import MovingSum
from gridfreq.model.engines.units import PERIOD, WAVE, summable
from gridfreq.model.formats import DELAY, HERTZ, MAGNITUDE
from gridfreq.model.kernel import UQ, Fixed, Q, floor

_STEEPEST = 2.7
"""A wave this many times as steep as a sine of its period and swing has no fundamental."""
_PER_RADIAN = Q(24)(1 / (2 * math.pi * _STEEPEST))
_RADIAN = Q(8, "sample")
_FREQUENCY = UQ(7, 20, "Hz")
_LEAST_BOUND = HERTZ(0.00076)
"""A high harmonic biases the interpolated crossing by up to a millihertz, with nothing to show for it."""


class BFunction(Method):
    """It gives the frequency of the wave as a whole, and no phasor."""

    has_phasor = False
    periods = 2

    def __init__(self, design: Design) -> None:
        cycles = design.smoothing_cycles or (6 if design.metering else 2)
        super().__init__(design, window_cycles=2 + cycles)
        margins = Margins(peak=1.4, brief=True, mean=2.3, residual_hz=1, level_hz=0)
        self.margins = margins.within(self.window_cycles)
        self.finder = finder = PeriodFinder(design)
        # Each period is the mean of two samples', so the filter takes every other one.
        taps = design.samples(cycles / 2)
        self.low_pass = HammingFilter(taps, design.coefficient_bits, finder.gives, PERIOD, stride=2)
        # B is centred T + 1/2 samples back, and a crossing half a sample more.
        self._beyond_the_period = DELAY(self.low_pass.fir.span / 2 + 1)
        self._rate = Q(PERIOD.f_bits - _FREQUENCY.i_bits, "sample/s")(design.sample_rate_hz)

        self._swing = summable(4 * PEAK, finder.longest, "full scale")
        self._swings = MovingSum(finder.longest, self._swing)
        self._least_swing = -self._swing(4 * PEAK)
        # A sine's mean swing over half a period is 4 sqrt(2) / pi of its RMS.
        per_channel = math.pi / (4 * math.sqrt(2)) / (1 - 1 / _STEEPEST) / finder.channels
        self._to_rms = Q(MAGNITUDE.f_bits - self._swing.f_bits + 8)(per_channel)
        self._slip = Slip(design, floor(self._beyond_the_period), self.window_cycles)
        self._pulled = HERTZ(0)
        self.filtered = {"period": PERIOD, "strayed": Q(0)}

    def step(self, front: Front, guide: Guide) -> None:
        period, strayed = self.finder.step(front.channels)
        self.report(front, self.low_pass.step(period), strayed, guide)

    def report(self, front: Front, period: Fixed, strayed: int, guide: Guide) -> None:
        """`period` has been through the low-pass."""
        self.unlocked = strayed
        if guide.lost:
            self.finder.restart()
            self.unlocked = 1
        self.frequency = HERTZ.of(_FREQUENCY.divide(self._rate, period))
        self.delay = DELAY.floor(period) + self._beyond_the_period
        self.tune(self.steps.from_hertz(guide.following))
        self._measure_level(front)
        self._pulled = self._slip.step(front.channels[0][0], period, self.magnitude, guide.blind)
        self.smoothness.step(self.frequency)

    def finish(self, front: Front, guide: Guide, *filtered: Fixed) -> None:
        period, strayed = filtered
        self.report(front, period, strayed.word, guide)

    def widen(self, bound: Fixed, rocof: Fixed) -> Fixed:
        return max(bound, self._pulled, _LEAST_BOUND)

    def _measure_level(self, front: Front) -> None:
        """The swing over half a period less a share of the slope, scaled to a sine's RMS.

        DC adds nothing to it, and it is below zero if the lag has settled on two or more periods.
        """
        whole = floor(self.period)
        swing = sum([abs(x[0] - x[floor(self.period / 2)]) for x in front.channels], WAVE(0))
        steepness = sum([abs(x[0] - x[2]) for x in front.channels], WAVE(0))
        excess = self._swing.round(swing - steepness * _RADIAN.round(whole * _PER_RADIAN))
        # Bounded, so that the sum of a period of it fits a word.
        self._swings.push(max(excess, self._least_swing))
        mean = self._swing.round(self._swings.last(whole) * self.tuning)
        self.magnitude = max(MAGNITUDE.round(mean * self._to_rms), MAGNITUDE(0))
