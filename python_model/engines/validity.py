"""Whether a reading can be trusted, and if not, why."""

from gridfreq.model.design import Design
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.formats import HERTZ, MAGNITUDE, QUALITY
from gridfreq.model.kernel import Fixed, Q, floor
from gridfreq.model.readings import Reason

_RANGE_MARGIN_HZ = 0.1
"""A signal at the very edge of the method's range stays valid."""
_SHARE = Q(16)


class Validity:
    """A reading is valid when no hard reason holds, it is in range, and its bound is narrow enough.

    The hard reasons are tested on a method's newest results, which are `span` samples ahead of the one
    reported. Each holds for as long as its cause can still be in the filters, and meanwhile nothing is known.
    """

    def __init__(self, design: Design, method: Method, span: int) -> None:
        self._method = method
        low, high = design.valid_range_hz
        self._lowest = HERTZ(design.min_frequency_hz or low - _RANGE_MARGIN_HZ)
        self._highest = HERTZ(design.max_frequency_hz or high + _RANGE_MARGIN_HZ)
        self.min_level = MAGNITUDE(design.min_level)
        self.min_quality = QUALITY(design.min_quality)
        self._max_level_change = _SHARE(design.max_level_change)
        self._max_bend, self._max_bound = HERTZ(design.max_bend_hz), HERTZ(design.max_bound_hz)

        # The waits, in samples.
        window = design.samples(method.window_cycles)
        self._cycle, self._span = design.cycle, span
        self._flush, self._after_change = window + span, window // 2 + span
        self._least_wait = -3 * longest_period(design)
        """No wait runs below this. Saying so lets dedicated logic count in a few bits."""

        self.reason = 0
        """The hard reasons seen lately."""
        self._window, self.young = window, 2 * (window + span)
        """Not 0 until a window after the filters have filled."""
        self._wait = 0
        self._recent = 0
        self._recent_for = 0

    @property
    def filling(self) -> int:
        """Not 0 until the filters have filled after reset."""
        return max(self.young - self._window, 0)

    def step(self, fault: int, quality: Fixed, earlier_level: Fixed, bend: Fixed) -> int:
        """`earlier_level` is from two spans ago. Returns the hard reasons."""
        if self.reason:
            self._serve_wait()
        if fault:
            self._fail(Reason.INPUT_FAULT, self._flush)
        if self.young > self._window:
            self._fail(Reason.WARM_UP, self._span)
        else:
            self._judge(quality, earlier_level, bend)
        self.young = max(self.young - 1, 0)
        return self.reason

    def verdict(self, frequency: Fixed, bound: Fixed, sudden: int) -> int:
        """All the `Reason` bits of the reading reported."""
        reason = self.reason
        if not reason and bound > self._max_bound:
            reason = Reason.WIDE_BOUND | Reason.ABRUPT_CHANGE if sudden else Reason.WIDE_BOUND
        if not self._lowest <= frequency <= self._highest and not self.filling:
            reason |= Reason.OUT_OF_RANGE
        return reason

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

    def _judge(self, quality: Fixed, earlier: Fixed, bend: Fixed) -> None:
        level = self._method.magnitude
        if level < self.min_level:
            self._fail(Reason.LOW_SIGNAL, self._flush)
        if quality < self.min_quality:
            self._fail(Reason.LOW_QUALITY, self._flush)
        if self._method.unlocked:
            self._fail(Reason.WARM_UP, self._after_change)
        if abs(level - earlier) > MAGNITUDE.round(max(level, earlier) * self._max_level_change):
            self._fail(Reason.ABRUPT_CHANGE, self._after_change)
        if self._max_bend and abs(bend) > self._max_bend:
            self._fail(Reason.ABRUPT_CHANGE, self._after_change)
