"""Whether a reading can be trusted, and if not, why."""

from gridfreq.model.design import Design
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.rocof import Rocof
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.formats import HERTZ, MAGNITUDE, QUALITY
from gridfreq.model.kernel import Fixed, Q, floor, nearest
from gridfreq.model.readings import Reason

_RANGE_MARGIN_HZ = 0.1
"""A signal at the very edge of the method's range stays valid."""
_WARY_CYCLES = 20
_SHARE = Q(16)
_WARY_SHARE = _SHARE(1 / 3)


class Validity:
    """Tests a method's newest results, which are `rocof.span` samples ahead of the one reported.

    After any test fails, readings stay invalid for as long as its cause can still be in the filters, and
    `reason` keeps the causes seen lately.
    """

    def __init__(self, design: Design, method: Method, rocof: Rocof) -> None:
        window, span = method.window_cycles, method.span_cycles
        self._method, self._frequencies, self._span = method, rocof.frequencies, rocof.span
        self._span_cycles = Q(8)(span)
        # A metering filter's pulse grows no narrower at a higher frequency.
        self._least_gap = rocof.span if design.metering else 0

        low, high = design.valid_range_hz
        self._lowest = HERTZ(design.min_frequency_hz or low - _RANGE_MARGIN_HZ)
        self._highest = HERTZ(design.max_frequency_hz or high + _RANGE_MARGIN_HZ)
        self.min_level = MAGNITUDE(design.min_level)
        self.min_quality = QUALITY(design.min_quality)
        self._wary_quality = QUALITY(method.wary_quality)
        self._max_level_change = _SHARE(design.max_level_change)
        self._bend_a_step = Q(16).floor((design.max_bend_hz or method.bend_hz) / float(method.steps.nominal))

        # The waits, in samples.
        self._cycle = design.cycle
        self._flush = design.samples(window + span)
        self._after_low_quality = design.samples(window + span - 1)
        self._after_change = design.samples(window / 2 + span)
        self._most_extra_wait = 0 if design.metering else self._flush
        self._after_filling = design.samples(span)
        self._wary_samples = design.samples(_WARY_CYCLES)
        self._least_wait = -3 * longest_period(design)
        """No wait runs below this. Saying so lets dedicated logic count in a few bits."""

        self.reason = 0
        self.filling = design.samples(window) + 2 * rocof.span
        """Not 0 until the filters have filled after reset."""
        self._wait = 0
        self._since_bend = self._wary_samples
        self._recent = 0
        self._recent_for = 0

    def step(self, fault: int, quality: Fixed, earlier_level: Fixed, lately_valid: int) -> int:
        """`earlier_level` is from two spans ago. Returns the `Reason` bits."""
        if self.reason:
            self._serve_wait()
        if fault:
            self._fail(Reason.INPUT_FAULT, self._flush)
        if self.filling:
            self.filling -= 1
            self._fail(Reason.WARM_UP, self._after_filling)
        else:
            self._judge(quality, earlier_level)
            self._judge_bend(quality, lately_valid)
        return self.reason

    def _serve_wait(self) -> None:
        # The waits are set for nominal frequency. Below it, up to three periods in them are longer.
        longer = max(floor(self._method.period) - self._cycle, 0)
        self._wait = max(self._wait - 1, self._least_wait)
        self._recent_for = max(self._recent_for - 1, 0)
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

    def _judge(self, quality: Fixed, earlier: Fixed) -> None:
        level = self._method.magnitude
        if level < self.min_level:
            self._fail(Reason.LOW_SIGNAL, self._flush)
        if quality < self.min_quality:
            self._fail(Reason.LOW_QUALITY, self._after_low_quality)
        if self._method.unlocked:
            self._fail(Reason.WARM_UP, self._after_change)
        if not self._lowest <= self._frequencies[self._span] <= self._highest:
            self._fail(Reason.OUT_OF_RANGE, self._after_filling)
        if abs(level - earlier) > MAGNITUDE.round(max(level, earlier) * self._max_level_change):
            self._fail(Reason.ABRUPT_CHANGE, self._after_change)

    def _judge_bend(self, quality: Fixed, lately_valid: int) -> None:
        """The second difference of frequency is blind to a ramp, but not to the pulse that a jump makes.

        That pulse is lower and wider at a lower frequency. Arcs and resonances follow a fault, and a long
        filter rings before the pulse. So for a time after a large bend or a dip of the quality index
        the limit is lower, and a late failure costs a longer wait.
        """
        method, f = self._method, self._frequencies
        gap = max(nearest(method.period * self._span_cycles), self._least_gap)
        half_bend = abs(HERTZ.floor((f[0] - f[gap]) / 2) - HERTZ.floor((f[gap] - f[gap + gap]) / 2))
        half_limit = HERTZ.round(min(method.tuning, method.steps.nominal) * self._bend_a_step / 2)
        if lately_valid and half_bend > half_limit + HERTZ.floor(half_limit / 2):
            self._since_bend = 0
        if self._wary_quality and quality < self._wary_quality:
            self._since_bend = 0
        wait = self._after_change
        if self._since_bend < self._wary_samples:
            self._since_bend += 1
            half_limit = HERTZ.round(half_limit * _WARY_SHARE)
            wait += min(self._since_bend, self._most_extra_wait)
        if half_bend > half_limit:
            self._fail(Reason.ABRUPT_CHANGE, wait)
