"""From a source, through an estimator, to rows."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gridfreq.conditioning.source import LEAD_IN_S, Block, Source
from gridfreq.model.design import HARDWARE_METHODS, Design, check_architecture
from gridfreq.model.errors import InputError
from gridfreq.model.methods import DEFAULT_METHOD, create, require_hardware, require_known
from gridfreq.model.readings import Estimator, Readings, Reason
from gridfreq.model.rows import Rows

Rate = float | Literal["all"] | None
"""Rows a second; `all` gives one a sample, and None the nominal frequency."""

Settings = Mapping[str, Any]
"""Fields of a `Design`, beyond its method, profile, phases and rates."""

HIGHEST_ROW_RATE_HZ = 20_000
_BRIEF_S = 0.4


def row_rate(rate: Rate, source: Source, estimator: Estimator) -> float:
    if rate is None:
        return source.nominal_hz
    if rate == "all":
        return estimator.sample_rate_hz
    if isinstance(rate, str) or not 0 < rate <= HIGHEST_ROW_RATE_HZ:
        raise InputError(f"the rate must be all, or above 0 and at most {HIGHEST_ROW_RATE_HZ}, not {rate!r}")
    return rate


def create_estimator(
    source: Source,
    method: str = DEFAULT_METHOD,
    profile: str = "protection",
    engine: str = "model",
    architecture: str | None = None,
    *,
    settings: Settings | None = None,
) -> Estimator:
    """A fresh estimator that suits the source. The `rtl` engine is the simulated hardware."""
    require_engine(engine, architecture)
    require_settable(method, settings)
    if engine == "model" and method not in HARDWARE_METHODS:
        return create(method, source.nominal_hz, source.phases, profile)
    require_hardware(method)
    design = Design(method, source.nominal_hz, phases=source.phases, profile=profile, **settings or {})
    return create_engine(design, engine, architecture)


def require_settable(method: str, settings: Settings | None) -> None:
    require_known(method)
    if settings and method not in HARDWARE_METHODS:
        raise InputError(
            f"{method} runs in software only, and has no {' or '.join(settings)} to set; "
            f"the methods in hardware are {', '.join(HARDWARE_METHODS)}"
        )


def require_engine(engine: str, architecture: str | None) -> None:
    if engine not in ("model", "rtl"):
        raise InputError(f"the engine must be model or rtl, not {engine!r}")
    if architecture is not None:
        check_architecture(architecture)
        if engine != "rtl":
            raise InputError("an architecture is one of the hardware: choose the rtl engine too")


def create_engine(design: Design, engine: str, architecture: str | None = None) -> Estimator:
    """The model of a design, or with `rtl` its simulated hardware."""
    require_engine(engine, architecture)
    if engine == "rtl":
        from gridfreq.sim.rtl import RtlEngine

        return RtlEngine(design, architecture=architecture or "shared")
    from gridfreq.model.engines.estimator import Engine

    return Engine(design)


def design_of(estimator: Estimator) -> Design | None:
    design = getattr(estimator, "design", None)
    return design if isinstance(design, Design) else None


def settling_s(design: Design | None) -> float:
    """The time that a design's own windows add to its warm-up."""
    return 2 * design.window_s + design.rocof_window_s if design else 0


def excerpt(source: Source, start_s: float, end_s: float, more_lead_s: float = 0) -> Source:
    """The same source, from one time to another."""
    part = copy.copy(source)
    part.start_s, part.end_s = start_s, min(end_s, source.duration_s)
    part.origin_s = max(0, math.floor(start_s - LEAD_IN_S - more_lead_s))
    return part


def stream_rows(
    source: Source,
    estimator: Estimator,
    rate_hz: float,
    raw: bool = False,
    watch: Callable[[float, Block], object] | None = None,
) -> Iterator[Readings]:
    """Rows from the source's start to its end, in the file's units and time.

    `watch` sees each block of samples, after the time of its first.
    """
    grid, taken = Rows(rate_hz, source.nominal_hz, raw), 0
    design = design_of(estimator)
    lead_s = settling_s(design)
    fed = excerpt(source, source.start_s, source.end_s + lead_s / 2, 2 * lead_s) if lead_s else source
    for block in fed.blocks(estimator.sample_rate_hz):
        readings = estimator.process(*block)
        if watch:
            watch(fed.origin_s + taken / estimator.sample_rate_hz, block)
        taken += len(block[0])
        if fed.origin_s:
            readings = replace(readings, time_s=readings.time_s + fed.origin_s)
        if source.recording.rate_doubt:
            readings = _with_doubt(readings, source.recording.rate_doubt, (design or Design).max_bound_hz)
        rows = grid.push(readings)
        if len(rows) and (rows.time_s[0] < source.start_s or rows.time_s[-1] > source.end_s):
            rows = rows[(rows.time_s >= source.start_s - 1e-9) & (rows.time_s <= source.end_s + 1e-9)]
        if len(rows):
            yield replace(rows, magnitude_rms=rows.magnitude_rms * source.scale)


def _with_doubt(readings: Readings, share: float, most_hz: float) -> Readings:
    """A time axis that may be off by a share puts every frequency off by as much."""
    bound_hz = readings.frequency_bound_hz + share * np.abs(readings.frequency_hz)
    too_wide = readings.valid & (bound_hz > most_hz)
    reason = readings.reason | too_wide * np.uint8(Reason.WIDE_BOUND)
    return replace(readings, frequency_bound_hz=bound_hz, reason=reason)


def require_rows(source: Source, rate_hz: float, blocks: Iterator[Readings]) -> Iterator[Readings]:
    """Passes rows on, but refuses a recording that ends before the method has anything to say."""
    if source.duration_s < _BRIEF_S:
        rows = Readings.join(list(blocks))
        poor = (rows.reason & (Reason.LOW_QUALITY | Reason.LOW_SIGNAL)).any()
        warming = (rows.reason & Reason.WARM_UP != 0).all() and not poor
        if warming and source.end_s == source.duration_s and source.duration_s * rate_hz > 3:
            raise InputError(
                f"{source.name}: is too short: its {1000 * source.duration_s:.0f} ms end before the method "
                f"has settled on a row, at {rate_hz:g} rows a second"
            )
        blocks = iter([rows] if len(rows) else [])
    first = next(blocks, None)
    if first is None:
        raise InputError(
            f"{source.name}: is too short: the method gives no row from {source.start_s:g} to "
            f"{source.end_s:.6g} s, at {rate_hz:g} rows a second"
        )
    yield first
    yield from blocks
