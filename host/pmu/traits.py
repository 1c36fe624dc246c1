"""What the stream must know of a method before it starts."""

import math
from typing import NamedTuple

from gridfreq.model.readings import Estimator
from gridfreq.model.signals import tone

_LONGEST_WARM_UP_S = 12
_LONGEST_SILENCE_S = 2


class Traits(NamedTuple):
    delay_s: float = 0
    """From the instant that a reading describes to the sample that completes it. 0 if it is not known."""
    has_phasor: bool = True


def measure_traits(estimator: Estimator, nominal_hz: int, phases: int) -> Traits:
    """A fresh `estimator` is given a tone at nominal, so they are right for any method and window."""
    rate_hz = estimator.sample_rate_hz
    samples = tone(nominal_hz).sample(rate_hz, _LONGEST_WARM_UP_S + _LONGEST_SILENCE_S, phases)
    step = 10 * math.ceil(rate_hz / nominal_hz)
    # Its limits may be such that the tone is never valid.
    for taken in range(step, round(_LONGEST_WARM_UP_S * rate_hz), step):
        if estimator.process(samples[taken - step : taken]).valid[-1:].any():
            break
    for newest in range(taken, len(samples)):
        if len(readings := estimator.process(samples[newest : newest + 1])):
            delay_s = max(0.0, newest / rate_hz - float(readings.time_s[-1]))
            return Traits(delay_s, not math.isnan(readings.magnitude_rms[-1]))
    return Traits()
