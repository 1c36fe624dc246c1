"""FIR filters with their formats. Each is the model of a block in `gridfreq.hdl.blocks`."""

from gridfreq.model.engines.taps import Fir, hamming, orthogonal_pair
from gridfreq.model.engines.units import narrowest
from gridfreq.model.kernel import Fixed, Format, Line, clamp
from gridfreq.model.readings import Floats


def _as_taken(value: Fixed, takes: Format) -> Fixed:
    """Plain Python checks here that the value fits the block's input. It costs no operation."""
    return takes.from_word(takes.whole_word.of(value).word)


class FirStage:
    """Any taps, rounded to `bits`, on values in `takes`. The sum is rounded half up to `into`, and saturated.

    `fir.taps.values` are the taps' words, the newest sample's first, and `fir.stride` samples apart.
    """

    def __init__(self, taps: Floats, bits: int, takes: Format, into: Format, stride: int = 1) -> None:
        self.fir = Fir(taps, bits, stride)
        self.takes, self.into = takes, into
        self.shift = takes.f_bits + self.fir.shift - into.f_bits
        """The bits that rounding drops from the sum."""
        ends = takes.lowest_word, takes.highest_word
        self.sum_range = tuple(
            sum(pick(tap * end for end in ends) for tap in self.fir.taps.values) for pick in (min, max)
        )
        """The least and the greatest sum of products."""
        self.rounded_range = tuple(end + (1 << self.shift >> 1) >> self.shift for end in self.sum_range)
        """The same after rounding, before it is saturated."""
        low, high = (clamp(end, into.lowest_word, into.highest_word) for end in self.rounded_range)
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
        super().__init__(hamming(length), bits, takes, into, stride)


class FilterPair:
    """A cosine and a sine filter of `length` samples, on one delay line.

    With an even length, the second half of each is its first negated. The line then holds each sample less
    the one `fold` before it, and `in_phase` and `quadrature` have only the first half of the taps.
    """

    def __init__(self, length: int, bits: int, takes: Format, into: Format) -> None:
        self.takes = takes
        self.fold = 0 if length % 2 else length // 2
        reach = takes.highest_word - takes.lowest_word
        folded = narrowest(takes, -reach, reach) if self.fold else takes
        kept = length - self.fold
        self.in_phase, self.quadrature = (
            FirStage(taps[:kept], bits, folded, into) for taps in orthogonal_pair(length)
        )
        self._samples, self._folded = Line(self.fold + 1), Line(kept)

    def step(self, value: Fixed) -> tuple[Fixed, Fixed]:
        value = _as_taken(value, self.takes)
        if self.fold:
            self._samples.push(value)
            value -= self._samples[self.fold]
        self._folded.push(value)
        return self.in_phase.apply(self._folded), self.quadrature.apply(self._folded)
