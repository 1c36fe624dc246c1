"""From a method's results to a measurement, the same for every method."""

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import FLOOR_HZ, Bound, doubted
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.guidance import Guidance
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.quality import Quality
from gridfreq.model.engines.rocof import Rocof
from gridfreq.model.engines.swing import SHARE, bend
from gridfreq.model.engines.validity import Validity
from gridfreq.model.formats import (
    DELAY,
    HERTZ,
    MAGNITUDE,
    QUALITY,
    ROCOF,
    TURNS,
    UNKNOWN_BOUND_HZ,
    Measurement,
)
from gridfreq.model.kernel import Fixed, Q, floor, nearest

_ROCOF_MARGIN = 1.5
"""The ROCOF's bound is the frequency's over a span, times this."""


class Supervisor:
    """Reports a method's result a span late, having seen as much of what follows it.

    That look-ahead centres the ROCOF and the bend on the instant reported, and lets a disturbance be
    noticed before the reported frequency has moved.
    """

    def __init__(self, design: Design, method: Method) -> None:
        self._method, grain = method, method.grain
        self._quality = Quality(design)
        self.rocof = Rocof(design, method)
        self._span = span = self.rocof.span
        self._bound = Bound(design, method.window_cycles, span, method.margins)
        self._droop = SHARE(method.droop)
        self._a_second = Q(16)(_ROCOF_MARGIN * design.sample_rate_hz / span)
        self._gap_a_period = Q(8)(method.periods / 4)
        self._fixed_gap = span - round(method.periods / 4 * design.cycle)
        self.validity = Validity(design, method, span)
        self.guidance = Guidance(design, method, self.validity)
        self.measurement = Measurement(frequency=HERTZ(design.nominal_hz))

        # The index covers the last two cycles; the method's window is centred further back.
        self._quality_age = grain.whole(span + design.samples(method.window_cycles / 2 - 1))
        self._qualities = grain.line(self._quality_age, QUALITY)
        self._magnitudes = grain.line(2 * span, MAGNITUDE)
        self._phases, self._delays = grain.line(span, TURNS), grain.line(span, DELAY)

    def step(self, front: Front) -> None:
        method, reported, validity = self._method, self.measurement, self.validity
        quality = self._quality.step(front, method.period)
        self._look_back(quality)
        gap = self._gap()
        bent = self._bend(gap)
        smoothness = method.smoothness.share
        if self._droop:
            reported.raw_frequency -= HERTZ.round(
                method.smoothness.bend * SHARE.round(smoothness * self._droop)
            )
        level, earlier = method.magnitude, self._magnitudes.at(2 * self._span)
        blind = validity.step(front.fault, quality, earlier, bent)
        size = abs(bent)
        if not method.grain.coarse:
            # The bend is blind to a ripple that repeats in its gap, so a second one has another.
            size = max(size, HERTZ.floor(abs(self._bend(floor(method.period / 2))) / 2))
        filling = validity.filling
        unrest = self._bound.unrest(self._quality.residual, abs(level - earlier), level, filling)
        if filling:
            size = HERTZ(0)
        shown = max(self._bound.step(size, gap, smoothness, blind), unrest)
        if validity.young:
            shown = doubted(shown)
        bound = method.widen(shown, reported.rocof) + FLOOR_HZ
        reported.frequency_bound = HERTZ(UNKNOWN_BOUND_HZ) if blind else bound
        reported.rocof_bound = ROCOF.round(reported.frequency_bound * self._a_second)
        reported.reason = validity.verdict(reported.raw_frequency, bound, self._bound.sudden)
        if not reported.reason:
            reported.frequency = reported.raw_frequency
        self.guidance.step(reported, level, quality)

    def _gap(self) -> int:
        """A quarter of the window, which grows with the period where the method's averages do."""
        if not self._method.periods:
            return self.rocof.least_gap
        return max(nearest(self._method.period * self._gap_a_period) + self._fixed_gap, self.rocof.least_gap)

    def _bend(self, gap: int) -> Fixed:
        f = self.rocof.frequencies
        return bend(f.at(0), f.at(gap), f.at(gap + gap))

    def _look_back(self, quality: Fixed) -> None:
        method, reported, span = self._method, self.measurement, self._span
        reported.rocof = self.rocof.step(method.frequency)
        reported.raw_frequency = self.rocof.frequencies.at(span)
        self._delays.push(method.delay + span)
        reported.delay = self._delays.at(span)
        self._qualities.push(quality)
        reported.quality = self._qualities.at(self._quality_age)
        self._magnitudes.push(method.magnitude)
        reported.magnitude = self._magnitudes.at(span)
        if method.has_phasor:
            self._phases.push(method.phase)
            reported.phase = self._phases.at(span)
