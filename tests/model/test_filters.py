"""The filter stages: against convolution, their symmetry, and what they refuse."""

import numpy as np
import pytest

from gridfreq.model.engines.filters import MOST_TAPS, FilterPair, FirStage, HammingFilter
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel import SQ, Q
from support.blocks import noise, run, taps_of

S16 = SQ(1, 15)


def test_a_stage_is_a_convolution():
    taps, samples = taps_of(9), noise(S16, 100)
    results = np.ravel(run(FirStage(taps, 24, S16, Q(15)), samples).results)
    assert np.abs(results - np.convolve(samples, taps)[:100]).max() < 0.55


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("bits", [2, 5, 16, 32])
def test_rounding_keeps_symmetry_whatever_the_sum(mirror, bits):
    for length in range(2, 40):
        taps = taps_of(length, mirror)
        fir = FirStage(taps, bits, SQ(4, 0), Q(-4)).fir
        words = np.array(fir.taps.values)
        assert (words == mirror * words[::-1]).all()
        assert np.abs(words - taps * 2.0**fir.shift).max() <= 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FirStage([], 16, S16, S16), "number of taps must be a whole number from 1 to 16384, not 0"),
        (lambda: FirStage(np.ones(MOST_TAPS + 1), 16, S16, S16), "not 16385"),
        (lambda: FirStage([[1, 2]], 16, S16, S16), "one row of real numbers"),
        (lambda: FirStage([1j], 16, S16, S16), "one row of real numbers"),
        (lambda: FirStage([1, np.nan], 16, S16, S16), "tap 2 is not a finite number"),
        (lambda: FirStage([0, 0], 16, S16, S16), "the largest tap must be .* not 0"),
        (lambda: FirStage([1], 1, S16, S16), "bits of a tap must be a whole number from 2 to 32, not 1"),
        (lambda: FirStage([1], 33, S16, S16), "not 33"),
        (
            lambda: FirStage([1, 2], 16, S16, S16, 0),
            "stride of 2 taps must be a whole number from 1 to 65535",
        ),
        (lambda: FirStage([1], 4, S16, Q(30)), "the sum has 17 fraction bits, and cannot be rounded to SQ"),
        (lambda: FirStage(np.ones(9), 32, Q(0), Q(0)), "9 products of 32 by 32 bits can exceed 64 bits"),
        (lambda: HammingFilter(0, 16, S16, S16), "length of a Hamming window must be a whole number from 1"),
        (lambda: HammingFilter(10**12, 16, S16, S16), "to 16384, not 1000000000000"),
        (lambda: HammingFilter(8.0, 16, S16, S16), "not 8.0"),
        (lambda: FilterPair(2, 16, S16, S16), "length of an orthogonal pair must be a whole number from 3"),
        (lambda: FilterPair(8, 16, Q(31), S16), "subtracts samples, so they have at most 31 bits"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(DesignError, match=message):
        make()
