"""From a source, through an estimator, to rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

from gridfreq.conditioning.source import Block, Source
from gridfreq.model.design import Design, check_architecture
from gridfreq.model.errors import InputError
from gridfreq.model.methods import DEFAULT_METHOD, create, require_hardware
from gridfreq.model.readings import Estimator, Readings, Reason
from gridfreq.model.rows import Rows

Rate = float | Literal["all"] | None
"""Rows a second; `all` gives one a sample, and None the nominal frequency."""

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
) -> Estimator:
    """A fresh estimator that suits the source. The `rtl` engine is the simulated hardware."""
    require_engine(engine, architecture)
    if engine == "model":
        return create(method, source.nominal_hz, source.phases, profile)
    require_hardware(method)
    design = Design(method, source.nominal_hz, phases=source.phases, profile=profile)
    return create_engine(design, engine, architecture)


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
    for block in source.blocks(estimator.sample_rate_hz):
        readings = estimator.process(*block)
        if watch:
            watch(source.origin_s + taken / estimator.sample_rate_hz, block)
        taken += len(block[0])
        if source.origin_s:
            readings = replace(readings, time_s=readings.time_s + source.origin_s)
        rows = grid.push(readings)
        if len(rows) and (rows.time_s[0] < source.start_s or rows.time_s[-1] > source.end_s):
            rows = rows[(rows.time_s >= source.start_s - 1e-9) & (rows.time_s <= source.end_s + 1e-9)]
        if len(rows):
            yield replace(rows, magnitude_rms=rows.magnitude_rms * source.scale)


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
