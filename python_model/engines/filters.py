"""FIR filters with their formats. Each is the model of a block in `gridfreq.hdl.blocks`."""

import numpy as np
from numpy.typing import ArrayLike

from gridfreq.model.engines.taps import Fir, hamming, orthogonal_pair
from gridfreq.model.engines.units import narrowest
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel import Fixed, Format, Line, clamp
from gridfreq.model.kernel.words import LONGEST_SHIFT, WORD_BITS
from gridfreq.model.readings import Floats

MOST_TAPS = 2**14
LONGEST_SPAN = 2**16
"""The samples of history that a filter may read."""


def require_count(what: str, count: object, least: int, most: int) -> None:
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not least <= count <= most:
        raise DesignError(f"{what} must be a whole number from {least} to {most}, not {count!r}")


def checked_taps(taps: ArrayLike) -> Floats:
    """Raises `DesignError` unless they are a filter's."""
    values = np.asarray(taps)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise DesignError("the taps must be one row of real numbers")
    require_count("the number of taps", len(values), 1, MOST_TAPS)
    if not np.isfinite(values).all():
        raise DesignError(f"tap {np.argmin(np.isfinite(values)) + 1} is not a finite number")
    values = values.astype(float)
    if not 1e-30 <= np.abs(values).max() <= 1e30:
        raise DesignError(f"the largest tap must be from 1e-30 to 1e30 in size, not {np.abs(values).max():g}")
    return values


def _with_symmetry(taps: Floats, fir: Fir, bits: int) -> Fir:
    """`fir`, unless it has lost a symmetry of the taps, as it may if their sum is not a whole word."""
    words = np.array(fir.taps.values)
    for sign in (1, -1):
        mirrored = sign * taps[::-1]
        if np.abs(taps - mirrored).max() <= 1e-9 * np.abs(taps).max() and (words != sign * words[::-1]).any():
            return Fir((taps + mirrored) / 2, bits, fir.stride, each=True)
    return fir


def _as_taken(value: Fixed, takes: Format) -> Fixed:
    """Plain Python checks here that the value fits the block's input. It costs no operation."""
    return takes.from_word(takes.whole_word.of(value).word)


class FirStage:
    """Any taps, rounded to `bits`, on values in `takes`. The sum is rounded half up to `into`, and saturated.

    `fir.taps.values` are the taps' words, the newest sample's first, and `fir.stride` samples apart.
    They keep the taps' sum. Where that would break a symmetry, which halves the hardware's work, each is
    rounded to the nearest instead, unless `keep_sum`.
    """

    def __init__(
        self,
        taps: ArrayLike,
        bits: int,
        takes: Format,
        into: Format,
        stride: int = 1,
        *,
        keep_sum: bool = False,
    ) -> None:
        taps = checked_taps(taps)
        require_count("the bits of a tap", bits, 2, WORD_BITS)
        longest_stride = (LONGEST_SPAN - 1) // max(len(taps) - 1, 1)
        require_count(f"the stride of {len(taps)} taps", stride, 1, longest_stride)
        fir = Fir(taps, int(bits), int(stride))
        self.fir = fir if keep_sum else _with_symmetry(taps, fir, int(bits))
        self.takes, self.into = takes, into
        self.shift = takes.f_bits + self.fir.shift - into.f_bits
        """The bits that rounding drops from the sum."""
        if not 0 <= self.shift <= LONGEST_SHIFT:
            raise DesignError(
                f"the sum has {into.f_bits + self.shift} fraction bits, and cannot be rounded to {into}: "
                f"0 to {LONGEST_SHIFT} bits can be dropped"
            )
        ends = takes.lowest_word, takes.highest_word
        self.sum_range = tuple(
            sum(pick(tap * end for end in ends) for tap in self.fir.taps.values) for pick in (min, max)
        )
        """The least and the greatest sum of products."""
        if self.sum_range[0] < -(2**63) or self.sum_range[1] + (1 << self.shift >> 1) >= 2**63:
            raise DesignError(
                f"the sum of {len(taps)} products of {takes.width} by {bits} bits can exceed 64 bits: "
                "use narrower samples or taps"
            )
        self.rounded_range = tuple(end + (1 << self.shift >> 1) >> self.shift for end in self.sum_range)
        """The same after rounding, before it is saturated."""
        low, high = (clamp(end, into.lowest_word, into.highest_word) for end in self.rounded_range)
        self.saturates = (low, high) != self.rounded_range
        self.gives = narrowest(into, low, high)
        """The narrowest format that holds every result."""
        self._history = Line(self.fir.span)

    def step(self, value: Fixed) -> Fixed:
        self._history.push(_as_taken(value, self.takes))
        return self.apply(self._history)

    def apply(self, history: Line) -> Fixed:
        """The same from a line that something else keeps."""
        return self.fir.apply(history, self.into)


class HammingFilter(FirStage):
    """A Hamming window of unit gain."""

    def __init__(self, length: int, bits: int, takes: Format, into: Format, stride: int = 1) -> None:
        require_count("the length of a Hamming window", length, 1, MOST_TAPS)
        super().__init__(hamming(length), bits, takes, into, stride, keep_sum=True)


class FilterPair:
    """A cosine and a sine filter of `length` samples, on one delay line.

    With an even length, the second half of each is its first negated. The line then holds each sample less
    the one `fold` before it, and `in_phase` and `quadrature` have only the first half of the taps.
    """

    def __init__(self, length: int, bits: int, takes: Format, into: Format) -> None:
        require_count("the length of an orthogonal pair", length, 3, MOST_TAPS)
        self.takes = takes
        self.fold = 0 if length % 2 else int(length) // 2
        if self.fold and takes.width == WORD_BITS:
            raise DesignError(
                f"a pair of even length subtracts samples, so they have at most {WORD_BITS - 1} bits"
            )
        reach = takes.highest_word - takes.lowest_word
        folded = narrowest(takes, -reach, reach) if self.fold else takes
        kept = length - self.fold
        self.in_phase, self.quadrature = (
            FirStage(taps[:kept], bits, folded, into, keep_sum=True) for taps in orthogonal_pair(length)
        )
        self._samples, self._folded = Line(self.fold + 1), Line(kept)

    def step(self, value: Fixed) -> tuple[Fixed, Fixed]:
        value = _as_taken(value, self.takes)
        if self.fold:
            self._samples.push(value)
            value -= self._samples[self.fold]
        self._folded.push(value)
        return self.in_phase.apply(self._folded), self.quadrature.apply(self._folded)
