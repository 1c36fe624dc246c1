"""From a method's results to a measurement, the same for every method."""

from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.guidance import Guidance
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.quality import Quality
from gridfreq.model.engines.rocof import Rocof
from gridfreq.model.engines.validity import Validity
from gridfreq.model.formats import HERTZ, Measurement
from gridfreq.model.kernel import Fixed, Line


class Supervisor:
    """Reports a method's result a span late, having seen as much of what follows it.

    That look-ahead centres the ROCOF on the instant reported, and lets a disturbance be noticed
    before the reported frequency has moved.
    """

    def __init__(self, design: Design, method: Method) -> None:
        self._method = method
        self._quality = Quality(design)
        self.rocof = Rocof(design, method.span_cycles)
        self.validity = Validity(design, method, self.rocof)
        self.guidance = Guidance(design, method, self.validity)
        self.measurement = Measurement(frequency=HERTZ(design.nominal_hz))

        self._span = span = self.rocof.span
        # The index covers the last two cycles; the method's window is centred further back.
        self._quality_age = span + design.samples(method.window_cycles / 2 - 1)
        self._qualities = Line(self._quality_age + 1)
        self._magnitudes = Line(2 * span + 1)
        self._phases, self._delays = Line(span + 1), Line(span + 1)

    def step(self, front: Front) -> None:
        method, reported = self._method, self.measurement
        quality = self._quality.step(front, method.period)
        self._look_back(quality)
        earlier_level = self._magnitudes[2 * self._span]
        reported.reason = self.validity.step(front.fault, quality, earlier_level, self.guidance.coast)
        if not reported.reason:
            reported.frequency = reported.raw_frequency
        self.guidance.step(reported, method.magnitude, quality)

    def _look_back(self, quality: Fixed) -> None:
        method, reported, span = self._method, self.measurement, self._span
        reported.rocof = self.rocof.step(method.frequency)
        reported.raw_frequency = self.rocof.frequencies[span]
        self._delays.push(method.delay + span)
        reported.delay = self._delays[span]
        self._qualities.push(quality)
        reported.quality = self._qualities[self._quality_age]
        self._magnitudes.push(method.magnitude)
        if method.has_phasor:
            self._phases.push(method.phase)
            reported.magnitude, reported.phase = self._magnitudes[span], self._phases[span]
