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
from gridfreq.model.kernel import Line, clamp, narrow
from gridfreq.model.readings import Reason

_RANGE_MARGIN_HZ = 0.1
"""A signal at the very edge of the method's range stays valid."""
_LOST_AFTER_S = 0.5
_WARY_CYCLES = 20
_WARY_SHARE = fixed(1 / 3, 16)
_STEEPEST = fixed(20, ROCOF_FRACTION)
"""The most ROCOF by which the tuning is carried forward."""


class Supervisor:
    """Reports a method's result `span` samples late, having seen as much of what follows it.

    That look-ahead centres the ROCOF on the instant reported, and lets a disturbance be noticed
    before the reported frequency has moved. After any test fails, readings stay invalid for as long
    as its cause can still be in the filters, and `reason` keeps the causes seen lately.
    """

    def __init__(self, design: Design, method: Method) -> None:
        window, span = method.window_cycles, method.span_cycles
        stride = max(1, design.samples(span) // 10)
        half = round(design.samples(span) / stride)
        self._span = half * stride
        self.slope = Fir(slope(2 * half + 1, stride / design.sample_rate_hz), design.coefficient_bits, stride)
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
        self._wary_quality = fixed(method.wary_quality, QUALITY_FRACTION)
        self._max_level_change = fixed(design.max_level_change, 16)
        self._bend_per_step = (
            fixed(design.max_bend_hz or method.bend_hz, FREQUENCY_FRACTION + 20) // method.nominal_step
        )

        self._cycle = design.cycle
        self._flush = design.samples(window + span)
        self._after_low_quality = design.samples(window + span - 1)
        self._after_change = design.samples(window / 2 + span)
        self._most_extra_wait = 0 if design.metering else self._flush
        self._after_filling = design.samples(span)
        self._coast_samples = design.samples(window + 2 * span)
        self._lost_samples = round(_LOST_AFTER_S * design.sample_rate_hz)
        self._wary_samples = design.samples(_WARY_CYCLES)
        lead_s = (window / 2 + span + method.lag_cycles) / design.nominal_hz
        self._lead = fixed(lead_s, 16 + FREQUENCY_FRACTION - ROCOF_FRACTION)
        self._wait = 0
        self._since_bend = self._wary_samples
        self._recent = 0
        self._recent_for = 0
        self._coast = 0
        self._searching = 0

        self.filling = design.samples(window) + 2 * self._span
        self.following = fixed(design.nominal_hz, FREQUENCY_FRACTION)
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
            self._serve_wait(method.period)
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
        self.rocof = self.slope.of(self._frequencies, more_bits=ROCOF_FRACTION - FREQUENCY_FRACTION)
        self.delay = self._delays[self._span]
        self.quality = self._qualities[self._quality_age]
        if method.has_phasor:
            self._phases.push(method.phase)
            self.phase = self._phases[self._span]
            self.magnitude = self._magnitudes[self._span]

    def _serve_wait(self, period: int) -> None:
        # The waits are set for nominal frequency. Below it, up to three periods in them are longer.
        longer = max((period >> PERIOD_FRACTION) - self._cycle, 0)
        self._wait -= 1
        self._recent_for -= 1
        if self._wait + longer + longer + longer <= 0:
            self.reason = 0
            self._recent = 0
        elif self._recent_for <= 0 and self._recent:
            # In a long invalid stretch, forget the causes that have passed.
            self.reason = self._recent
            self._recent = 0
            self._recent_for = self._flush

    def _fail(self, reason: int, wait: int) -> None:
        self.reason |= reason
        self._recent |= reason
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
        if abs(level - earlier) > narrow(max(level, earlier) * self._max_level_change, 16):
            self._fail(Reason.ABRUPT_CHANGE, self._after_change)
        self._judge_bend(method, quality)

    def _judge_bend(self, method: Method, quality: int) -> None:
        """The second difference of frequency is blind to a ramp, but not to the pulse that a jump makes.

        That pulse is lower and wider at a lower frequency. Arcs and resonances follow a fault, and a long
        filter rings before the pulse. So for a time after a large bend or a dip of the quality index
        the limit is lower, and a late failure costs a longer wait.
        """
        gap = max(narrow(method.period * self._span_cycles, PERIOD_FRACTION + 8), self._least_gap)
        middle = self._frequencies[gap]
        half_bend = abs((method.frequency - middle >> 1) - (middle - self._frequencies[gap + gap] >> 1))
        half_limit = narrow(min(method.tuning, method.nominal_step) * self._bend_per_step, 21)
        if self._coast and half_bend > half_limit + (half_limit >> 1):
            self._since_bend = 0
        if self._wary_quality and quality < self._wary_quality:
            self._since_bend = 0
        wait = self._after_change
        if self._since_bend < self._wary_samples:
            self._since_bend += 1
            half_limit = narrow(half_limit * _WARY_SHARE, 16)
            wait += min(self._since_bend, self._most_extra_wait)
        if half_bend > half_limit:
            self._fail(Reason.ABRUPT_CHANGE, wait)

    def _guide(self, level: int, quality: int) -> None:
        """Coast on the last valid frequency through a short disturbance; after that, search.

        A search that finds no good signal for long, in input that is not silent, starts again.
        """
        self.lost = 0
        if not self.reason:
            self.frequency = self.raw_frequency
            self._coast = self._coast_samples
        if self.reason and (self._coast or self.filling):
            self._coast = max(self._coast - 1, 0)
            self.following = self.frequency
        else:
            trend = clamp(self.rocof, -_STEEPEST, _STEEPEST)
            self.following = narrow(self.raw_frequency * (1 << 16) + trend * self._lead, 16)
        self._searching += 1
        if quality == 0 or (quality >= self._min_quality and level >= self._min_level):
            self._searching = 0
        elif self._searching > self._lost_samples:
            self._searching = 0
            self.lost = 1
