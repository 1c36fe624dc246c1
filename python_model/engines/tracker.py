"""The tracker: averages whose length follows the period, so their zeros stay on the harmonics."""

import math

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.engines.front import PEAK, Front
from gridfreq.model.engines.method import Guide, Method
from gridfreq.model.engines.sums import MovingAverage, Window
from gridfreq.model.engines.taps import Fir, metering_lowpass
from gridfreq.model.engines.trig import cosine_sine, polar
from gridfreq.model.engines.tuning import FASTEST_HZ, longest_period
from gridfreq.model.engines.units import FINE_STEP, PERIOD, STEP, UNIT, WEIGHT, summable
from gridfreq.model.formats import DELAY, MAGNITUDE, TURNS
from gridfreq.model.kernel import Fixed, Format, Line, Q, clamp, floor, fraction, wrap

VECTOR = Q(28, "full scale")
"""The averaged vector."""
_GOAL = Q(34, STEP.unit)
"""The tuning as it follows. With the fraction bits of a `STEP` it would hunt, at high sample rates."""
_COARSE_TURNS = Q(STEP.f_bits, TURNS.unit)
_MANY_TURNS = Q(26, TURNS.unit)
_LOCKED_WITHIN = 32
"""The tuning is locked when within one part in so many of the frequency."""


class TwoAverages:
    def __init__(self, longest: int, second_periods: float, format: Format) -> None:
        self.format = format
        self.first = MovingAverage(longest, format)
        self.second = MovingAverage(longest * second_periods, format)

    def step(self, value: Fixed, first: Window, second: Window, into: Format) -> Fixed:
        return self.second.step(self.first.step(value, first, self.format), second, into)


class Tracker(Method):
    """An oscillator mixes the input down to 0 Hz, where two averages leave only the fundamental.

    The frequency is the step of that vector's angle, plus the oscillator's own step through the same
    two averages, through a third. The oscillator so cancels out of the answer, and only has to be
    near enough for the averages' zeros to lie on the harmonics.

    A profile is a subclass, whose window and delays are worked out for its own `halved`.
    """

    lag_cycles = 2  # half as long while unlocked
    wary_quality = 0.994  # the index after a jump of 6 degrees
    halved: bool
    """Whether the second and third averages are of half a period. The first is always of a whole one."""

    def __init__(self, design: Design, **timing: float) -> None:
        super().__init__(design, **timing)
        longest, later = longest_period(design), 0.5 if self.halved else 1
        self._whole = Window()
        self._later = Window() if self.halved else self._whole
        self.mixed = Q(min(summable(PEAK, longest + 2).f_bits, VECTOR.f_bits), VECTOR.unit)
        self._real, self._imaginary = (TwoAverages(longest, later, self.mixed) for _ in range(2))
        # The oscillator's phase is read back at the result's delay, which may pass one period.
        self._oscillator = TwoAverages(longest + design.cycle // 4 + 1, later, STEP)
        self._third = MovingAverage(longest * later, STEP)
        self._fastest = STEP(FASTEST_HZ / design.sample_rate_hz)
        # One phase puts half of its amplitude at 0 Hz; the Clarke vector puts all of it there.
        self._to_rms = UNIT(math.sqrt(2) if design.phases == 1 else math.sqrt(0.5))
        self._faint = MAGNITUDE(design.min_level / 8)
        self._follow = UNIT(1 / (self.lag_cycles * design.sample_rate_hz / design.nominal_hz))
        self._goal = _GOAL.of(self.steps.nominal)
        self._angle = TURNS(0)

    def _measure(self, front: Front) -> tuple[Fixed, Fixed]:
        """Returns the step and the magnitude. Leaves the vector's angle in `_angle`."""
        self.tune(STEP.floor(self._goal), PERIOD.f_bits)
        whole, later = self._whole, self._later
        whole.set(self.period, WEIGHT.of(self.tuning))
        if self.halved:
            later.set(PERIOD.floor(self.period / 2), WEIGHT.of(2 * self.tuning))
        averaged_tuning = self._oscillator.step(self.tuning, whole, later, STEP)

        # The running total of the oscillator's steps is its phase.
        real, imaginary = self._mix(front, wrap(TURNS.of(self._oscillator.first.total)))
        length, angle = polar(
            self._real.step(real, whole, later, VECTOR), self._imaginary.step(imaginary, whole, later, VECTOR)
        )

        # Dropping the angle's low bits before the difference keeps their errors from adding up.
        turned = wrap(TURNS.of(_COARSE_TURNS.floor(angle)) - TURNS.of(_COARSE_TURNS.floor(self._angle)))
        self._angle = angle
        raw = clamp(STEP.floor(turned) + averaged_tuning, 0, self._fastest)
        return self._third.step(raw, later, FINE_STEP), MAGNITUDE.round(length * self._to_rms)

    def _mix(self, front: Front, phase: Fixed) -> tuple[Fixed, Fixed]:
        """The newest sample, turned back by the oscillator's phase."""
        cosine, sine = cosine_sine(phase)
        alpha, beta = front.channels[0][0], front.channels[-1][0]
        if front.three_phase:
            return self.mixed.round(alpha * cosine + beta * sine), self.mixed.round(
                beta * cosine - alpha * sine
            )
        return self.mixed.round(alpha * cosine), self.mixed.round(-(alpha * sine))

    def _oscillator_phase(self, delay: Fixed) -> Fixed:
        """The oscillator's phase so long ago."""
        totals, whole = self._oscillator.first.totals, floor(delay)
        back = STEP.round(wrap(totals[whole] - totals[whole + 1]) * fraction(delay))
        return wrap(TURNS.of(totals[whole] - back))

    def _steer(self, step: Fixed, target: Fixed, magnitude: Fixed, guide: Guide) -> None:
        """Move the tuning towards `target`, and say whether it is near the measured `step`."""
        off = abs(STEP.floor(step) - self.tuning)
        self.unlocked = 1 if off > STEP.floor(self.tuning / _LOCKED_WITHIN) else 0
        if guide.filling or guide.lost or magnitude < self._faint:
            self._goal = _GOAL.of(self.steps.nominal)
        else:
            share = UNIT.of(2 * self._follow) if self.unlocked else self._follow
            self._goal += _GOAL.round((_GOAL.of(self.steps.in_range(target)) - self._goal) * share)


class ProtectionTracker(Tracker):
    """Averages of 1, 1/2 and 1/2 periods: a window of two cycles."""

    halved = True

    def __init__(self, design: Design) -> None:
        # The droop is undone by subtracting a second difference over this many samples each way.
        self._reach = design.samples(1 / 4) if design.droop_correction else 0
        window = 2 + 2 * self._reach / design.cycle
        super().__init__(design, window_cycles=window, span_cycles=0.5, bend_hz=0.25)
        self._history = Line(2 * self._reach + 1)
        if self._reach:
            variance = (1 + 0.25 + 0.25) / 12 * design.cycle**2
            self._sharpening = Q(16)(design.droop_correction * variance / (2 * self._reach**2))
        self._angles = Line(longest_period(design) // 4 + self._reach + 2)
        self._magnitudes = Line(self._angles.length)
        self._past_period = PERIOD(design.sample_rate_hz / design.nominal_hz)
        self._past_samples = 2 ** round(math.log2(0.44 * design.cycle))

    def step(self, front: Front, guide: Guide) -> None:
        step, magnitude = self._measure(front)
        self.frequency = self.steps.to_hertz(self._sharpened(step) if self._reach else step)
        # The delay is one period less a sample; each average's share is by the period of its time.
        self._past_period += PERIOD.floor((self.period - self._past_period) / self._past_samples)
        self.delay = DELAY.floor(self._past_period) + (self._reach - 1)

        # The vector has not been through the third average, so it waits as long.
        self._angles.push(self._angle)
        self._magnitudes.push(magnitude)
        age = floor((self.period + 2) / 4)
        self.magnitude = self._magnitudes[age + self._reach]
        self.phase = wrap(self._angles[age + self._reach] + self._oscillator_phase(self.delay))
        self._steer(step, self.steps.from_hertz(guide.following), magnitude, guide)

    def _sharpened(self, step: Fixed) -> Fixed:
        self._history.push(step)
        middle, oldest = self._history[self._reach], self._history[2 * self._reach]
        bend = FINE_STEP.round((step - middle + oldest - middle) * self._sharpening)
        return clamp(middle - clamp(bend, -middle, middle), 0, FINE_STEP.of(self._fastest))


class MeteringTracker(Tracker):
    """Three averages of a period, then a low-pass of eight cycles that undoes their droop."""

    halved = False

    def __init__(self, design: Design) -> None:
        super().__init__(design, window_cycles=11, span_cycles=1, bend_hz=0.23)
        stride = design.cycle // 5
        spacing_cycles = stride * design.nominal_hz / design.sample_rate_hz
        half, bits = round(4 / spacing_cycles), design.coefficient_bits
        phasor_taps = metering_lowpass(half, spacing_cycles, averages=2)
        self._frequency_filter = Fir(metering_lowpass(half, spacing_cycles, averages=3), bits, stride)
        self._magnitude_filter = Fir(phasor_taps, bits, stride)
        # A phase wraps, so it is filtered through its advances from tap to tap.
        self._advance_filter = Fir(1 - np.cumsum(phasor_taps)[:-1], bits, stride)
        self._stride, self._centre, self._cycle = stride, half * stride, design.cycle
        self._frequencies = Line(self._frequency_filter.span)
        self._magnitudes = Line(self._magnitude_filter.span + longest_period(design) // 2 + 2)
        self._phases = Line(stride + 1)
        self._advances = Line(self._advance_filter.span)
        self._nominal_stride, self._nominal_to_centre = (
            wrap(TURNS.of(STEP.round(self.steps.nominal * samples))) for samples in (stride, self._centre)
        )

    def step(self, front: Front, guide: Guide) -> None:
        step, magnitude = self._measure(front)
        self._frequencies.push(step)
        smooth = clamp(
            self._frequency_filter.apply(self._frequencies, FINE_STEP), 0, FINE_STEP.of(self._fastest)
        )
        self.frequency = self.steps.to_hertz(smooth)
        # The averages' delay, 1.5 periods less a sample, as it was at the filter's centre.
        period = DELAY.floor(self.steps.period(self.steps.in_range(STEP.floor(smooth)), f_bits=8))
        self.delay = period + DELAY.floor(period / 2) + (self._centre - 1)

        self._magnitudes.push(magnitude)
        age = floor((period + 1) / 2)
        self.magnitude = max(self._magnitude_filter.apply(self._magnitudes, MAGNITUDE, age), MAGNITUDE(0))
        self.phase = self._filtered_phase(step, smooth)
        self._steer(step, STEP.floor(step), magnitude, guide)

    def _filtered_phase(self, step: Fixed, smooth: Fixed) -> Fixed:
        # The filter needs even spacing, so it gets the phase one nominal cycle ago. The angle is from
        # a period ago, and is carried across at the speed at which it turns.
        carried = STEP.round((STEP.floor(step) - self.tuning) * (self.period - (self._cycle + 1)))
        phase = wrap(self._angle + TURNS.of(self._oscillator.first.totals[self._cycle] + carried))
        self._phases.push(phase)
        self._advances.push(wrap(phase - self._phases[self._stride] - self._nominal_stride))
        behind = self._advance_filter.apply(self._advances, _MANY_TURNS)
        centred = wrap(phase - TURNS.of(behind) - self._nominal_to_centre)
        # From there to the instant of the frequency, at that frequency.
        further = self.delay - (self._cycle + self._centre)
        return wrap(centred - TURNS.of(_COARSE_TURNS.round(further * smooth)))
