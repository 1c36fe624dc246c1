"""The input stage, which any number of engines can share."""

import math
from collections.abc import Sequence

from gridfreq.model.design import Design
from gridfreq.model.engines.sums import MovingSum
from gridfreq.model.engines.tuning import longest_period
from gridfreq.model.engines.units import WAVE, summable
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import SAMPLE
from gridfreq.model.kernel import SQ, Fixed, Format, Line

PEAK = 4 / 3
"""The longest Clarke vector of three samples within full scale."""

_THIRD = SQ(1, 31)(1 / 3)
_BY_ROOT_THREE = SQ(1, 31)(1 / math.sqrt(3))


def channel_count(design: Design) -> int:
    """One phase is one channel. Three are two: the parts of their Clarke vector."""
    return 2 if design.phases == 3 else 1


def channel_format(design: Design) -> Format:
    """The narrowest format that holds a channel."""
    return SQ(SAMPLE.i_bits + 1, SAMPLE.f_bits, SAMPLE.unit) if design.phases == 3 else SAMPLE


def clarke(a: Fixed, b: Fixed, c: Fixed) -> tuple[Fixed, Fixed]:
    return a - WAVE.round((a + b + c) * _THIRD), WAVE.round((b - c) * _BY_ROOT_THREE)


class Front:
    """Keeps the recent waveform and its energy: of one phase, or of the Clarke vector of three."""

    def __init__(self, designs: Sequence[Design]) -> None:
        if len({(design.phases, design.sample_rate_hz) for design in designs}) != 1:
            raise DesignError("the engines that share an input must have the same phases and sample rate")
        self.three_phase = designs[0].phases == 3
        longest = max(map(longest_period, designs))
        # The B-function looks back two periods; everything else, one.
        reach = max(longest_period(d) * (2 if d.method == "bfunction" else 1) for d in designs)
        self.channels = [Line(reach + 4) for _ in range(channel_count(designs[0]))]
        # Room for the squared difference of two waveforms, and for twice the energy. The tracker's long
        # period sets it for every method, so an engine's words do not depend on which others share it.
        most = longest_period(Design("tracker", sample_rate_hz=designs[0].sample_rate_hz))
        self.squared = summable(4 * PEAK**2, most, "full scale squared")
        self.energy = MovingSum(2 * longest, self.squared)
        self.fault = 0

    def step(self, a: int, b: int, c: int, fault: int) -> None:
        """Takes the words of a `Sample`."""
        self.keep(self.vector(a, b, c), fault)

    def vector(self, a: int, b: int, c: int) -> tuple[Fixed, ...]:
        """A value for each channel."""
        if self.three_phase:
            return clarke(SAMPLE.from_word(a), SAMPLE.from_word(b), SAMPLE.from_word(c))
        return (SAMPLE.from_word(a),)

    def keep(self, vector: Sequence[Fixed], fault: int) -> None:
        self.fault = fault
        for channel, value in zip(self.channels, vector, strict=True):
            channel.push(WAVE.of(value))
        self.energy.push(self.square(vector))

    def square(self, vector: Sequence[Fixed]) -> Fixed:
        """A vector's squared length."""
        total = vector[0] * vector[0]
        if self.three_phase:
            total += vector[1] * vector[1]
        return self.squared.round(total)
