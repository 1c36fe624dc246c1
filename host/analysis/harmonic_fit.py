"""The frequency of a few cycles, by a least-squares fit of an offset and harmonics, with its bound.

Every harmonic is free, the even ones too, so the wave may have any shape. What tells the frequency is
then only where the wave repeats: a fifth of a cycle, in a record of 1.2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.analysis.fit_bound import bound_hz
from gridfreq.analysis.harmonic_model import refined
from gridfreq.model.readings import Floats

HIGHEST_HARMONIC = 40
FEWEST_CYCLES = 1.1
FEWEST_SAMPLES = 12

_STAGES = (1, 3, 7, 15, HIGHEST_HARMONIC)
"""Each fit starts the next: many harmonics would fit any period that is as long as the record."""
_SPARE_SAMPLES = 8
"""At least so many are left over to tell the noise."""
_HIGHEST_SHARE_OF_RATE = 0.47


@dataclass(frozen=True)
class Fit:
    """At time 0."""

    frequency_hz: float
    bound_hz: float
    phasors: NDArray[np.complex128]
    """The peak value and angle of each channel's fundamental."""
    quality: float
    """The share of the power, offset aside, that repeats."""
    fundamental: float
    """The share of that power which is in the fundamental."""
    harmonics: int


def fit_harmonics(times: Floats, samples: Floats, about_hz: float) -> Fit:
    """`times` are about 0, and `samples` has a column for each channel, all in one unit."""
    span_s = float(np.ptp(times)) * len(times) / (len(times) - 1)
    size = max(float(np.ptp(samples, axis=0).max()), 1e-300)
    samples = (samples - samples.mean(axis=0)) / size
    most = min(
        _HIGHEST_SHARE_OF_RATE * len(times) / (span_s * about_hz), (len(times) - 2 - _SPARE_SAMPLES) / 2
    )
    hertz = about_hz
    for harmonics in sorted({max(1, min(stage, int(most))) for stage in _STAGES}):
        model = refined(times, samples, hertz, harmonics)
        hertz = model.hertz
        if not (repeats := hertz * span_s >= FEWEST_CYCLES):
            break
    powers = (np.abs(model.phasors) ** 2).sum(axis=1)
    return Fit(
        hertz,
        bound_hz(model) if repeats and samples.any() else np.inf,
        model.phasors[0] * size,
        float(1 - (model.residual**2).sum() / (samples**2).sum()) if samples.any() else 0,
        float(powers[0] / max(powers.sum(), 1e-300)),
        harmonics,
    )
