"""The full scale of a recording."""

from collections.abc import Sequence

import numpy as np

from gridfreq.common.spectrum import Phasors
from gridfreq.conditioning import labels
from gridfreq.conditioning.probe import look, spread_windows
from gridfreq.formats.recording import Recording
from gridfreq.model.design import Design
from gridfreq.model.readings import Floats

_WINDOWS = 32
_WINDOW_S = 0.06
_LEAST_LEVEL = 1.25 * Design.min_level
_MOST_OVERLOAD = 10
_LONGEST_OVERLOAD_S = 1


def positive_sequence(phases: Phasors) -> Phasors:
    """Of one or three phases, along the last axis."""
    count = phases.shape[-1]
    return phases @ np.exp(2j * np.pi * np.arange(count) / 3) / count


def scale_for_load(
    recording: Recording, indices: Sequence[int], mix: Floats, usual: float, least: float
) -> float:
    """The `usual` full scale, or a smaller one if a fault current would make its load current low signal.

    A faint voltage is left so, since that is a dead circuit.
    """
    kind = labels.kind(recording.channels[indices[0]])
    if kind == "voltage":
        return usual
    windows = spread_windows(recording.segments, _WINDOWS, _WINDOW_S)

    def sizes(count: int) -> tuple[Floats, Floats]:
        seen = look(recording, windows[:count], indices)
        phases = seen.phasor @ mix.T
        return np.abs(positive_sequence(phases)) / np.sqrt(2), np.abs(phases).max(axis=1)

    # What has no name or unit is taken for a current only if it starts small.
    if kind != "current" and not 0 < sizes(1)[0][0] < _LEAST_LEVEL * usual:
        return usual
    level, peak = sizes(len(windows))
    scales = [
        usual,
        *sorted(
            (s for s in level / _LEAST_LEVEL if max(least, usual / 2 / _MOST_OVERLOAD) < s < usual),
            reverse=True,
        ),
    ]
    brief = [s for s in scales if (peak > s).mean() * recording.duration_s <= _LONGEST_OVERLOAD_S]
    return float(
        max(brief or [usual], key=lambda s: int(((level >= 0.9 * _LEAST_LEVEL * s) & (peak <= s)).sum()))
    )
