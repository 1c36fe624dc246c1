"""Follows the zero of the B-function: the period at which a wave's slope is uncorrelated with its past."""

import math
from collections.abc import Sequence

from gridfreq.model.design import Design
from gridfreq.model.engines.front import channel_count, channel_format
from gridfreq.model.engines.tuning import longest_period, tracked_range_hz
from gridfreq.model.engines.units import PERIOD, narrowest, summable
from gridfreq.model.kernel import UQ, Fixed, Line, Q, clamp, correlate

CROSSING = UQ(0, 17, "sample")
"""How far the zero is beyond the shorter of two lags."""


class PeriodFinder:
    """B(T) is the sum over the last T samples of x'[n] x[n-T] - x[n] x'[n-T], x' a centred difference.

    It is positive while the whole number T, the lag, is short of the period and negative when it is long.
    Each sample moves T by one in that direction, and a change of sign is interpolated. The mirrored second
    term makes B free of ripple; summed by parts it equals the first but for the terms at its two ends.

    It is the model of the block `PeriodTracker`.
    """

    def __init__(self, design: Design) -> None:
        self.longest = longest_period(design)
        self.shortest = math.floor(design.sample_rate_hz / tracked_range_hz(design)[1])
        self.lag = self.nominal = design.cycle
        self.takes = channel_format(design)
        self.gives = narrowest(PERIOD, 0, PERIOD(self.longest).word)
        self.channels = channel_count(design)
        self.reach = 2 * self.longest + 2
        """The samples of each channel that it reads."""

        # At full scale, B is about 4 T W^2 for each sample that T is out. Let 8 samples fill a word.
        self.sum = summable(4 * design.cycle * (2 * math.pi / design.cycle) ** 2, 8 * 4)
        self.b = Q(self.sum.f_bits - 2)
        """With room for two sums of each of two channels."""
        self.most_b = self.b(2.0 ** (self.b.i_bits - 3))
        self.weighed = Q(self.b.f_bits - 9)
        """B times a lag, which is below 2**9."""

        self._slopes = [Line(self.longest + 1) for _ in range(self.channels)]
        self._last_b, self._last_lag, self._crossed = self.b(0), 0, 0
        self._zero = PERIOD(design.cycle)

    def step(self, channels: Sequence[Line]) -> tuple[Fixed, int]:
        """Takes each channel's history. Returns the period, and 1 if the lag left its range, else 0.

        T goes up and down in turn, so the period is the mean of this sample's zero and the last one's.
        """
        lag, last_zero = self.lag, self._zero
        b = clamp(self.half_b(channels, lag), -self.most_b, self.most_b)
        self._find_zero(b, lag)
        self._last_b, self._last_lag = b, lag
        self.lag = lag + 1 if b > 0 else lag - 1
        # Beyond half a period of error the sign points the wrong way, and leads to an end of the range.
        strayed = 0
        if not self.shortest <= self.lag <= self.longest:
            self.restart()
            strayed = 1
        return PERIOD.floor((self._zero + last_zero) / 2), strayed

    def restart(self) -> None:
        """Let the next sample's lag be nominal."""
        self.lag = self.nominal

    def half_b(self, channels: Sequence[Line], lag: int) -> Fixed:
        """The newest centred difference belongs to the sample before the newest."""
        total = self.b(0)
        for x, slopes in zip(channels, self._slopes, strict=True):
            slopes.push(x[0] - x[2])
            twice = lag + lag
            ends = x[0] * x[lag + 1] + x[1] * x[lag] - x[lag] * x[twice + 1] - x[lag + 1] * x[twice]
            inner = correlate(slopes, x, lag + 1, lag, self.longest)
            total += self.b.floor(self.sum.round(inner)) - self.b.floor(self.sum.round(ends / 2))
        return total

    def _find_zero(self, b: Fixed, lag: int) -> None:
        """B = 0 counts as negative, so a whole number of samples a period is a crossing too."""
        last_b, last_lag = self._last_b, self._last_lag
        if (b > 0 and last_b <= 0) or (b <= 0 and last_b > 0):
            # The two sums have different lengths; each is scaled by the other's.
            here, there = abs(self.weighed.round(b * last_lag)), abs(self.weighed.round(last_b * lag))
            self._zero = PERIOD.of(min(lag, last_lag)) + CROSSING.divide(
                here if b > 0 else there, here + there
            )
            self._crossed = 1
        elif self._crossed:
            # The period is passing a whole number, and the last crossing is still the best estimate.
            self._crossed = 0
        else:
            self._zero = PERIOD.of(lag)
