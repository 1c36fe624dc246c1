"""Sine, cosine and arctangent from one short table."""

import math

from gridfreq.model.engines.units import UNIT
from gridfreq.model.formats import TURNS
from gridfreq.model.kernel import UQ, Fixed, Q, Table, wrap

SINE = Q(22)
ENTRY = Q(7, "turn")
"""An angle whose word is the number of an entry. The series below suit this spacing and no wider."""

_ENTRIES = 2**ENTRY.f_bits
_QUARTER = _ENTRIES // 4
# A turn and a quarter, so that the cosine is the same table read further on.
_SINES = Table((math.sin(2 * math.pi * k / _ENTRIES) for k in range(_ENTRIES + _QUARTER + 1)), SINE)

_TWO_PI = Q(28)(2 * math.pi)
# The series of the arctangent in turns, and of sqrt(1 + t*t).
_ATAN_1, _ATAN_3, _ATAN_5 = (TURNS(term / (2 * math.pi)) for term in (1, -1 / 3, 1 / 5))
_ROOT_2, _ROOT_4 = UNIT(1 / 2), UNIT(-1 / 8)
_OF_A_QUARTER = UQ(0, ENTRY.f_bits - 2)
_BIASED = UQ(0, 23)
_BIAS = UNIT((1 / 2 - 2.0**-_BIASED.f_bits / 2) / 4)
"""A quarter of 1/2, less half of the last place, which the division rounded down."""


def _cosine_sine_at(entry: int) -> tuple[Fixed, Fixed]:
    return _SINES[entry + _QUARTER], _SINES[entry]


def cosine_sine(phase: Fixed) -> tuple[Fixed, Fixed]:
    """Of a phase in `TURNS`: the nearest entry, turned by a second-order series. The error is below 3e-6."""
    near = ENTRY.floor(wrap(phase + 0.5 / _ENTRIES))
    rest = UNIT.round(wrap(phase - TURNS.of(near)) * _TWO_PI)
    rest_cosine = 1 - UNIT.round(rest * rest / 2)
    cosine, sine = _cosine_sine_at(near.word & _ENTRIES - 1)
    return UNIT.round(cosine * rest_cosine - sine * rest), UNIT.round(sine * rest_cosine + cosine * rest)


def polar(x: Fixed, y: Fixed) -> tuple[Fixed, Fixed]:
    """The length of a vector that fills at most half of its word, and its angle in `TURNS`.

    A rough angle picks a table entry that turns the vector to within 0.12 rad of the x axis; there
    one division and a short series finish the job. The angle's error is below 3e-7 rad.
    """
    length = x.format.whole_word
    rough = ENTRY.of(_OF_A_QUARTER.divide(abs(y), abs(x) + abs(y)) / 4)
    if x < 0:
        rough = 0.5 - rough
    if y < 0:
        rough = 1 - rough
    cosine, sine = _cosine_sine_at(rough.word)
    along = length.round(x * cosine + y * sine)
    across = length.round(y * cosine - x * sine)
    # A quotient is unsigned, so this is 4 * tangent + 1/2.
    biased = _BIASED.divide(length.of(4 * across) + length.floor(along / 2), along)
    tangent = UNIT.of(biased / 4) - _BIAS
    square = UNIT.round(tangent * tangent)
    fourth = UNIT.round(square * square)
    slope = _ATAN_1 + TURNS.round(square * _ATAN_3 + fourth * _ATAN_5)
    stretch = 1 + UNIT.round(square * _ROOT_2 + fourth * _ROOT_4)
    return length.round(along * stretch), wrap(TURNS.of(rough) + TURNS.round(tangent * slope))
