"""ROCOF: the slope of frequency, centred on the instant reported."""

from gridfreq.model.design import Design
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.taps import Fir, slope
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.formats import HERTZ, ROCOF
from gridfreq.model.kernel import Fixed, Q

_LEAST_GAP_S = 0.009
"""Of the bend. Over less, it would show too little of a tone 15 Hz from the fundamental."""
_TAPS_EACH_WAY = 10
"""At least so many, where the span has the samples, and fewer than twice as many."""


class Rocof:
    """Keeps the recent frequencies. Its slope describes the one that is `span` samples old.

    The slope is by least squares, or from end to end for a method so slow that its history is coarse.
    """

    def __init__(self, design: Design, method: Method) -> None:
        wanted, self.slope = design.samples(method.span_cycles), None
        if method.grain.coarse:
            self.span = method.grain.whole(wanted)
            self._a_second = Q(16)(design.sample_rate_hz / (2 * self.span))
        else:
            stride = max(1, wanted // _TAPS_EACH_WAY)
            half = round(wanted / stride)
            self.span = half * stride
            taps = slope(2 * half + 1, stride / design.sample_rate_hz)
            self.slope = Fir(taps, design.coefficient_bits, stride)
        self.least_gap = max(self.span, round(_LEAST_GAP_S * design.sample_rate_hz))
        # The bend looks further back at a longer period.
        further = round(method.periods / 4 * (longest_period(design) - design.cycle)) + bool(method.periods)
        oldest = max(2 * (self.span + further), 2 * self.least_gap, longest_period(design))
        self.frequencies = method.grain.line(oldest, HERTZ)

    def step(self, frequency: Fixed) -> Fixed:
        self.frequencies.push(frequency)
        if self.slope is None:
            return ROCOF.round((frequency - self.frequencies.at(2 * self.span)) * self._a_second)
        return self.slope.apply(self.frequencies, ROCOF)  # type: ignore[arg-type]
