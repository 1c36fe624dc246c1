"""The B-function method: the period at which a waveform's slope is uncorrelated with its past."""

import math

from gridfreq.model.design import Design
from gridfreq.model.engines.front import SAMPLE_FRACTION, Front
from gridfreq.model.engines.method import PERIOD_TO_DELAY, Guide, Method, longest_period, tracked_range_hz
from gridfreq.model.engines.sums import PERIOD_FRACTION, MovingSum, headroom
from gridfreq.model.engines.taps import Fir, hamming
from gridfreq.model.formats import DELAY_FRACTION, FREQUENCY_FRACTION, MAGNITUDE_FRACTION, fixed
from gridfreq.model.kernel import Line, clamp, correlate, divide, narrow

_CROSSING_BITS = 17
_B_LIMIT = 1 << 29
_STEEPEST = 2.7
"""A wave this many times as steep as a sine of its period and swing has no fundamental."""
_PER_RADIAN = fixed(1 / (2 * math.pi * _STEEPEST), 24)


class BFunction(Method):
    """B(T) is the sum over the last T samples of x'[n] x[n-T] - x[n] x'[n-T], x' a centred difference.

    It is positive while the whole number T is short of the period and negative when it is long. Each
    sample moves T by one in that direction, and a change of sign is interpolated. The mirrored second
    term makes B free of ripple; summed by parts it equals the first but for the terms at its two ends.
    """

    has_phasor = False

    def __init__(self, design: Design, first_period: int | None = None) -> None:
        cycles = design.smoothing_cycles or (6 if design.metering else 2)
        super().__init__(design, window_cycles=2 + cycles)
        self._longest = longest_period(design)
        self._shortest = math.floor(design.sample_rate_hz / tracked_range_hz(design)[1])
        self._nominal = design.cycle
        self._slopes = [Line(self._longest + 1) for _ in range(2 if design.phases == 3 else 1)]
        # At full scale, B is about 4 T W^2 for each sample that T is out. Let 8 samples fill the word.
        steepest = 4 * design.cycle * (2 * math.pi / design.cycle) ** 2
        self._b_shift = 2 * SAMPLE_FRACTION - headroom(steepest, 8 * 4)
        self._lag = first_period or design.cycle
        self._last_b = self._last_lag = self._crossed = 0
        self._raw_period = design.cycle << PERIOD_FRACTION

        # T goes up and down in turn, so the filter takes the mean of each pair, at half the rate.
        self._low_pass = Fir(hamming(design.samples(cycles / 2)), design.coefficient_bits, stride=2)
        self._periods = Line(self._low_pass.span)
        self._low_pass_delay = fixed(self._low_pass.span / 2, DELAY_FRACTION)
        # The quotient of this and the period is the frequency as a share of 128 Hz.
        self._rate_by_128 = fixed(design.sample_rate_hz / 2 ** (31 - FREQUENCY_FRACTION), PERIOD_FRACTION)

        self._swing = MovingSum(self._longest)
        self._swing_shift = SAMPLE_FRACTION - headroom(4 * 4 / 3, self._longest)
        self._most_swing = fixed(4 * 4 / 3, SAMPLE_FRACTION - self._swing_shift)
        # A sine's mean swing over half a period is 4 sqrt(2) / pi of its RMS.
        per_channel = math.pi / (4 * math.sqrt(2)) / (1 - 1 / _STEEPEST) / len(self._slopes)
        self._to_rms = fixed(per_channel, MAGNITUDE_FRACTION - SAMPLE_FRACTION + self._swing_shift + 8)

    def step(self, front: Front, guide: Guide) -> None:
        lag = self._lag
        b = clamp(self._b(front, lag), -_B_LIMIT, _B_LIMIT)
        last_period = self._raw_period
        self._find_zero(b, lag)
        self._last_b, self._last_lag = b, lag
        self._lag = lag + 1 if b > 0 else lag - 1
        # Beyond half a period of error the sign points the wrong way, and leads to an end of the range.
        self.unlocked = 0
        if guide.lost or not self._shortest <= self._lag <= self._longest:
            self._lag = self._nominal
            self.unlocked = 1

        self._periods.push(self._raw_period + last_period >> 1)
        period = self._low_pass.of(self._periods)
        self.frequency = divide(self._rate_by_128, period, 27) << 4
        # B is centred T + 1/2 samples back, and a crossing half a sample more.
        self.delay = (period >> PERIOD_TO_DELAY) + (self._low_pass_delay + (1 << DELAY_FRACTION))
        self.tune(self.step_of(guide.following))
        self._measure_level(front)

    def _b(self, front: Front, lag: int) -> int:
        """Half of B. The newest centred difference belongs to the sample before the newest."""
        total = 0
        for x, slopes in zip(front.channels, self._slopes, strict=True):
            slopes.push(x[0] - x[2])
            twice = lag + lag
            middle, older = x[lag + 1], x[lag]
            ends = narrow(
                x[0] * middle + x[1] * older - older * x[twice + 1] - middle * x[twice], self._b_shift + 1
            )
            inner = narrow(correlate(slopes, x, lag + 1, lag, self._longest), self._b_shift)
            total += (inner >> 2) - (ends >> 2)
        return total

    def _find_zero(self, b: int, lag: int) -> None:
        """B = 0 counts as negative, so a whole number of samples a period is a crossing too."""
        last_b, last_lag = self._last_b, self._last_lag
        if (b > 0 and last_b <= 0) or (b <= 0 and last_b > 0):
            # The two sums have different lengths; each is scaled by the other's.
            here, there = abs(narrow(b * last_lag, 9)), abs(narrow(last_b * lag, 9))
            share = divide(here if b > 0 else there, here + there, _CROSSING_BITS)
            self._raw_period = (min(lag, last_lag) << PERIOD_FRACTION) + (
                share << PERIOD_FRACTION - _CROSSING_BITS
            )
            self._crossed = 1
        elif self._crossed:
            # The period is passing a whole number, and the last crossing is still the best estimate.
            self._crossed = 0
        else:
            self._raw_period = lag << PERIOD_FRACTION

    def _measure_level(self, front: Front) -> None:
        """The swing over half a period less a share of the slope, scaled to a sine's RMS.

        DC adds nothing to it, and it is below zero if T has settled on two or more periods.
        """
        whole = self.period >> PERIOD_FRACTION
        swing = 0
        steepness = 0
        for x, slopes in zip(front.channels, self._slopes, strict=True):
            swing += abs(x[0] - x[whole >> 1])
            steepness += abs(slopes[0])
        # Bounded, so that the sum of a period of it fits a word.
        excess = narrow(swing * (1 << 8) - steepness * narrow(whole * _PER_RADIAN, 16), 8 + self._swing_shift)
        self._swing.push(max(excess, -self._most_swing))
        mean = narrow(self._swing.last(whole) * self.tuning, 28)
        self.magnitude = max(narrow(mean * self._to_rms, 8), 0)
