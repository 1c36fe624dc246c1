"""The tracker: averages whose length follows the period, so their zeros stay on the harmonics."""

import math

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import Margins
from gridfreq.model.engines.front import PEAK, Front
from gridfreq.model.engines.method import Guide, Method
from gridfreq.model.engines.sums import MovingAverage, Window
from gridfreq.model.engines.trig import cosine_sine, polar
from gridfreq.model.engines.tuning import FASTEST_HZ, longest_period
from gridfreq.model.engines.units import FINE_STEP, PERIOD, STEP, UNIT, WEIGHT, summable
from gridfreq.model.formats import DELAY, MAGNITUDE, TURNS
from gridfreq.model.kernel import Fixed, Format, Line, Q, clamp, floor, fraction, wrap

VECTOR = Q(28, "full scale")
"""The averaged vector."""
_GOAL = Q(34, STEP.unit)
"""The tuning as it follows. With the fraction bits of a `STEP` it would hunt, at high sample rates."""
COARSE_TURNS = Q(STEP.f_bits, TURNS.unit)
_NEAR, _LOCKED = 32, 8
"""The tuning is near, or at least locked, when within one part in so many of the frequency."""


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

    lag_cycles = 2  # half as long until it is near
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
        turned = wrap(TURNS.of(COARSE_TURNS.floor(angle)) - TURNS.of(COARSE_TURNS.floor(self._angle)))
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

    def _steer(self, step: Fixed, target: Fixed, magnitude: Fixed, reset: int) -> None:
        """Move the tuning towards `target`, or `reset` it, and say whether it is locked to `step`."""
        off = abs(STEP.floor(step) - self.tuning)
        self.unlocked = 1 if off > STEP.floor(self.tuning / _LOCKED) else 0
        if reset or magnitude < self._faint:
            self._goal = _GOAL.of(self.steps.nominal)
        else:
            share = UNIT.of(2 * self._follow) if off > STEP.floor(self.tuning / _NEAR) else self._follow
            self._goal += _GOAL.round((_GOAL.of(self.steps.in_range(target)) - self._goal) * share)


class ProtectionTracker(Tracker):
    """Averages of 1, 1/2 and 1/2 periods: a window of two cycles."""

    halved = True
    periods = 2

    def __init__(self, design: Design) -> None:
        # The droop is undone by subtracting a second difference over this many samples each way.
        self._reach = design.samples(1 / 4) if design.droop_correction else 0
        window = 2 + 2 * self._reach / design.cycle
        super().__init__(design, window_cycles=window, span_cycles=0.5)
        self.margins = Margins(peak=1.44) if design.nominal_hz == 50 else Margins(mean=2.35)
        self.droop = (1 - design.droop_correction) / 4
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
        self.smoothness.step(self.frequency)
        # The delay is one period less a sample; each average's share is by the period of its time.
        self._past_period += PERIOD.floor((self.period - self._past_period) / self._past_samples)
        self.delay = DELAY.floor(self._past_period) + (self._reach - 1)

        # The vector has not been through the third average, so it waits as long.
        self._angles.push(self._angle)
        self._magnitudes.push(magnitude)
        age = floor((self.period + 2) / 4)
        self.magnitude = self._magnitudes[age + self._reach]
        self.phase = wrap(self._angles[age + self._reach] + self._oscillator_phase(self.delay))
        self._steer(step, self.steps.from_hertz(guide.following), magnitude, guide.filling | guide.lost)

    def _sharpened(self, step: Fixed) -> Fixed:
        self._history.push(step)
        middle, oldest = self._history[self._reach], self._history[2 * self._reach]
        bend = FINE_STEP.round((step - middle + oldest - middle) * self._sharpening)
        return clamp(middle - clamp(bend, -middle, middle), 0, FINE_STEP.of(self._fastest))
