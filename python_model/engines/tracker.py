"""The tracker: averages whose length follows the period, so their zeros stay on the harmonics."""

import math

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines.front import PEAK, SAMPLE_FRACTION, Front
from gridfreq.model.engines.method import (
    PERIOD_TO_DELAY,
    STEP_FRACTION,
    STEP_TO_PHASE,
    Guide,
    Method,
    longest_period,
)
from gridfreq.model.engines.sums import GAIN_FRACTION, PERIOD_FRACTION, MovingAverage, Window, headroom
from gridfreq.model.engines.taps import Fir, metering_lowpass
from gridfreq.model.engines.trig import PRECISE_UNIT, cosine_sine, polar
from gridfreq.model.formats import (
    DELAY_FRACTION,
    MAGNITUDE_FRACTION,
    fixed,
)
from gridfreq.model.kernel import Line, clamp, narrow, wrap

_VECTOR_FRACTION = 28
_FASTEST_HZ = 120
"""The raw frequency is clamped here, so that a sum over the longest period fits a word."""
_LOCK_SHIFT = 5
"""The tuning is locked when within 2**-5 of the frequency."""
_ONE_SAMPLE = 1 << DELAY_FRACTION
_GOAL_BITS = 6
"""More fraction bits for the tuning as it follows. Without them it hunts, at high sample rates."""


class TwoAverages:
    def __init__(self, longest: int, second_periods: float) -> None:
        self.first = MovingAverage(longest)
        self.second = MovingAverage(longest * second_periods)

    def step(self, value: int, first: Window, second: Window, more_bits: int = 0) -> int:
        return self.second.step(self.first.step(value, first), second, more_bits)


class Tracker(Method):
    """An oscillator mixes the input down to 0 Hz, where two averages leave only the fundamental.

    The frequency is the step of that vector's angle, plus the oscillator's own step through the same
    two averages, through a third. The oscillator so cancels out of the answer, and only has to be
    near enough for the averages' zeros to lie on the harmonics.

    The averages are 1, `later` and `later` periods long. A profile is a subclass.
    """

    lag_cycles = 2  # half as long while unlocked
    wary_quality = 0.994  # the index after a jump of 6 degrees

    def __init__(self, design: Design, later: float, **timing: float) -> None:
        super().__init__(design, **timing)
        longest = longest_period(design)
        self._whole = Window()
        self._later = self._whole if later == 1 else Window()
        self._real, self._imaginary = TwoAverages(longest, later), TwoAverages(longest, later)
        # The oscillator's phase is read back at the result's delay, which may pass one period.
        self._oscillator = TwoAverages(longest + design.cycle // 4 + 1, later)
        self._third = MovingAverage(longest * later)
        self._mixed_fraction = min(headroom(PEAK, longest + 2), _VECTOR_FRACTION)
        self._fastest = fixed(_FASTEST_HZ / design.sample_rate_hz, STEP_FRACTION)
        # One phase puts half of its amplitude at 0 Hz; the Clarke vector puts all of it there.
        to_rms = math.sqrt(2) if design.phases == 1 else math.sqrt(0.5)
        self._to_rms = fixed(to_rms, 30 + MAGNITUDE_FRACTION - _VECTOR_FRACTION)
        self._faint = fixed(design.min_level / 8, MAGNITUDE_FRACTION)
        self._follow = fixed(1 / (self.lag_cycles * design.sample_rate_hz / design.nominal_hz), 30)
        self._goal = self.nominal_step << _GOAL_BITS
        self._angle = 0

    def _measure(self, front: Front) -> tuple[int, int]:
        """Returns the step, with 32 fraction bits, and the magnitude. Leaves the angle in `_angle`."""
        self.tune(self._goal >> _GOAL_BITS, PERIOD_FRACTION)
        whole, later = self._whole, self._later
        whole.set(self.period, self.tuning << GAIN_FRACTION - STEP_FRACTION)
        if later is not whole:
            later.set(self.period >> 1, self.tuning << GAIN_FRACTION - STEP_FRACTION + 1)
        averaged_tuning = self._oscillator.step(self.tuning, whole, later)

        # The running total of the oscillator's steps is its phase.
        cosine, sine = cosine_sine(wrap(self._oscillator.first.total << STEP_TO_PHASE))
        shift = SAMPLE_FRACTION + PRECISE_UNIT - self._mixed_fraction
        if front.three_phase:
            real = narrow(front.alpha * cosine + front.beta * sine, shift)
            imaginary = narrow(front.beta * cosine - front.alpha * sine, shift)
        else:
            real = narrow(front.alpha * cosine, shift)
            imaginary = narrow(front.alpha * -sine, shift)
        more_bits = _VECTOR_FRACTION - self._mixed_fraction
        length, angle = polar(
            self._real.step(real, whole, later, more_bits),
            self._imaginary.step(imaginary, whole, later, more_bits),
        )

        # Dropping the angle's low bits before the difference keeps their errors from adding up.
        turned = wrap((angle & -(1 << STEP_TO_PHASE)) - (self._angle & -(1 << STEP_TO_PHASE)))
        self._angle = angle
        raw = clamp((turned >> STEP_TO_PHASE) + averaged_tuning, 0, self._fastest)
        return self._third.step(raw, later, STEP_TO_PHASE), narrow(length * self._to_rms, 30)

    def _oscillator_phase(self, delay: int) -> int:
        """The oscillator's phase so long ago."""
        totals, whole = self._oscillator.first.totals, delay >> DELAY_FRACTION
        later = totals[whole]
        back = narrow(wrap(later - totals[whole + 1]) * (delay & _ONE_SAMPLE - 1), DELAY_FRACTION)
        return wrap(later - back << STEP_TO_PHASE)

    def _steer(self, step: int, target: int, magnitude: int, guide: Guide) -> None:
        """Move the tuning towards `target`, and say whether it is near the measured `step`."""
        self.unlocked = 1 if abs((step >> STEP_TO_PHASE) - self.tuning) > self.tuning >> _LOCK_SHIFT else 0
        if guide.filling or guide.lost or magnitude < self._faint:
            self._goal = self.nominal_step << _GOAL_BITS
        else:
            share = 2 * self._follow if self.unlocked else self._follow
            self._goal += narrow(((self.in_range(target) << _GOAL_BITS) - self._goal) * share, 30)


class ProtectionTracker(Tracker):
    """Averages of 1, 1/2 and 1/2 periods: a window of two cycles."""

    def __init__(self, design: Design) -> None:
        # The droop is undone by subtracting a second difference over this many samples each way.
        self._reach = design.samples(1 / 4) if design.droop_correction else 0
        window = 2 + 2 * self._reach / design.cycle
        super().__init__(design, later=0.5, window_cycles=window, span_cycles=0.5, bend_hz=0.25)
        self._steps = Line(2 * self._reach + 1)
        if self._reach:
            variance = (1 + 0.25 + 0.25) / 12 * design.cycle**2
            self._sharpening = fixed(design.droop_correction * variance / (2 * self._reach**2), 16)
        self._angles = Line(longest_period(design) // 4 + self._reach + 2)
        self._magnitudes = Line(self._angles.length)
        self._past_period = fixed(design.sample_rate_hz / design.nominal_hz, PERIOD_FRACTION)
        self._past_shift = round(math.log2(0.44 * design.cycle))

    def step(self, front: Front, guide: Guide) -> None:
        step, magnitude = self._measure(front)
        self.frequency = self.hertz(self._sharpened(step) if self._reach else step)
        # The delay is one period less a sample; each average's share is by the period of its time.
        self._past_period += self.period - self._past_period >> self._past_shift
        self.delay = (self._past_period >> PERIOD_TO_DELAY) + (self._reach - 1 << DELAY_FRACTION)

        # The vector has not been through the third average, so it waits as long.
        self._angles.push(self._angle)
        self._magnitudes.push(magnitude)
        age = self.period + (2 + 4 * self._reach << PERIOD_FRACTION) >> PERIOD_FRACTION + 2
        self.magnitude = self._magnitudes[age]
        self.phase = wrap(self._angles[age] + self._oscillator_phase(self.delay))
        self._steer(step, self.step_of(guide.following), magnitude, guide)

    def _sharpened(self, step: int) -> int:
        self._steps.push(step)
        middle = self._steps[self._reach]
        bend = narrow((step - middle + self._steps[2 * self._reach] - middle) * self._sharpening, 16)
        return clamp(middle - clamp(bend, -middle, middle), 0, self._fastest << STEP_TO_PHASE)


class MeteringTracker(Tracker):
    """Three averages of a period, then a low-pass of eight cycles that undoes their droop."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, later=1, window_cycles=11, span_cycles=1, bend_hz=0.23)
        stride = design.cycle // 5
        spacing_cycles = stride * design.nominal_hz / design.sample_rate_hz
        half, bits = round(4 / spacing_cycles), design.coefficient_bits
        phasor_taps = metering_lowpass(half, spacing_cycles, averages=2)
        self._frequency_filter = Fir(metering_lowpass(half, spacing_cycles, averages=3), bits, stride)
        self._magnitude_filter = Fir(phasor_taps, bits, stride)
        # A phase wraps, so it is filtered through its advances from tap to tap.
        self._advance_filter = Fir(1 - np.cumsum(phasor_taps)[:-1], bits, stride)
        self._stride, self._centre = stride, half * stride
        longest = longest_period(design)
        self._frequencies = Line(self._frequency_filter.span)
        self._magnitudes = Line(self._magnitude_filter.span + longest // 2 + 2)
        self._phases = Line(stride + 1)
        self._advances = Line(self._advance_filter.span)
        self._cycle = design.cycle
        self._nominal_phase_step = self.nominal_step << STEP_TO_PHASE

    def step(self, front: Front, guide: Guide) -> None:
        step, magnitude = self._measure(front)
        self._frequencies.push(step)
        smooth = clamp(self._frequency_filter.of(self._frequencies), 0, self._fastest << STEP_TO_PHASE)
        self.frequency = self.hertz(smooth)
        # The averages' delay, 1.5 periods less a sample, as it was at the filter's centre.
        period = self.period_of(self.in_range(smooth >> STEP_TO_PHASE), 8) >> PERIOD_TO_DELAY
        self.delay = period + (period >> 1) + (self._centre - 1 << DELAY_FRACTION)

        self._magnitudes.push(magnitude)
        age = period + _ONE_SAMPLE >> DELAY_FRACTION + 1
        self.magnitude = max(self._magnitude_filter.of(self._magnitudes, age), 0)
        self.phase = self._filtered_phase(step, smooth)
        self._steer(step, step >> STEP_TO_PHASE, magnitude, guide)

    def _filtered_phase(self, step: int, smooth: int) -> int:
        # The filter needs even spacing, so it gets the phase one nominal cycle ago. The angle is from
        # a period ago, and is carried across at the speed at which it turns.
        across = self.period - (self._cycle + 1 << PERIOD_FRACTION)
        carried = narrow(((step >> STEP_TO_PHASE) - self.tuning) * across, PERIOD_FRACTION)
        oscillator = wrap(self._oscillator.first.totals[self._cycle] + carried << STEP_TO_PHASE)
        self._phases.push(wrap(self._angle + oscillator))
        nominal = self._nominal_phase_step
        self._advances.push(wrap(self._phases[0] - self._phases[self._stride] - nominal * self._stride))
        behind = self._advance_filter.of(self._advances, more_bits=-6)
        phase = wrap(self._phases[0] - (behind << 6) - wrap(nominal * self._centre))
        # From there to the instant of the frequency, at that frequency.
        further = self.delay - (self._cycle + self._centre << DELAY_FRACTION)
        return wrap(phase - (narrow(further * smooth, DELAY_FRACTION + STEP_TO_PHASE) << STEP_TO_PHASE))
