"""The words that go into an engine and come out of it, and their units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.design import Design
from gridfreq.model.readings import Floats, Readings, wrap_degrees

SAMPLE_BITS = 24
"""A narrower ADC's result is left-aligned."""
FULL_SCALE = 1 << (SAMPLE_BITS - 1)

FREQUENCY_FRACTION = 24
"""Fraction bits of a frequency in hertz."""
ROCOF_FRACTION = 16
"""Fraction bits of a ROCOF in hertz a second."""
MAGNITUDE_FRACTION = 28
"""Fraction bits of an RMS magnitude, where a sample's full scale is 1."""
PHASE_FRACTION = 32
"""Fraction bits of a phase in turns, which wraps with the word."""
QUALITY_FRACTION = 15
DELAY_FRACTION = 16
"""Fraction bits of a delay in samples."""

MEASUREMENT_WORDS = (
    "frequency",
    "raw_frequency",
    "rocof",
    "magnitude",
    "phase",
    "quality",
    "delay",
    "reason",
)
"""A measurement, in the order sent. It describes the instant `delay` samples before the newest.

`frequency` holds its last valid value while `reason` is not 0; `raw_frequency` never holds.
`phase` is that of the fundamental's cosine. `magnitude` and `phase` are 0 from `bfunction`.
"""


@dataclass
class Sample:
    """One instant of the input. With one phase, `b` and `c` are ignored."""

    a: int = 0
    b: int = 0
    c: int = 0
    fault: int = 0
    """Not 0 when the sample is known to be bad."""


def fixed(value: float, fraction_bits: int) -> int:
    """The nearest word with so many fraction bits."""
    return round(value * 2**fraction_bits)


def quantise(samples: Floats) -> NDArray[np.int32]:
    """Samples within -1 to 1 as counts, rounded and saturated."""
    return np.clip(np.rint(samples * FULL_SCALE), -FULL_SCALE, FULL_SCALE - 1).astype(np.int32)


def decode(design: Design, words: NDArray[np.int32], sample_index: NDArray[np.number]) -> Readings:
    """Measurements in physical units, given the index of the sample that produced each."""
    column = dict(zip(MEASUREMENT_WORDS, words.T, strict=True))
    time_s = (sample_index - column["delay"] * 2.0**-DELAY_FRACTION) / design.sample_rate_hz
    if design.method == "bfunction":
        magnitude = angle = np.full(len(words), np.nan)
    else:
        magnitude = column["magnitude"] * 2.0**-MAGNITUDE_FRACTION
        angle = wrap_degrees(360 * (column["phase"] * 2.0**-PHASE_FRACTION - design.nominal_hz * time_s))
    return Readings(
        time_s,
        column["raw_frequency"] * 2.0**-FREQUENCY_FRACTION,
        column["rocof"] * 2.0**-ROCOF_FRACTION,
        magnitude,
        angle,
        column["quality"] * 2.0**-QUALITY_FRACTION,
        column["reason"].astype(np.uint8),
    )
