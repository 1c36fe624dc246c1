"""The frequency that a method takes the signal to have, and its conversions to steps and periods."""

import math

from gridfreq.model.design import Design
from gridfreq.model.engines.units import FINE_STEP, PERIOD, STEP
from gridfreq.model.formats import HERTZ
from gridfreq.model.kernel import UQ, Fixed, Q, clamp

FASTEST_HZ = 120
"""A raw frequency is clamped here, so that a sum of it over the longest period fits a word."""


def tracked_range_hz(design: Design) -> tuple[float, float]:
    """The measurable range and a margin, within which a method's tuning is clamped."""
    low, high = design.measurable_range_hz
    return 0.96 * low, 1.04 * high


def longest_period(design: Design) -> int:
    """In whole samples, rounded up."""
    return math.floor(design.sample_rate_hz / tracked_range_hz(design)[0] + 0.01) + 1


class Steps:
    """Frequencies as steps, in turns a sample, at the sample rate of a design."""

    def __init__(self, design: Design) -> None:
        rate = design.sample_rate_hz
        self.nominal = STEP(design.nominal_hz / rate)
        self.lowest, self.highest = (STEP(hertz / rate) for hertz in tracked_range_hz(design))
        self._rate = Q(16, "sample/s")(rate)
        self._interval = Q(41, "s/sample")(1 / rate)
        self._period_bits = longest_period(design).bit_length()

    def to_hertz(self, step: Fixed) -> Fixed:
        return HERTZ.round(FINE_STEP.of(step) * self._rate)

    def from_hertz(self, frequency: Fixed) -> Fixed:
        return STEP.round(frequency * self._interval)

    def in_range(self, step: Fixed) -> Fixed:
        return clamp(step, self.lowest, self.highest)

    def period(self, step: Fixed, f_bits: int) -> Fixed:
        """The period of a step in range. Division is slow, so it is worked out only to so many bits."""
        return PERIOD.of(UQ(self._period_bits, f_bits).divide(1, step))
