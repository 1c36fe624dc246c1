"""Tells a grid's smooth swing from noise, a tone or a jump."""

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import LARGEST_BEND
from gridfreq.model.engines.sums import Follower
from gridfreq.model.formats import HERTZ
from gridfreq.model.kernel import UQ, Fixed, Line, Q, clamp

SHARE = Q(16)
_ROUGHNESS = UQ(0, 8)
_MEAN_CYCLES = 4
_SWING_HZ = 1
"""No smooth swing bends more. Counting no more lets a disturbance be forgotten sooner."""


def bend(newest: Fixed, middle: Fixed, oldest: Fixed) -> Fixed:
    """The second difference of three frequencies, within `LARGEST_BEND`."""
    # Each change may be as large as a frequency, so their difference is taken in halves.
    half = HERTZ.floor((newest - middle) / 2) - HERTZ.floor((middle - oldest) / 2)
    most = HERTZ.floor(LARGEST_BEND / 2)
    return HERTZ.of(2 * clamp(half, -most, most))


class Smoothness:
    """`share` is 1 - r^2, where r is twice the size of the bend's own second difference over the bend's.

    Both sizes are means. Over half cycles at 50 Hz, r is 0.2 for a swing of 5 Hz. It reaches 1 at 11.5 Hz,
    in noise, and in the first sample of a jump.
    """

    def __init__(self, design: Design) -> None:
        self._gap = design.samples(1 / 2)
        self._frequencies, self._bends = Line(2 * self._gap + 1), Line(2 * self._gap + 1)
        self._size, self._roughness = (Follower(design.samples(_MEAN_CYCLES), HERTZ) for _ in range(2))
        self.share = SHARE(0)
        self.bend = HERTZ(0)
        """Over half cycles."""

    def step(self, frequency: Fixed) -> None:
        f, bends, gap = self._frequencies, self._bends, self._gap
        f.push(frequency)
        self.bend = bend(frequency, f[gap], f[2 * gap])
        newest = clamp(self.bend, -_SWING_HZ, _SWING_HZ)
        bends.push(newest)
        half_size = HERTZ.floor(self._size.step(abs(newest)) / 2)
        roughness = self._roughness.step(abs(newest - bends[gap] + (bends[2 * gap] - bends[gap])))
        self.share = SHARE(0)
        if roughness < half_size:
            ratio = _ROUGHNESS.divide(roughness, half_size)
            self.share = 1 - SHARE.round(ratio * ratio)
