"""What a method should tune to, and when it should give up and start again."""

from gridfreq.model.design import Design
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.validity import Validity
from gridfreq.model.formats import HERTZ, QUALITY, Measurement
from gridfreq.model.kernel import Fixed, Q, clamp
from gridfreq.model.readings import Reason

_LOST_AFTER_S = 0.5
_FOUND_QUALITY = 0.85
_STEEPEST_HZ_S = 20
"""The most ROCOF by which the tuning is carried forward."""
_TRUSTED_HZ = 0.5
"""The widest bound of a frequency to tune to. To coast at the start of a steep ramp would be to lose it."""


class Guidance:
    """The `Guide` of a method. It coasts on the last trusted frequency through a short disturbance.

    After that it searches. A search that finds no good signal for long, in input that is not silent, starts
    again.
    """

    def __init__(self, design: Design, method: Method, validity: Validity) -> None:
        window, span = method.window_cycles, method.span_cycles
        self._validity = validity
        self._coast_samples = design.samples(window + 2 * span)
        self._lost_samples = round(_LOST_AFTER_S * design.sample_rate_hz)
        self._lead = Q(24, "s")((window / 2 + span + method.lag_cycles) / design.nominal_hz)
        self._found = max(validity.min_quality, QUALITY(_FOUND_QUALITY))
        self._searching = 0
        self._trusted = HERTZ(design.nominal_hz)

        self.coast = 0
        """The samples for which it may yet coast."""
        self.following = HERTZ(design.nominal_hz)
        self.lost = 0

    @property
    def filling(self) -> int:
        return self._validity.filling

    @property
    def blind(self) -> int:
        return self._validity.reason

    def step(self, reported: Measurement, level: Fixed, quality: Fixed) -> None:
        """`level` and `quality` are the newest, ahead of those reported."""
        doubted = 1
        if reported.frequency_bound < _TRUSTED_HZ and not reported.reason & Reason.OUT_OF_RANGE:
            doubted, self.coast, self._trusted = 0, self._coast_samples, reported.raw_frequency
        if doubted and (self.coast or self.filling):
            self.coast = max(self.coast - 1, 0)
            self.following = self._trusted
        else:
            trend = clamp(reported.rocof, -_STEEPEST_HZ_S, _STEEPEST_HZ_S)
            self.following = HERTZ.round(reported.raw_frequency + trend * self._lead)
        self.lost = 0
        self._searching += 1
        if quality == 0 or (quality >= self._found and level >= self._validity.min_level):
            self._searching = 0
        elif self._searching > self._lost_samples:
            self._searching = 0
            self.lost = 1
