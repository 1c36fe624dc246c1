"""The input stage, which any number of engines can share."""

import math
from collections.abc import Sequence

from gridfreq.model.design import Design
from gridfreq.model.engines.method import longest_period
from gridfreq.model.engines.sums import MovingSum, headroom
from gridfreq.model.formats import SAMPLE_BITS, fixed
from gridfreq.model.kernel import Line, narrow

SAMPLE_FRACTION = SAMPLE_BITS - 1
PEAK = 4 / 3
"""The longest Clarke vector of three samples within full scale."""

_THIRD = fixed(1 / 3, 31)
_BY_ROOT_THREE = fixed(1 / math.sqrt(3), 31)


class Front:
    """Keeps the recent waveform and its energy: of one phase, or of the Clarke vector of three."""

    def __init__(self, designs: Sequence[Design]) -> None:
        self.three_phase = designs[0].phases == 3
        longest = max(map(longest_period, designs))
        # The B-function looks back two periods; everything else, one.
        reach = max(longest_period(d) * (2 if d.method == "bfunction" else 1) for d in designs)
        self.channels = [Line(reach + 4) for _ in range(2 if self.three_phase else 1)]
        # Room for the squared difference of two waveforms, and for twice the energy. The tracker's long
        # period sets it for every method, so an engine's words do not depend on which others share it.
        most = longest_period(Design("tracker", sample_rate_hz=designs[0].sample_rate_hz))
        self.square_shift = 2 * SAMPLE_FRACTION - headroom(4 * PEAK**2, most)
        self.energy = MovingSum(2 * longest)
        self.alpha = 0
        self.beta = 0
        self.fault = 0

    def step(self, a: int, b: int, c: int, fault: int) -> None:
        self.fault = fault
        if self.three_phase:
            self.alpha = a - narrow((a + b + c) * _THIRD, 31)
            self.beta = narrow((b - c) * _BY_ROOT_THREE, 31)
            self.channels[1].push(self.beta)
        else:
            self.alpha = a
        self.channels[0].push(self.alpha)
        self.energy.push(self.square(self.alpha, self.beta))

    def square(self, alpha: int, beta: int) -> int:
        """A vector's squared length, in the units of `energy`."""
        if self.three_phase:
            return narrow(alpha * alpha + beta * beta, self.square_shift)
        return narrow(alpha * alpha, self.square_shift)
