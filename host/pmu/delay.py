"""A method's group delay, which CFG-3 tells."""

import math

from gridfreq.model.readings import Estimator
from gridfreq.model.signals import tone

_LONGEST_S = 30


def group_delay_s(estimator: Estimator, nominal_hz: int, phases: int) -> float:
    """From the instant that a reading describes to the sample that completes it, at nominal frequency.

    It is measured on a fresh `estimator`, so it is right for any method and window. 0 if it is not found.
    """
    rate_hz = estimator.sample_rate_hz
    cycle = math.ceil(rate_hz / nominal_hz)
    samples = tone(nominal_hz).sample(rate_hz, _LONGEST_S, phases)
    taken, step = 0, 10 * cycle
    while taken + step <= len(samples):
        readings = estimator.process(samples[taken : taken + step])
        taken += step
        if readings.valid[-1:].any():
            if step == 1:
                return max(0.0, (taken - 1) / rate_hz - float(readings.time_s[-1]))
            step = 1
    return 0
