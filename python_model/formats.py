"""The words that go into an engine and come out of it, and their units."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from gridfreq.model.design import Design
from gridfreq.model.kernel import SQ, UQ, Fixed, Format, Output, Q, emit
from gridfreq.model.readings import Floats, Readings, wrap_degrees

SAMPLE = SQ(1, 23, "full scale")
"""A narrower ADC's result is left-aligned."""
HERTZ = SQ(8, 24, "Hz")
ROCOF = SQ(16, 16, "Hz/s")
MAGNITUDE = SQ(4, 28, "full scale")
"""An RMS value."""
TURNS = SQ(0, 32, "turn")
"""A phase, which wraps with the word."""
QUALITY = SQ(17, 15)
DELAY = SQ(16, 16, "sample")

UNKNOWN_BOUND_HZ = 100
"""The bound of a frequency of which nothing is known."""

# The same facts as plain numbers, for code that handles words.
SAMPLE_BITS = SAMPLE.width
FULL_SCALE = SAMPLE.highest_word + 1
FREQUENCY_FRACTION = HERTZ.f_bits
ROCOF_FRACTION = ROCOF.f_bits
MAGNITUDE_FRACTION = MAGNITUDE.f_bits
PHASE_FRACTION = TURNS.f_bits
QUALITY_FRACTION = QUALITY.f_bits
DELAY_FRACTION = DELAY.f_bits


# ruff: noqa: RUF009 (a Fixed never changes, so it can be a default)
@dataclass
class Measurement:
    """An engine's result, in the order sent. It describes the instant `delay` samples before the newest."""

    frequency: Fixed = HERTZ(0)
    """It holds its last valid value while `reason` is not 0."""
    raw_frequency: Fixed = HERTZ(0)
    rocof: Fixed = ROCOF(0)
    magnitude: Fixed = MAGNITUDE(0)
    phase: Fixed = TURNS(0)
    """Of the fundamental's cosine. From `bfunction` it is 0, and `magnitude` is only a rough level."""
    quality: Fixed = QUALITY(0)
    delay: Fixed = DELAY(0)
    reason: int = 0
    frequency_bound: Fixed = HERTZ(0)
    """The most by which `raw_frequency` may be off. It is above 0."""
    rocof_bound: Fixed = ROCOF(0)

    def take(self, other: "Measurement") -> None:
        for name in BOUNDED_WORDS:
            setattr(self, name, getattr(other, name))

    def send(self, out: Output) -> None:
        for name in BOUNDED_WORDS:
            emit(out, getattr(self, name))


MEASUREMENT_FORMATS: dict[str, Format] = {
    field.name: getattr(field.default, "format", Q(0)) for field in fields(Measurement)
}
BOUNDED_WORDS = tuple(MEASUREMENT_FORMATS)
MEASUREMENT_WORDS = BOUNDED_WORDS[:-2]
"""Those before the bounds."""


@dataclass
class Sample:
    """One instant of the input. With one phase, `b` and `c` are ignored."""

    a: int = 0
    b: int = 0
    c: int = 0
    fault: int = 0
    """Not 0 when the sample is known to be bad."""


SAMPLE_FORMATS = dict.fromkeys("abc", SAMPLE) | {"fault": UQ(1, 0)}


def fixed(value: float, fraction_bits: int) -> int:
    """The nearest word with so many fraction bits."""
    return round(value * 2**fraction_bits)


def quantise(samples: Floats) -> NDArray[np.int32]:
    """Samples within -1 to 1 as counts, rounded and saturated."""
    return np.clip(np.rint(samples * FULL_SCALE), -FULL_SCALE, FULL_SCALE - 1).astype(np.int32)


def with_bounds(words: NDArray[np.int32]) -> NDArray[np.int32]:
    """Rows of `BOUNDED_WORDS`. Rows of `MEASUREMENT_WORDS` get bounds of 0, which means none."""
    words = np.asarray(words)
    return np.pad(words, [(0, 0), (0, 2)]) if words.shape[1] == len(MEASUREMENT_WORDS) else words


def decode(design: Design, words: NDArray[np.int32], sample_index: NDArray[np.number]) -> Readings:
    """Measurements in physical units, given the index of the sample that produced each."""
    column = dict(zip(BOUNDED_WORDS, with_bounds(words).T, strict=True))

    def value(name: str) -> Floats:
        return column[name] * 2.0 ** -MEASUREMENT_FORMATS[name].f_bits

    def bound(name: str) -> Floats:
        return value(name) if column[name].all() else np.where(column[name], value(name), np.nan)

    time_s = (np.asarray(sample_index, np.float64) - value("delay")) / design.sample_rate_hz
    if design.method == "bfunction":
        magnitude = angle = np.full(len(words), np.nan)
    else:
        magnitude, angle = (
            value("magnitude"),
            wrap_degrees(360 * (value("phase") - design.nominal_hz * time_s)),
        )
    reason = column["reason"].astype(np.uint8)
    return Readings(
        time_s,
        value("raw_frequency"),
        value("rocof"),
        magnitude,
        angle,
        value("quality"),
        reason,
        frequency_bound_hz=bound("frequency_bound"),
        rocof_bound_hz_s=bound("rocof_bound"),
    )
