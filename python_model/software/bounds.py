"""How far a software method may be out: its distance from the witness, plus the witness's own doubt.

Lengths here are counted in the witness's checks, of which there are 16 to its window at nominal.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gridfreq.model.readings import Floats, Reason
from gridfreq.model.software.method import HIGHEST_HZ
from gridfreq.model.software.streams import ratio
from gridfreq.model.software.witness import Evidence

MAX_BOUND_HZ = 0.1
SOFT_REASONS = Reason.WIDE_BOUND | Reason.ABRUPT_CHANGE

_WEIGHTS = {4: 0.5, 1: 1.1}
"""Of the fourth difference over each gap. The wide one covers a step of frequency and a beat of 15 Hz,
and the narrow one the beats that the wide one cannot see."""
_STRETCH_POWER = 3
"""Below nominal the window is longer, and smooths more of its error away from those differences."""
_PEAK = 4
"""The checks on each side that the roughness is the peak of. Over fewer, a lull in noise passes for calm."""
REACH = 2 * max(_WEIGHTS) + _PEAK
"""The checks on each side that a check's doubt depends on."""
_USUAL = 60
MEMORY = 2 * _USUAL
"""The further checks before one that its doubt and its reasons depend on."""

_NOISE = 2.4
"""The least doubt, over the usual roughness: noise may be smooth for a moment."""
_MOST_LULL = 3
"""But only by so much, so a roughness that was usual through a run of events does not outlast them."""
_FLOOR_HZ = 0.0002
"""For the rounding of 16-bit samples, whose slow part moves the witness and the method alike."""
_MISTUNING = 1.03
"""The witness is tuned to the reading, and leans a little towards it while the level swings."""
_SUDDEN = 5
_BEAT = 0.55
"""How fast the witness's error is taken to turn, in radians a check."""
_SLOWEST_BEAT_HZ = 15


class Shown(NamedTuple):
    """What the waveform shows, and the most by which that may be off."""

    frequency_hz: Floats
    doubt_hz: Floats
    rocof_hz_s: Floats
    rocof_doubt_hz_s: Floats


def _bend(values: Floats, gap: int) -> Floats:
    """The second difference, which a steady trend has none of. It is 0 where it would pass an end."""
    return np.pad(values[: -2 * gap] - 2 * values[gap:-gap] + values[2 * gap :], gap)


def _peak(values: Floats, reach: int) -> Floats:
    return sliding_window_view(np.pad(values, reach), 2 * reach + 1).max(axis=1)


def _usual(values: Floats) -> Floats:
    """What a third of the recent checks are below, which one event does not move. NaN counts as 0."""
    recent = sliding_window_view(np.pad(np.nan_to_num(values), (_USUAL, 0)), _USUAL + 1)
    return np.partition(recent, _USUAL // 3, axis=1)[:, _USUAL // 3]


def weigh(seen: Evidence, checks_hz: float) -> Shown:
    """Undo the droop of the witness's window, and find its doubt.

    What is then left of its error on a smooth swing goes with the fourth difference. So does all that
    moves it wrongly: noise, the beat of a tone, and the pulse that any sudden event leaves.
    """
    hertz = seen.frequency_hz
    rough = np.abs(sum(weight * _bend(_bend(hertz, gap), gap) for gap, weight in _WEIGHTS.items()))
    rough *= np.maximum(seen.stretch, 1) ** _STRETCH_POWER
    # A dip in the level is a hole in the window, which spreads the pulse of an event within it.
    dip = ratio(_peak(seen.level_rms, REACH - _PEAK), seen.level_rms)
    peak = _peak(rough * dip, _PEAK)
    droop = seen.spread / 2 * _bend(hertz, 2) / 2**2
    hertz = hertz - droop
    doubt = np.clip(_NOISE * _usual(rough), peak, _MOST_LULL * peak) + _FLOOR_HZ
    speed = max(_BEAT * checks_hz, 2 * np.pi * _SLOWEST_BEAT_HZ)
    return Shown(hertz, doubt, np.pad(hertz[4:] - hertz[:-4], 2) * checks_hz / 4, speed * doubt)


def within_range(frequency_hz: Floats, bound_hz: Floats) -> Floats:
    """At worst, as when the witness shows nothing, the truth is anywhere in the range."""
    return np.fmin(bound_hz, np.maximum(frequency_hz, HIGHEST_HZ - frequency_hz))


def frequency_bound_hz(frequency_hz: Floats, shown: Shown) -> Floats:
    return within_range(frequency_hz, _MISTUNING * np.abs(frequency_hz - shown.frequency_hz) + shown.doubt_hz)


def rocof_bound_hz_s(rocof_hz_s: Floats, shown: Shown) -> Floats:
    return _MISTUNING * np.abs(rocof_hz_s - shown.rocof_hz_s) + shown.rocof_doubt_hz_s


def tighter(frequency_hz: Floats, first: Shown, second: Shown) -> Shown:
    """At each instant, the one that gives the lower bound."""
    better = frequency_bound_hz(frequency_hz, second) < frequency_bound_hz(frequency_hz, first)
    return Shown(*np.where(better, second, first))


def soft_reasons(bound_hz: Floats, checks: NDArray[np.intp]) -> NDArray[np.uint8]:
    """A bound that is too wide is an abrupt change as well if it is far wider than usual."""
    usual_hz = np.interp(np.arange(len(bound_hz)), checks, _usual(bound_hz[checks]))
    bits = np.where(bound_hz > _SUDDEN * usual_hz, int(SOFT_REASONS), int(Reason.WIDE_BOUND))
    return np.where(bound_hz <= MAX_BOUND_HZ, 0, bits).astype(np.uint8)
