"""The most by which a frequency may be off, from how far it and its wave are from running smoothly."""

from dataclasses import dataclass, replace

from gridfreq.model.design import Design
from gridfreq.model.engines.quality import cut_share
from gridfreq.model.engines.sums import Follower
from gridfreq.model.formats import HERTZ, MAGNITUDE
from gridfreq.model.kernel import UQ, Fixed, Q

LARGEST_BEND = HERTZ(30)
FLOOR_HZ = 0.0002
"""For the rounding of the ADC and of the arithmetic."""
_MOST_DOUBTED = HERTZ(0.05)
_FACTOR = Q(16)
_WEIGHT = Q(24)
_UNREST = UQ(2, 14, "Hz")
_STIR = Q(MAGNITUDE.f_bits - _UNREST.i_bits)


@dataclass(frozen=True)
class Margins:
    """A method's error for each unit of a sign of it. `trials.validity` holds them to account."""

    peak: float = 1.5
    """For the largest recent bend: a jump, a sag, a spike."""
    brief: bool = False
    """Whether a peak is recent for 1.5 of the bend's gaps, rather than 2.5."""
    mean: float = 2.65
    """For the bend's mean size: noise, or a steady tone."""
    relief: float = 0.8
    """The share of those two that is taken off when the frequency swings smoothly."""
    residual_hz: float = 0.45
    """For the wave's change over a period, as a share of the level: a tone to which the bend is blind."""
    level_hz: float = 0.1
    """For the level's change over two spans, as a share of itself."""

    def within(self, window_cycles: float) -> "Margins":
        """For a method that judges smoothness after its last filter. A long one makes even a jump smooth."""
        return self if window_cycles < 4.5 else replace(self, relief=0)


def doubted(bound: Fixed) -> Fixed:
    """For the first window of results, in which too few bends have been seen to rule noise out."""
    return bound + HERTZ.of(4 * min(bound, _MOST_DOUBTED))


class Peak:
    """The largest value in the last two whole blocks of samples, and since."""

    def __init__(self) -> None:
        self._left = 0
        self._this = self._last = self._both = HERTZ(0)

    def step(self, value: Fixed, block: int) -> Fixed:
        self._left -= 1
        if self._left <= 0:
            self._both = max(self._this, self._last)
            self._left, self._last, self._this = block, self._this, HERTZ(0)
        self._this = max(self._this, value)
        return max(self._this, self._both)


class UsualSize:
    """The mean of a size, events left out. It starts again when the size has been unusual for `patience`."""

    def __init__(self, window: int, patience: int) -> None:
        self.mean = HERTZ(0)
        self._first, self._least = _WEIGHT(2 / window), _WEIGHT(1 / (8 * window))
        self._weight, self._patience, self._left = self._first, patience, 0

    @property
    def known(self) -> int:
        """0 while the mean may be that of an event."""
        return 1 if self._left > self._patience * 7 // 8 else 0

    def step(self, size: Fixed, peak: Fixed, blind: int) -> Fixed:
        """While `blind`, the size means nothing."""
        if HERTZ.floor(peak / 8) > self.mean or peak < HERTZ.floor(self.mean / 2) or blind:
            self._left -= 1
            if self._left <= 0:
                self._left, self._weight, self.mean = 0, self._first, HERTZ.floor(peak / 2)
        else:
            self._left = min(self._left + 1, self._patience)
            self.mean += HERTZ.round((size - self.mean) * self._weight)
            # The weights go as 1/n, which makes it a plain mean until it has seen enough.
            self._weight = max(self._weight - _WEIGHT.round(self._weight * self._weight), self._least)
        return self.mean


class Bound:
    """Estimates of the error, from the bend and from the wave. The bound is the largest, plus `FLOOR_HZ`.

    The bend is the second difference of frequency. It is 0 on a ramp and small on a grid's slow swings,
    but about as large as the error for whatever moves faster than the method's window.
    """

    def __init__(self, design: Design, window_cycles: float, span: int, margins: Margins) -> None:
        window = design.samples(window_cycles)
        self._peak, self._usual = Peak(), UsualSize(window, 2 * window + 4 * span)
        self._for_peak, self._for_mean = _FACTOR(margins.peak), _FACTOR(margins.mean)
        self._brief = margins.brief
        self._relief = _FACTOR(margins.relief)
        self._for_residual = Q(21)(margins.residual_hz)
        self._cut = HERTZ(margins.residual_hz * cut_share(design))
        self._for_level = _FACTOR(margins.level_hz)
        self._unrest = Follower(2 * span, HERTZ)
        self.sudden = 0
        """Not 0 when an event, rather than steady noise, has set the bound."""

    def step(self, size: Fixed, gap: int, smoothness: Fixed, blind: int) -> Fixed:
        """What the size of the bend over `gap` samples shows."""
        peak = self._peak.step(size, gap - (gap >> 2) if self._brief else gap + (gap >> 2))
        usual = self._usual.step(size, peak, blind)
        relief = _FACTOR(0)
        if self._usual.known:
            # Noise has peaks too, and they are already counted.
            peak -= usual + HERTZ.floor(usual / 8)
            relief = _FACTOR.round(_FACTOR.round(smoothness * smoothness) * self._relief)
        steady, passing = HERTZ.round(usual * self._for_mean), HERTZ.round(peak * self._for_peak)
        self.sudden = 1 if HERTZ.floor(passing / 4) > steady else 0
        bound = max(steady, passing)
        return bound - HERTZ.round(bound * relief)

    def unrest(self, residual: Fixed, level_change: Fixed, level: Fixed, filling: int) -> Fixed:
        """What the wave shows. What it showed while the filters were `filling` is soon forgotten."""
        stir = _STIR.round(residual * self._for_residual + level_change * self._for_level)
        return self._unrest.step(HERTZ.of(_UNREST.divide(stir, level)), filling) - self._cut
