"""What the three methods have in common: their results, and their units of frequency."""

import math
from typing import TYPE_CHECKING, Protocol

from gridfreq.model.design import Design
from gridfreq.model.engines.sums import PERIOD_FRACTION
from gridfreq.model.formats import DELAY_FRACTION, FREQUENCY_FRACTION, PHASE_FRACTION, fixed
from gridfreq.model.kernel import clamp, divide, narrow

if TYPE_CHECKING:
    from gridfreq.model.engines.front import Front

STEP_FRACTION = 28
"""Fraction bits of a step: a frequency in turns a sample. Sums of steps have room for 8 turns."""
STEP_TO_PHASE = PHASE_FRACTION - STEP_FRACTION
PERIOD_TO_DELAY = PERIOD_FRACTION - DELAY_FRACTION
_RATE_FRACTION = 16


def tracked_range_hz(design: Design) -> tuple[float, float]:
    """The measurable range and a margin, within which a method's tuning is clamped."""
    low, high = design.measurable_range_hz
    return 0.96 * low, 1.04 * high


def longest_period(design: Design) -> int:
    """In whole samples, rounded up."""
    return math.floor(design.sample_rate_hz / tracked_range_hz(design)[0] + 0.01) + 1


class Guide(Protocol):
    """What a method may read of the stage that judges it, as it stood after the last sample."""

    following: int
    """The frequency to tune to: the one reported, carried forward by its ROCOF.

    Through a short disturbance it is the last valid one."""
    filling: int
    """Not 0 until the filters have filled after reset."""
    lost: int
    """Not 0 when the method should start again from nominal."""


class Method:
    """A way to measure. `step` sets the attributes from `frequency` on."""

    lag_cycles = 0
    """How long the tuning takes to follow its guide."""
    wary_quality = 0.0
    """An index below this is a sign of a fault. 0 where the tuning lags so far that a ramp lowers it too."""
    has_phasor = True
    """If not, `magnitude` serves only to judge the signal's level."""

    def __init__(
        self, design: Design, window_cycles: float, span_cycles: float = 0, bend_hz: float = 0
    ) -> None:
        self.window_cycles = window_cycles
        """The input that one result depends on, at nominal frequency."""
        self.span_cycles = span_cycles or window_cycles / 4
        """How far to look before and after a result, for its ROCOF and for abrupt change."""
        self.bend_hz = bend_hz or min(0.3, 1.2 / window_cycles)
        """The default of `Design.max_bend_hz`: about a quarter of the pulse from a 10 degree jump."""
        rate = design.sample_rate_hz
        self.nominal_step = fixed(design.nominal_hz / rate, STEP_FRACTION)
        self.lowest_step, self.highest_step = (
            fixed(f / rate, STEP_FRACTION) for f in tracked_range_hz(design)
        )
        self._rate = fixed(rate, _RATE_FRACTION)
        self._interval = fixed(1 / rate, 41)
        self._period_bits = longest_period(design).bit_length()

        # One instant, in the formats of a measurement.
        self.frequency = 0
        self.magnitude = 0
        self.phase = 0
        self.delay = 0
        self.unlocked = 0
        """Not 0 while the method knows that it has not found the signal."""
        self.tuning = self.nominal_step
        """The step that the method takes the signal to have, within the tracked range."""
        self.period = 0
        """The reciprocal of `tuning`, in samples."""

    def step(self, front: "Front", guide: Guide) -> None:
        raise NotImplementedError

    def hertz(self, phase_step: int) -> int:
        """A frequency word from a step with `PHASE_FRACTION` bits."""
        return narrow(phase_step * self._rate, PHASE_FRACTION + _RATE_FRACTION - FREQUENCY_FRACTION)

    def step_of(self, frequency: int) -> int:
        return narrow(frequency * self._interval, FREQUENCY_FRACTION + 41 - STEP_FRACTION)

    def in_range(self, step: int) -> int:
        return clamp(step, self.lowest_step, self.highest_step)

    def period_of(self, step: int, precision: int) -> int:
        """The period of a step in range, worked out to `precision` of its `PERIOD_FRACTION` bits."""
        period = divide(1 << STEP_FRACTION - self._period_bits, step, self._period_bits + precision)
        return period << PERIOD_FRACTION - precision if precision < PERIOD_FRACTION else period

    def tune(self, step: int, precision: int = 4) -> None:
        self.tuning = self.in_range(step)
        self.period = self.period_of(self.tuning, precision)
