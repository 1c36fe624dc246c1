"""What channels hold instead, when they hold no power-frequency wave."""

from collections.abc import Sequence

import numpy as np

from gridfreq.common.spectrum import prominence, strongest_wave
from gridfreq.conditioning.probe import spread_windows
from gridfreq.formats.recording import Recording
from gridfreq.model.readings import Floats

_WINDOWS = 6
_WINDOW_S = 2
_MOST_ROWS = 1 << 16
_LEAST_PROMINENCE = 50
_HIGHEST_HARMONIC = 13


def _samples(recording: Recording, indices: Sequence[int]) -> list[tuple[Floats, float]]:
    """Some windows at the file's own rate, each with that rate."""
    return [
        (recording.read(first, min(stop, first + _MOST_ROWS), indices), segment.mean_rate_hz)
        for segment, first, stop in spread_windows(recording.segments, _WINDOWS, _WINDOW_S)
    ]


def strongest_line(recording: Recording, indices: Sequence[int]) -> float | None:
    """The frequency of the strongest tone that lasts, if one stands out from the noise."""
    found: list[float] = []
    windows = _samples(recording, indices)
    with np.errstate(all="ignore"):
        for samples, rate_hz in windows:
            column = samples[:, [np.nan_to_num(samples).std(axis=0).argmax()]]
            hertz, _, purity = strongest_wave(column, rate_hz, (2 * rate_hz / len(column), rate_hz / 2))
            # A line near the end of the spectrum has no room beside it, but may be most of the power.
            if purity[0] > 0.5 or (purity[0] and prominence(column, rate_hz, hertz)[0] > _LEAST_PROMINENCE):
                found.append(float(hertz[0]))
    return sorted(found)[len(found) // 2] if len(found) >= len(windows) / 2 else None


def harmonic_of(line_hz: float | None) -> list[tuple[int, int]]:
    """Each nominal frequency of which this may be a harmonic, with the order."""
    orders = ((nominal, round((line_hz or 0) / nominal)) for nominal in (50, 60))
    return [
        (nominal, order)
        for nominal, order in orders
        if line_hz and 2 <= order <= _HIGHEST_HARMONIC and abs(line_hz / order - nominal) < 0.5
    ]


def why_no_wave(recording: Recording, indices: Sequence[int]) -> str:
    lack = "no wave between 15 and 95 Hz"
    samples = np.concatenate([window for window, _ in _samples(recording, indices)])
    known = samples[(np.abs(samples) < 1e150).all(axis=1)]
    if not len(known):
        return f"there is {lack}: the chosen samples are missing"
    swing = np.ptp(known, axis=0)
    if not swing.any():
        return f"there is {lack}: the chosen samples {'are constant' if known.any() else 'are all zero'}"
    if (swing <= [8 * recording.channels[k].step for k in indices]).all():
        return f"there is {lack}: the chosen samples change by a few counts only"
    if line_hz := strongest_line(recording, indices):
        if 15 < line_hz < 95:
            return f"the wave near {line_hz:.0f} Hz is too faint to be sure of"
        kinds = " or ".join(f"harmonic {order} of {nominal} Hz" for nominal, order in harmonic_of(line_hz))
        hum = f", which is {kinds}; only a fundamental can be measured" if kinds else ""
        return f"there is no fundamental, {lack}: the strongest line is at {line_hz:.1f} Hz{hum}"
    if (known.min(axis=0) > swing).all():
        return f"there is {lack}: the chosen samples keep near one level, as magnitudes or a DC supply do"
    return f"there is {lack}, and no other line stands out from the noise"
