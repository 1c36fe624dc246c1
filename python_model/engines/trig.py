"""Sine, cosine and arctangent from one short table."""

import math

from gridfreq.model.formats import fixed
from gridfreq.model.kernel import Table, divide, narrow, wrap

UNIT = 22
"""Fraction bits of the table."""
PRECISE_UNIT = 30
"""Fraction bits of what `cosine_sine` returns."""

_INDEX_BITS = 7
_STEPS = 1 << _INDEX_BITS
_QUARTER = _STEPS // 4
_STEP_SHIFT = 32 - _INDEX_BITS
# A turn and a quarter, so that the cosine is the same table read further on.
_SINE = Table(fixed(math.sin(2 * math.pi * k / _STEPS), UNIT) for k in range(_STEPS + _QUARTER + 1))

_ONE = 1 << 30
_TWO_PI = fixed(2 * math.pi, 28)
# The series of the arctangent in turns, and of sqrt(1 + t*t).
_ATAN_1, _ATAN_3, _ATAN_5 = (fixed(term / (2 * math.pi), 32) for term in (1, -1 / 3, 1 / 5))
_ROOT_2, _ROOT_4 = fixed(1 / 2, 30), fixed(-1 / 8, 30)
_TANGENT_BITS = 23


def cosine_sine(phase: int) -> tuple[int, int]:
    """Of a phase in turns with 32 fraction bits: the nearest entry, turned by a second-order series.

    The error is below 3e-6.
    """
    index = (wrap(phase + (1 << _STEP_SHIFT - 1)) >> _STEP_SHIFT) & (_STEPS - 1)
    rest = narrow(wrap(phase - (index << _STEP_SHIFT)) * _TWO_PI, 30)
    rest_cosine = _ONE - narrow(rest * rest, 31)
    sine, cosine = _SINE[index], _SINE[index + _QUARTER]
    return narrow(cosine * rest_cosine - sine * rest, UNIT), narrow(sine * rest_cosine + cosine * rest, UNIT)


def polar(x: int, y: int) -> tuple[int, int]:
    """The length of a vector shorter than 2**30, and its angle in turns with 32 fraction bits.

    A rough angle picks a table entry that turns the vector to within 0.12 rad of the x axis; there
    one division and a short series finish the job. The angle's error is below 3e-7 rad.
    """
    height = abs(y)
    index = divide(height, abs(x) + height, _INDEX_BITS - 2)
    if x < 0:
        index = 2 * _QUARTER - index
    if y < 0:
        index = _STEPS - index
    sine, cosine = _SINE[index], _SINE[index + _QUARTER]
    along = narrow(x * cosine + y * sine, UNIT)
    across = narrow(y * cosine - x * sine, UNIT)
    # The divider is unsigned, so it finds 4 * tangent + 1/2.
    biased = divide((across << 2) + (along >> 1), along, _TANGENT_BITS)
    tangent = (biased << 28 - _TANGENT_BITS) + ((1 << 27 - _TANGENT_BITS) - (1 << 27))
    square = narrow(tangent * tangent, 30)
    fourth = narrow(square * square, 30)
    slope = _ATAN_1 + narrow(square * _ATAN_3 + fourth * _ATAN_5, 30)
    stretch = _ONE + narrow(square * _ROOT_2 + fourth * _ROOT_4, 30)
    return narrow(along * stretch, 30), wrap((index << _STEP_SHIFT) + narrow(tangent * slope, 30))
