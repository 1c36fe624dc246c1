"""The quantisation experiment of Carranza's thesis, and its results there (Table 7.1)."""

from dataclasses import replace

import numpy as np

from gridfreq.model.methods import create
from gridfreq.model.signals import tone

LEVELS = (1, 0.1, 0.01)
"""Shares of full scale."""
TABLE_7_1 = {
    (52, 12): (3.997e-7, 2.042e-5, 5.285e-4),
    (52, 14): (9.849e-8, 6.229e-7, 1.638e-4),
    (52, 16): (8.436e-8, 1.045e-7, 1.096e-6),
    (51, 12): (2.257e-7, 1.318e-5, 2.050e-3),
    (51, 14): (7.187e-8, 5.840e-7, 9.062e-5),
    (51, 16): (7.840e-8, 1.070e-7, 6.215e-6),
    (49, 12): (2.052e-7, 1.718e-5, 1.200e-4),
    (49, 14): (4.465e-8, 7.161e-7, 4.482e-5),
    (49, 16): (4.107e-8, 9.193e-8, 5.810e-6),
    (48, 12): (6.610e-8, 2.425e-6, 8.004e-4),
    (48, 14): (3.352e-8, 7.171e-7, 2.069e-5),
    (48, 16): (2.948e-8, 3.954e-8, 4.232e-6),
    (47, 12): (7.038e-8, 2.157e-5, 7.672e-4),
    (47, 14): (3.649e-8, 3.199e-7, 1.245e-4),
    (47, 16): (2.761e-8, 4.120e-8, 1.975e-6),
}
"""By frequency and ADC bits, the variance in Hz^2 at each of `LEVELS`."""


def quantisation_variance(hertz: float, bits: int, level: float, method: str = "orthogonal") -> float:
    """Of the frequency over one second of a sine, after which the samples repeat."""
    signal = replace(tone(hertz, -90), level=level * (1 - 2.0 ** (1 - bits)))
    readings = create(method).process(signal.sample(4000, 1.5, bits=bits))
    return float(np.var(readings.frequency_hz[-4000:]))
