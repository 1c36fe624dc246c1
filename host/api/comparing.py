"""`gridfreq.compare`: several methods on one recording or scenario, row for row at the same instants."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from gridfreq.analysis.scoring import SETTLE_S, Scoreboard, median_hz
from gridfreq.analysis.streaming import Settings, create_estimator, stream_rows
from gridfreq.common.progress import progress_bar
from gridfreq.conditioning.labels import Wanted
from gridfreq.conditioning.source import Source
from gridfreq.formats.opening import Input, name_of, naming, open_recording
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.errors import InputError
from gridfreq.model.methods import ALL_NAMES, METHODS, require_known
from gridfreq.model.readings import Estimator, Floats, Readings, Reason
from gridfreq.model.signals import Signal
from gridfreq.model.signals.scenarios import SCENARIOS, Scenario
from gridfreq.output import comparison_report

Entrant = str | Estimator | Callable[[int, int], Estimator]
"""A method's name, a fresh estimator, or a function of nominal frequency and phases that makes one."""

ROWS_PER_CYCLE = 8
USUAL_ROWS = 100_000
"""A long recording gets a lower rate, to keep within this."""
MOST_READINGS = 3_000_000
"""Rows times methods, all of which are held in memory."""


class Comparison(Scoreboard):
    """The result of `compare`."""

    def table(self) -> str:
        """The text that `gridfreq compare` prints."""
        return comparison_report.table(self)

    def plot(self, path: str | Path) -> None:
        """Save the figure of `gridfreq compare --plot`."""
        comparison_report.plot(self, path)


def scenario_named(name: str) -> Scenario:
    if name not in SCENARIOS:
        choices = get_close_matches(name, SCENARIOS) or SCENARIOS
        raise InputError(f"there is no scenario {name!r}; try {', '.join(choices)}")
    return SCENARIOS[name]


def _entrants(methods: str | Iterable[Entrant] | Mapping[str, Entrant]) -> dict[str, Entrant]:
    """Each by its label. An estimator that was given none is called after its class."""
    if isinstance(methods, str):
        methods = ALL_NAMES if methods == "all" else methods.replace(",", " ").split()
    if isinstance(methods, Mapping):
        entrants = {str(label): method for label, method in methods.items()}
    else:
        entrants = {}
        for method in methods:
            label = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
            if label in entrants:
                raise InputError(f"{label} is among the methods twice")
            entrants[label] = method
    if not entrants:
        raise InputError("give at least one method to compare")
    for method in entrants.values():
        if isinstance(method, str):
            require_known(method)
    return entrants


def _estimator(label: str, method: Entrant, source: Source, profile: str, settings: Settings) -> Estimator:
    if isinstance(method, str):
        own = {name: value for name, value in settings.items() if name != "window_s" or method == "tracker"}
        return create_estimator(source, method, profile, settings=own if method in HARDWARE_METHODS else None)
    makes_one = isinstance(method, type) or not hasattr(method, "process")
    estimator = method(source.nominal_hz, source.phases) if makes_one and callable(method) else method
    if not (hasattr(estimator, "process") and 0 < getattr(estimator, "sample_rate_hz", 0) < math.inf):
        raise InputError(f"{label} is no estimator: one needs `process` and a `sample_rate_hz` above 0")
    return estimator  # type: ignore[return-value]


def _grid(source: Source, rate_hz: float | None, methods: int) -> tuple[float, Floats]:
    span_s = source.end_s - source.start_s
    if rate_hz is None:
        rate_hz = min(
            ROWS_PER_CYCLE * source.nominal_hz, math.floor(USUAL_ROWS / span_s) or USUAL_ROWS / span_s
        )
    if not 0 < rate_hz < math.inf:
        raise InputError(f"the rate must be above 0, not {rate_hz}")
    if rate_hz * span_s * methods > MOST_READINGS:
        raise InputError(
            f"{source.name}: rows times methods come to {rate_hz * span_s * methods:.3g}, and the limit is "
            f"{MOST_READINGS:,}; lower the rate, or compare a part with a start and an end"
        )
    first, last = math.ceil(source.start_s * rate_hz - 1e-6), math.floor(source.end_s * rate_hz + 1e-6)
    return rate_hz, np.arange(first, last + 1) / rate_hz


def _aligned(blocks: Iterable[Readings], time_s: Floats, rate_hz: float) -> Readings:
    """The rows on the grid, with those that are missing filled in."""
    absent = np.full(len(time_s), Reason.WARM_UP, np.uint8)
    frequency, rocof, magnitude, angle, quality = np.full((5, len(time_s)), np.nan)
    aligned = Readings(time_s, frequency, rocof, magnitude, angle, quality, absent)
    for rows in blocks:
        places = np.rint((rows.time_s - time_s[0]) * rate_hz).astype(int)
        for field in fields(Readings)[1:]:
            getattr(aligned, field.name)[places] = getattr(rows, field.name)
    return aligned


def _run(
    source: Source,
    estimators: dict[str, Estimator],
    truth: Signal | None,
    rate_hz: float | None,
    progress: bool,
) -> Comparison:
    rate_hz, time_s = _grid(source, rate_hz, len(estimators))
    readings: dict[str, Readings] = {}
    span_s = source.end_s - source.origin_s
    with progress_bar("comparing", span_s * len(estimators), progress) as advance:

        def watch(at_s: float, block: object) -> None:
            advance(len(readings) * span_s + at_s - source.origin_s)

        for label, estimator in estimators.items():
            readings[label] = _aligned(stream_rows(source, estimator, rate_hz, True, watch), time_s, rate_hz)
    reference_hz = truth.frequency_hz(time_s) if truth else median_hz(readings.values())
    comparison = Comparison(source, time_s, readings, reference_hz, truth is not None)
    if not any(comparison.judged(label).any() for label in readings):
        raise InputError(
            f"{source.name}: is too short: no method settles on a row from {source.start_s:g} to "
            f"{source.end_s:.6g} s, at {rate_hz:g} rows a second"
        )
    return comparison


def compare(
    data: Input | Scenario,
    methods: str | Iterable[Entrant] | Mapping[str, Entrant] = METHODS,
    *,
    profile: str = "protection",
    channels: Wanted | None = None,
    nominal_hz: int | None = None,
    sample_rate_hz: float | None = None,
    phases: int | None = None,
    rate_hz: float | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    progress: bool = False,
    settings: Settings | None = None,
    encoding: str | None = None,
    timing: str | None = None,
) -> Comparison:
    """Run methods on a recording, an array with its `sample_rate_hz`, or a scenario or its name.

    `methods` holds `Entrant`s, or maps labels to them. A scenario becomes a 16-bit recording of `phases`
    phases (default 1), by default at 80 samples a cycle, which each method gets resampled to its own rate.
    `settings` are `Design` fields for the hardware methods named; a `window_s` is for the tracker alone.
    """
    entrants, truth, name = _entrants(methods), None, ""
    if isinstance(data, str) and data in SCENARIOS and not os.path.isfile(data):
        data = SCENARIOS[data]
    elif (
        isinstance(data, str) and not os.path.exists(data) and (near := get_close_matches(data, SCENARIOS, 1))
    ):
        raise InputError(f"{data}: is neither a file nor a scenario; did you mean {near[0]}?")
    if isinstance(data, Scenario):
        design = Design("orthogonal", nominal_hz or 50, sample_rate_hz or 0, 1 if phases is None else phases)
        name = next((known for known, scenario in SCENARIOS.items() if scenario is data), "the scenario")
        nominal_hz, sample_rate_hz, truth = (
            design.nominal_hz,
            design.sample_rate_hz,
            data.signal(design.nominal_hz),
        )
        if start_s is None and min(data.seconds, end_s or math.inf) > SETTLE_S:
            start_s = SETTLE_S
        channels = channels or list(range(1, design.phases + 1))
        data = truth.sample(sample_rate_hz, data.seconds, design.phases)
    elif phases is not None:
        raise InputError("phases is for a scenario; of a recording, choose the channels")
    name = name or name_of(data)
    with naming(name):
        recording = open_recording(data, sample_rate_hz, progress, encoding=encoding, timing=timing)
        source = Source(name, recording, channels, nominal_hz, start_s, end_s, progress)
    estimators = {
        label: _estimator(label, method, source, profile, settings or {})
        for label, method in entrants.items()
    }
    return _run(source, estimators, truth, rate_hz, progress)
