"""Running estimators and bare software methods on generated signals."""

import numpy as np

from gridfreq.model.methods import ALL_NAMES, SOFTWARE_NAMES, create

COUNT = "zero-crossing:10s"
CONTINUOUS = tuple(name for name in SOFTWARE_NAMES if name != COUNT)
WITH_PHASOR = tuple(name for name in ALL_NAMES if name.startswith(("orthogonal:", "dft", "les", "iterative")))


def read(name, signal, seconds=1.0, nominal=50, phases=1, after_s=0.4):
    """A named method's readings from `after_s` on."""
    estimator = create(name, nominal, phases)
    readings = estimator.process(signal.sample(estimator.sample_rate_hz, seconds, phases))
    return readings[readings.time_s >= after_s]


def worst_mhz(signal, readings):
    return 1000 * np.abs(readings.frequency_hz - signal.frequency_hz(readings.time_s)).max()


def estimate(method, samples):
    """A bare method's times and frequencies for one phase."""
    frequency = method.measure(2 * np.ravel(samples)).frequency_hz
    return (np.arange(len(frequency)) - method.delay) / method.sample_rate_hz, frequency


def errors_mhz(method, signal, seconds=1.5, after_s=0.4, bits=16):
    """The size of a bare method's errors from `after_s` on."""
    time, frequency = estimate(method, signal.sample(method.sample_rate_hz, seconds, bits=bits))
    return 1000 * np.abs(frequency - signal.frequency_hz(time))[time >= after_s]
