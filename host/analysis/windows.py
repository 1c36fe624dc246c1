"""The shortest window that makes a recording's steady stretches valid, found by trying it on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np

from gridfreq.analysis.streaming import Settings, excerpt, stream_rows
from gridfreq.conditioning.source import Source
from gridfreq.model.design import PROFILES, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.readings import Readings, Reason

WINDOWS_S = (0.06, 0.08, 0.12, 0.16, 0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.4, 2)
"""Those that are tried, after two cycles."""
ENOUGH = 0.99
"""The share of steady rows that should be valid."""

_EXCERPTS = 16
_GLANCE_S, _LOOK_S = 1, 4
"""The length of each excerpt: for the first try, which most recordings pass, and for the others."""
_STRETCH_S = 1
_WINDOWS_IN_RECORD = 3
_WORTH = 0.02
"""A longer window is taken if it makes so much more of the time valid, or is enough and loses less."""
_QUIET_PERCENTILE, _QUIET_BOUND = 20, 0.4
"""An event leaves some of a stretch with bounds well within the limit. Noise and tones leave none."""
_DEAD_LEVEL = 0.1
_NO_SIGNAL = np.uint8(Reason.LOW_SIGNAL | Reason.INPUT_FAULT)


@dataclass(frozen=True)
class _Trial:
    design: Design
    valid: float
    """The share of the time tried that has valid rows."""
    steady_valid: float
    """The share of rows that steady noise or tones do not make invalid."""


def _is_taken_whole(source: Source, excerpt_s: float) -> bool:
    return source.end_s - source.start_s <= _EXCERPTS * excerpt_s


def _excerpts(source: Source, length_s: float) -> list[Source]:
    if _is_taken_whole(source, length_s):
        return [source]
    span_s = source.end_s - source.start_s
    count = min(_EXCERPTS, math.floor(span_s / (length_s + 2)))
    middles_s = source.start_s + (np.arange(count) + 0.5) * span_s / count
    return [excerpt(source, at_s - length_s / 2, at_s + length_s / 2) for at_s in middles_s]


def _stretches(rows: Readings, design: Design) -> Iterator[Readings]:
    """About a second each, without the warm-up and the rows that have no signal."""
    rows = rows[rows.time_s > 2 * design.window_s + 3 / design.nominal_hz]
    count = max(1, round(len(rows) / design.nominal_hz / _STRETCH_S))
    for indices in np.array_split(np.arange(len(rows)), count):
        live = indices[rows.reason[indices] & _NO_SIGNAL == 0]
        if 2 * len(live) > len(indices):
            yield rows[live]


def _is_noisy(stretch: Readings, design: Design) -> bool:
    quiet_hz = float(np.percentile(stretch.frequency_bound_hz, _QUIET_PERCENTILE))
    return quiet_hz >= _QUIET_BOUND * design.max_bound_hz


def _spoilt_rows(stretches: list[Readings], design: Design) -> int:
    """The invalid rows of noise that lasts two stretches, or throughout. Less is the ringing of an event."""
    spoilt = 0
    for noisy, group in groupby(stretches, lambda stretch: _is_noisy(stretch, design)):
        lasting = list(group)
        if noisy and len(lasting) >= min(2, len(stretches)):
            spoilt += int(np.count_nonzero(Readings.join(lasting).reason & ~np.uint8(Reason.OUT_OF_RANGE)))
    return spoilt


def _level(stretch: Readings) -> float:
    return float(np.median(stretch.magnitude_rms))


def _try(source: Source, design: Design, excerpt_s: float = _LOOK_S) -> _Trial:
    parts, rate_hz = _excerpts(source, excerpt_s), design.nominal_hz
    runs = [Readings.join(list(stream_rows(part, Engine(design), rate_hz, raw=True))) for part in parts]
    valid_s = sum(np.count_nonzero(rows.valid) for rows in runs) / rate_hz
    cut = [list(_stretches(rows, design)) for rows in runs]
    # What is left on a dead bus is no reason to slow the readings of the live one.
    dead = _DEAD_LEVEL * max(map(_level, chain(*cut)), default=0)
    live = [[stretch for stretch in stretches if _level(stretch) >= dead] for stretches in cut]
    spoilt = sum(_spoilt_rows(stretches, design) for stretches in live) / max(sum(map(len, chain(*live))), 1)
    return _Trial(design, valid_s / sum(part.end_s - part.start_s for part in parts), 1 - spoilt)


def _percent(share: float) -> str:
    return f"{math.floor(100 * share)} %"


def choose_window(source: Source, design: Design) -> tuple[float, str]:
    """`Design.window_s` for the tracker on this source, 0 for two cycles, and a note that says why."""
    design = replace(design, window_s=0, rocof_window_s=0)
    first = _try(source, design, _GLANCE_S)
    if first.steady_valid < 1 and not _is_taken_whole(source, _GLANCE_S):
        first = _try(source, design)
    best = first
    if first.steady_valid >= ENOUGH:
        return 0, f"{describe_window(design)}, the shortest: no steady stretch needs more"
    for window_s in WINDOWS_S:
        if _WINDOWS_IN_RECORD * window_s > source.duration_s:
            break
        trial = _try(source, replace(design, window_s=window_s))
        enough = trial.valid > 0 and trial.steady_valid >= ENOUGH
        if trial.valid > best.valid + (-_WORTH if enough else _WORTH):
            best = trial
        if enough:
            break
    short = f"two cycles leave {_percent(1 - first.steady_valid)} of the steady rows invalid"
    if best is first:
        why = "since no longer one gives more valid rows"
    elif best.steady_valid >= ENOUGH:
        why = f"the shortest that makes the steady stretches valid; {short}, from noise or interference"
    else:
        why = f"which gives the most valid rows, {_percent(best.steady_valid)} of the steady ones; {short}"
    return best.design.window_s, f"{describe_window(best.design)}, {why}"


def describe_window(design: Design) -> str:
    if design.window_s:
        return f"window {design.window_s:g} s"
    return f"window {2 / design.nominal_hz:.3g} s (two cycles)"


def choose_design(
    source: Source, method: str, profile: str | None = None, settings: Settings | None = None
) -> Design:
    """The design of a hardware method. A window that is chosen here is added to the source's notes."""
    design = Design(
        method, source.nominal_hz, phases=source.phases, profile=profile or PROFILES[0], **settings or {}
    )
    given = profile or "window_s" in (settings or {})
    if method != "tracker" or given or source.duration_s < _WINDOWS_IN_RECORD * WINDOWS_S[0]:
        return design
    window_s, note = choose_window(source, design)
    source.notes.append(note)
    return replace(design, window_s=window_s)
