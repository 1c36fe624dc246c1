"""Whether a recording is of a 50 or a 60 Hz grid, and whether its sampling follows that grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridfreq.conditioning.causes import harmonic_of, strongest_line
from gridfreq.conditioning.probe import Probe, look
from gridfreq.formats.recording import Recording
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

_CLEAR_HZ = 1.5
"""A wave this near to 50 or 60 Hz tells the grid."""
_WINDOW_S = 0.06
_NOISY_WINDOW_S = 0.3
_FAINT_WINDOW_S = 0.5
_STEADY_HZ_S = 1
_MOST_LOOKS = 80
_LOCKED_HZ = 0.003
_MOST_LOCKED_SAMPLES = 256


def _nearest(hertz: float) -> int:
    return 50 if hertz < 55 else 60


def _is_clear(hertz: float) -> bool:
    return abs(hertz - _nearest(hertz)) < _CLEAR_HZ


def _frequencies(seen: Probe, columns: Sequence[int] | slice = slice(None)) -> Floats:
    """Of the windows that have a wave, each by its strongest channel."""
    size = np.abs(seen.phasor[:, columns])
    hertz = seen.frequency_hz[:, columns][np.arange(len(size)), size.argmax(axis=1)]
    return hertz[size.any(axis=1)]


def _steady(recording: Recording, indices: Sequence[int], window_s: float, faint: bool) -> Iterator[float]:
    """The frequency where three overlapping windows agree: from the start on, and ever further apart."""
    time_s, looks = 0.0, 0
    for segment in recording.segments:
        time_s, half = max(time_s, segment.start_s), round(window_s * segment.mean_rate_hz / 2)
        while looks < _MOST_LOOKS:
            first = segment.first + round((time_s - segment.start_s) * segment.mean_rate_hz)
            if first + 4 * half > segment.stop:
                break
            windows = [(segment, first + k * half, first + (k + 2) * half) for k in range(3)]
            seen = look(recording, windows, indices, faint)
            if len(hertz := _frequencies(seen)) == 3:
                # What noise alone does to the frequency of one window, in bins.
                scatter = np.sqrt(abs(1 / seen.purity.max() - 1) / min(2 * half, 2000 * window_s))
                if np.ptp(hertz) < _STEADY_HZ_S * window_s + 3 * scatter / window_s:
                    yield float(hertz[1])
            time_s, looks = time_s + max(window_s, 0.15 * time_s), looks + 1


def _grid_frequency(recording: Recording, probe: Probe, indices: Sequence[int]) -> float | None:
    """The frequency that tells most about the grid: where the record is first steady near a nominal one."""
    spread = _frequencies(probe, list(indices))
    if not len(spread):
        return None
    clean = probe.purity[:, indices].max() > 0.97
    window_s = _FAINT_WINDOW_S if probe.faint else _WINDOW_S if clean else _NOISY_WINDOW_S
    stated, steady = recording.nominal_hz, []
    # A record that falls from its first cycles on has no steady start, but still starts at the grid.
    segment = recording.segments[0]
    stop = min(segment.stop, segment.first + round(_WINDOW_S * segment.mean_rate_hz))
    opening = _frequencies(look(recording, [(segment, segment.first, stop)], indices)).tolist()
    for hertz in _steady(recording, indices, window_s, probe.faint):
        if _is_clear(hertz) and (stated not in (50, 60) or _nearest(hertz) == stated):
            return hertz
        steady.append(hertz)
    clear = [float(hertz) for hertz in (*steady, *opening, spread[0], spread[-1]) if _is_clear(hertz)]
    if clear:
        return min(clear, key=lambda hertz: _nearest(hertz) != stated)
    return steady[0] if steady else float(spread[0])


def choose_nominal(
    recording: Recording, probe: Probe, indices: tuple[int, ...], wanted: float | None
) -> tuple[int, str]:
    """50 or 60, and why."""
    about = _grid_frequency(recording, probe, indices)
    nearest = _nearest(about or 50)
    clear = about is not None and _is_clear(about)
    if wanted is not None:
        if wanted not in (50, 60):
            raise InputError(f"the nominal frequency must be 50 or 60, not {wanted!r}")
        doubt = f", though the waveform is near {nearest} Hz" if clear and nearest != wanted else ""
        return int(wanted), f"as given{doubt}"
    stated = recording.nominal_hz
    if stated in (50, 60):
        if clear and nearest != stated:
            return nearest, f"from the waveform, though the file states {stated:g} Hz"
        return int(stated), "as the file states"
    if about is None:
        grids = harmonic_of(strongest_line(recording, indices))
        return (grids[0][0], "from a harmonic") if len(grids) == 1 else (nearest, "assumed")
    if clear:
        return nearest, "from the waveform"
    return (
        nearest,
        f"the nearer to the waveform's {about:.0f} Hz; --nominal {110 - nearest} is the other choice",
    )


def locked_warnings(recording: Recording, probe: Probe, indices: Sequence[int], nominal_hz: int) -> list[str]:
    """A relay that samples in step with the mains shows nominal at its stated rate, whatever the grid did."""
    hertz = _frequencies(probe, list(indices))
    if not recording.may_follow_mains or probe.faint or not len(hertz):
        return []
    per_cycle = max(recording.segments, key=lambda s: s.stop - s.first).rate_hz / nominal_hz
    whole = abs(per_cycle - round(per_cycle)) < 1e-6 and per_cycle <= _MOST_LOCKED_SAMPLES
    if not whole or (np.abs(hertz - nominal_hz) < _LOCKED_HZ).mean() < 0.5:
        return []
    return [
        f"the wave looks locked to the sampling, at exactly {per_cycle:.0f} samples a cycle, with no true "
        "times: if the recorder samples in step with the mains, the record cannot show the frequency, "
        f"and reads {nominal_hz} Hz whatever the grid did"
    ]
