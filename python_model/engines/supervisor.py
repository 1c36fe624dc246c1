"""ROCOF, validity and ride-through, the same for every method."""

from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.method import Method, longest_period
from gridfreq.model.engines.quality import Quality
from gridfreq.model.engines.sums import PERIOD_FRACTION
from gridfreq.model.engines.taps import Fir, slope
from gridfreq.model.formats import (
    DELAY_FRACTION,
    FREQUENCY_FRACTION,
    MAGNITUDE_FRACTION,
    QUALITY_FRACTION,
    ROCOF_FRACTION,
    fixed,
)
from gridfreq.model.kernel import Line, narrow
from gridfreq.model.readings import Reason

_RANGE_MARGIN_HZ = 0.1
"""A signal at the very edge of the method's range stays valid."""
_LOST_AFTER_S = 0.5


class Supervisor:
    """Reports a method's result `span` samples late, having seen as much of what follows it.

    That look-ahead centres the ROCOF on the instant reported, and lets a disturbance be noticed
    before the reported frequency has moved. After any test fails, readings stay invalid for as long
    as its cause can still be in the filters, and `reason` keeps every cause seen in that time.
    """

    def __init__(self, design: Design, method: Method) -> None:
        window, span = method.window_cycles, method.span_cycles
        stride = max(1, design.samples(span) // 10)
        half = round(design.samples(span) / stride)
        self._span = half * stride
        self._slope = Fir(
            slope(2 * half + 1, stride / design.sample_rate_hz), design.coefficient_bits, stride
        )
        self._quality = Quality(design)
        # The index covers the last two cycles; the method's window is centred further back.
        self._quality_age = self._span + design.samples(window / 2 - 1)

        self._span_cycles = fixed(span, 8)
        # A metering filter's pulse grows no narrower at a higher frequency.
        self._least_gap = self._span if design.metering else 0
        self._frequencies = Line(2 * max(self._span, round(span * longest_period(design)) + 1) + 1)
        self._magnitudes = Line(2 * self._span + 1)
        self._phases = Line(self._span + 1)
        self._delays = Line(self._span + 1)
        self._qualities = Line(self._quality_age + 1)

        low, high = design.valid_range_hz
        self._lowest = fixed(design.min_frequency_hz or low - _RANGE_MARGIN_HZ, FREQUENCY_FRACTION)
        self._highest = fixed(design.max_frequency_hz or high + _RANGE_MARGIN_HZ, FREQUENCY_FRACTION)
        self._min_level = fixed(design.min_level, MAGNITUDE_FRACTION)
        self._min_quality = fixed(design.min_quality, QUALITY_FRACTION)
        self._max_level_change = fixed(design.max_level_change, 16)
        self._bend_per_step = (
            fixed(design.max_bend_hz or method.bend_hz, FREQUENCY_FRACTION + 20) // method.nominal_step
        )

        self._cycle = design.cycle
        self._flush = design.samples(window + span)
        self._after_low_quality = design.samples(window + span - 1)
        self._after_change = design.samples(window / 2 + span)
        self._after_filling = design.samples(span)
        self._coast_samples = design.samples(2 * window + 2 * span)
        self._lost_samples = round(_LOST_AFTER_S * design.sample_rate_hz)
        self._wait = 0
        self._coast = 0
        self._searching = 0

        self.filling = design.samples(window) + 2 * self._span
        self.following = fixed(design.nominal_hz, FREQUENCY_FRACTION)
        self.trend = 0
        self.lost = 0

        # The measurement: see `formats.MEASUREMENT_WORDS`.
        self.frequency = self.following
        self.raw_frequency = 0
        self.rocof = 0
        self.magnitude = 0
        self.phase = 0
        self.quality = 0
        self.delay = 0
        self.reason = 0

    def step(self, front: Front, method: Method) -> None:
        quality = self._quality.step(front, method.period)
        self._look_back(method, quality)
        if self.reason:
            # The waits are set for nominal frequency. Below it, up to three periods in them are longer.
            longer = max((method.period >> PERIOD_FRACTION) - self._cycle, 0)
            self._wait -= 1
            if self._wait + longer + longer + longer <= 0:
                self.reason = 0
        if front.fault:
            self._fail(Reason.INPUT_FAULT, self._flush)
        if self.filling:
            self.filling -= 1
            self._fail(Reason.WARM_UP, self._after_filling)
        else:
            self._judge(method, quality)
        self._guide(method.magnitude, quality)

    def _look_back(self, method: Method, quality: int) -> None:
        self._frequencies.push(method.frequency)
        self._magnitudes.push(method.magnitude)
        self._delays.push(method.delay + (self._span << DELAY_FRACTION))
        self._qualities.push(quality)
        self.raw_frequency = self._frequencies[self._span]
        self.rocof = self._slope.of(self._frequencies, more_bits=ROCOF_FRACTION - FREQUENCY_FRACTION)
        self.delay = self._delays[self._span]
        self.quality = self._qualities[self._quality_age]
        if method.has_phasor:
            self._phases.push(method.phase)
            self.phase = self._phases[self._span]
            self.magnitude = self._magnitudes[self._span]

    def _fail(self, reason: int, wait: int) -> None:
        self.reason |= reason
        self._wait = max(self._wait, wait)

    def _judge(self, method: Method, quality: int) -> None:
        level, earlier = method.magnitude, self._magnitudes[2 * self._span]
        if level < self._min_level:
            self._fail(Reason.LOW_SIGNAL, self._flush)
        if quality < self._min_quality:
            self._fail(Reason.LOW_QUALITY, self._after_low_quality)
        if method.unlocked:
            self._fail(Reason.WARM_UP, self._after_change)
        if not self._lowest <= self.raw_frequency <= self._highest:
            self._fail(Reason.OUT_OF_RANGE, self._after_filling)
        # The second difference of frequency is blind to a ramp, however steep, but not to the pulse
        # that a jump of phase makes. That pulse is lower and wider at a lower frequency.
        gap = max(narrow(method.period * self._span_cycles, PERIOD_FRACTION + 8), self._least_gap)
        middle = self._frequencies[gap]
        bend = (method.frequency - middle >> 1) - (middle - self._frequencies[gap + gap] >> 1)
        bend_limit = narrow(min(method.tuning, method.nominal_step) * self._bend_per_step, 21)
        level_limit = narrow(max(level, earlier) * self._max_level_change, 16)
        if abs(bend) > bend_limit or abs(level - earlier) > level_limit:
            self._fail(Reason.ABRUPT_CHANGE, self._after_change)

    def _guide(self, level: int, quality: int) -> None:
        """Coast on the last valid frequency through a short disturbance; after that, search.

        A search that finds no good signal for long, in input that is not silent, starts again.
        """
        self.lost = 0
        self.trend = 0
        if not self.reason:
            self.frequency = self.raw_frequency
            self.following = self.raw_frequency
            self.trend = self.rocof
            self._coast = self._coast_samples
        elif self._coast:
            self._coast -= 1
        elif not self.filling:
            self.following = self.raw_frequency
        self._searching += 1
        if quality == 0 or (quality >= self._min_quality and level >= self._min_level):
            self._searching = 0
        elif self._searching > self._lost_samples:
            self._searching = 0
            self.lost = 1
