"""The quality index A: 1 for a waveform that repeats, lower for one that does not."""

from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.method import longest_period
from gridfreq.model.engines.sums import PERIOD_FRACTION, MovingSum
from gridfreq.model.formats import QUALITY_FRACTION
from gridfreq.model.kernel import Line, divide, narrow

_ONE = 1 << QUALITY_FRACTION
_BITS = 14


def _change(line: Line, whole: int, share: int) -> int:
    """The newest sample less the one a period before it, interpolated."""
    before = line[whole]
    return line[0] - before - narrow((line[whole + 1] - before) * share, PERIOD_FRACTION)


class Quality:
    """A = 2 sum(x[n] x[n-T]) / sum(x^2 over both periods), as 1 - sum((x[n] - x[n-T])^2) / sum(x^2).

    In that form both sums are moving sums, each term taken at the period of its own time.
    """

    def __init__(self, design: Design) -> None:
        self._mismatch = MovingSum(longest_period(design))

    def step(self, front: Front, period: int) -> int:
        """Returns A, from -1 to 1, for the last two periods; 0 in silence."""
        whole, share = period >> PERIOD_FRACTION, period & (1 << PERIOD_FRACTION) - 1
        alpha = _change(front.channels[0], whole, share)
        beta = _change(front.channels[1], whole, share) if front.three_phase else 0
        self._mismatch.push(front.square(alpha, beta))
        energy = front.energy.last(whole + whole)
        half_share = divide(self._mismatch.last(whole), energy + energy, _BITS)
        return _ONE - (half_share << QUALITY_FRACTION + 1 - _BITS) if energy else 0
