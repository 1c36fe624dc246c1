"""The formats that the engines share. Those of their samples and measurements are in `model.formats`."""

import math

from gridfreq.model.formats import SAMPLE
from gridfreq.model.kernel import SQ, UQ, Format, Q

WAVE = SAMPLE.whole_word
"""A sample, or a sum of a few."""
UNIT = SQ(2, 30)
"""A sine, a cosine or a share."""
STEP = SQ(4, 28, "turn/sample")
"""A frequency, with room for a sum over the longest period."""
FINE_STEP = SQ(0, 32, "turn/sample")
PERIOD = SQ(12, 20, "sample")
WEIGHT = SQ(-2, 34, "1/sample")
"""The reciprocal of a length, which is at least 10 samples."""


def summable(peak: float, count: int, unit: str = "") -> Format:
    """The finest format in which a sum of `count` values up to `peak` fits a word."""
    return Q(30 - math.floor(math.log2(peak * count)), unit)


def narrowest(format: Format, lowest_word: int, highest_word: int) -> Format:
    """The format with this one's fraction and unit, and only the integer bits that these words need."""
    if lowest_word >= 0:
        return UQ(max(highest_word.bit_length(), 1) - format.f_bits, format.f_bits, format.unit)
    width = max(~lowest_word, highest_word).bit_length() + 1
    return SQ(width - format.f_bits, format.f_bits, format.unit)
