"""Fixed-point values against exact fractions, and against themselves when traced."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridfreq.bench.formats import format_table
from gridfreq.model.kernel import (
    SQ,
    UQ,
    KernelError,
    Line,
    Q,
    Table,
    clamp,
    dot,
    floor,
    fraction,
    nearest,
    wrap,
)
from gridfreq.model.kernel.machine import Machine
from support.imports import ROOT
from support.programs import EveryFormat, Pair, interpret, pairs

HERTZ, SECONDS = SQ(8, 24, "Hz"), SQ(8, 24, "s")


@st.composite
def formats(draw, widest=32):
    kind, f_bits = draw(st.sampled_from([SQ, UQ])), draw(st.integers(-4, 36))
    return kind(draw(st.integers(1, widest - (kind is UQ))) - f_bits, f_bits)


@st.composite
def values(draw, widest=32):
    format = draw(formats(widest))
    return format.from_word(draw(st.integers(format.lowest_word, format.highest_word)))


def exact(value):
    return value.word * Fraction(2) ** -value.format.f_bits


def word_of(number, format, rounding):
    return min(max(rounding(number * Fraction(2) ** format.f_bits), format.lowest_word), format.highest_word)


def half_up(number):
    return math.floor(number + Fraction(1, 2))


@given(values(), values())
def test_a_sum_or_a_comparison_is_exact_or_refused(a, b):
    try:
        total, difference = a + b, a - b
    except KernelError:
        most = max(value.format.i_bits + (not value.format.signed) for value in (a, b))
        assert most + max(a.format.f_bits, b.format.f_bits) > 32
        return
    assert (exact(total), exact(difference)) == (exact(a) + exact(b), exact(a) - exact(b))
    assert (a < b, a == b, a >= b) == (exact(a) < exact(b), exact(a) == exact(b), exact(a) >= exact(b))


@given(values(30), formats())
def test_dropping_bits_rounds_as_named_and_saturates(value, format):
    if 0 < value.format.f_bits - format.f_bits < 30:
        assert format.floor(value).word == word_of(exact(value), format, math.floor)
        assert format.round(value).word == word_of(exact(value), format, half_up)
        with pytest.raises(KernelError, match="fewer fraction bits"):
            format.of(value)


@given(values(), formats(31))
def test_adding_bits_is_exact_within_the_range_and_saturates_beyond(value, format):
    if 0 <= (more := format.f_bits - value.format.f_bits) < 31:
        assert abs(format.of(value).word - word_of(exact(value), format, int)) < 2**more
        assert format.lowest_word <= format.of(value).word <= format.highest_word


@given(values(), values(), formats())
def test_a_product_is_rounded_once(a, b, format):
    if 0 <= a.format.f_bits + b.format.f_bits - format.f_bits <= 62:
        assert format.round(a * b).word == word_of(exact(a) * exact(b), format, half_up)
        assert format.round(-(a * b)).word == word_of(-exact(a) * exact(b), format, half_up)


@given(st.integers(-5, 2**31 - 1), st.integers(-5, 2**31 - 1), st.integers(-3, 9), st.integers(4, 20))
def test_a_quotient_is_rounded_down_and_saturates(top, bottom, i_bits, f_bits):
    format, above, below = UQ(i_bits, f_bits), Q(20 - i_bits).from_word(top), Q(20).from_word(bottom)
    expected = word_of(exact(above) / exact(below), format, math.floor) if min(top, bottom) > 0 else 0
    assert format.divide(above, below).word == expected


def test_plain_numbers_mean_their_value():
    f = HERTZ(49.75)
    assert (f + 1, 100 - f, f / 4, HERTZ.of(2 * f), clamp(f, 0, 49.5)) == (50.75, 50.25, 12.4375, 99.5, 49.5)
    assert (floor(f), nearest(f), fraction(f), floor(-f), nearest(HERTZ(-0.5))) == (49, 50, 0.75, -50, 0)
    assert HERTZ.of(49) == 49 and UQ(1, 4).divide(1, Q(8)(0.75)) == 21 / 16
    assert wrap(SQ(0, 32)(0.375) + 0.25) == -0.375


def test_lines_and_tables_keep_their_formats():
    line, taps = Line(2), Table([0.25, 0.5], SQ(1, 15))
    for hertz in (48, 50):
        line.push(HERTZ(hertz))
    assert (line[1], taps[1], HERTZ.round(dot(taps, line))) == (48, 0.5, 36.5)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: HERTZ(1) + SECONDS(1), "different units"),
        (lambda: HERTZ(1) < SQ(16, 16, "Hz")(1), "no word holds both"),
        (lambda: HERTZ(128), "128 does not fit SQ.8, 24. Hz"),
        (lambda: HERTZ(1) + 200, "200 does not fit"),
        (lambda: HERTZ(math.inf), "inf does not fit"),
        (lambda: HERTZ(HERTZ(1)), "makes a constant"),
        (lambda: HERTZ(1) * 0.3, "give the factor 0.3 a format"),
        (lambda: HERTZ(1) / 3, "power of two"),
        (lambda: HERTZ(1) * HERTZ(1) * 2, "64 bits"),
        (lambda: HERTZ(1) * HERTZ(1) + HERTZ(1) * 3, "48 and 24 fraction bits"),
        (lambda: HERTZ.of(HERTZ(1) * 3), "64 bits"),
        (lambda: Q(30).round(HERTZ(1) * 3), "cannot be rounded"),
        (lambda: HERTZ.divide(1, HERTZ(1)), "is a UQ"),
        (lambda: UQ(4, 8).divide(HERTZ(1), HERTZ(2)), "needs 20 fraction bits"),
        (lambda: SQ(16, 17), "33 bits"),
        (lambda: UQ(16, 16), "31 if unsigned"),
    ],
)
def test_what_could_be_silently_wrong_is_refused(mistake, message):
    with pytest.raises(KernelError, match=message):
        mistake()


@pytest.mark.parametrize(
    "use", [lambda x: x < 0, lambda x: x * x, abs, Q(8).floor, Line(1).push, lambda x: clamp(x, 0, 1)]
)
def test_plain_python_finds_an_overflow_where_it_would_matter(use):
    with pytest.raises(OverflowError):
        use(HERTZ(100) + HERTZ(100))


def test_the_traced_program_equals_plain_python():
    inputs = pairs()
    np.testing.assert_array_equal(
        Machine(EveryFormat(), Pair).run(inputs), interpret(EveryFormat(), Pair, inputs).ravel()
    )


def test_the_manuals_table_of_formats_is_current():
    assert format_table() in (ROOT / "docs/engines.md").read_text("utf-8")
