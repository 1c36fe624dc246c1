"""ROCOF: the least-squares slope of frequency, centred on the instant reported."""

from gridfreq.model.design import Design
from gridfreq.model.engines.taps import Fir, slope
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.formats import ROCOF
from gridfreq.model.kernel import Fixed, Line

_TAPS_EACH_WAY = 10
"""At least so many, where the span has the samples, and fewer than twice as many."""


class Rocof:
    """Keeps the recent frequencies. Its slope describes the one that is `span` samples old."""

    def __init__(self, design: Design, span_cycles: float) -> None:
        stride = max(1, design.samples(span_cycles) // _TAPS_EACH_WAY)
        half = round(design.samples(span_cycles) / stride)
        self.span = half * stride
        self.slope = Fir(slope(2 * half + 1, stride / design.sample_rate_hz), design.coefficient_bits, stride)
        # Validity looks as far back in cycles of the signal, which may be longer than nominal ones.
        self.frequencies = Line(2 * max(self.span, round(span_cycles * longest_period(design)) + 1) + 1)

    def step(self, frequency: Fixed) -> Fixed:
        self.frequencies.push(frequency)
        return self.slope.apply(self.frequencies, ROCOF)
