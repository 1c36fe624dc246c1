"""The step and latency tests."""

import math
from typing import NamedTuple

import numpy as np

from gridfreq.compliance.accuracy import rated_tone
from gridfreq.compliance.results import QUANTITIES, Check, Curve, Outcome, Panel, largest
from gridfreq.compliance.rig import SETTLING_S, Errors, Rig
from gridfreq.model.readings import Floats, wrap_degrees

SHIFTS = 10
"""Steps to a reporting interval, or to a nominal cycle if that is shorter."""
QUICK_SHIFTS = 5
LATENCY_REPORTS = 350
"""For each of three frequencies."""
QUICK_LATENCY_REPORTS = 10


class StepResponse(NamedTuple):
    """Reports of several runs, interleaved by their time from the step."""

    time_s: Floats
    errors: Errors
    progress: Floats
    """The stepped quantity: 0 at its steady value before the step and 1 at that after it."""


def step_response(rig: Rig, degrees: float, gain: float, shifts: int) -> StepResponse:
    """Repeat a step, each time later by 1/`shifts` of a reporting interval."""
    needs = rig.requirements
    reach_s = 1.25 * max(needs.response_s)
    first_s = math.ceil((SETTLING_S + reach_s) * needs.rate_hz) / needs.rate_hz
    steady = rated_tone(needs.nominal_hz)
    parts = []
    for shift in range(shifts):
        at_s = first_s + shift / (shifts * needs.rate_hz)
        run = rig.run(steady.stepped(at_s, degrees, gain), at_s - reach_s, at_s + reach_s)
        if run.missing:
            none = np.empty(0)
            return StepResponse(none, Errors(none, none, none), none)
        value = wrap_degrees(run.rows.angle_deg) if degrees else run.rows.magnitude_rms
        parts.append(np.array([run.rows.time_s - at_s, value, *run.errors]))
    joined = np.concatenate(parts, axis=1)
    time, value, *errors = joined[:, joined[0].argsort()]
    ends = max(1, len(time) // 20)
    before, after = value[:ends].mean(), value[-ends:].mean()
    # An output that ignores the step has infinite progress, which fails; NaN would mean no output.
    progress = np.full_like(value, np.inf) if after == before else (value - before) / (after - before)
    return StepResponse(time, Errors(*errors), progress)


def _crossings(time: Floats, values: Floats, level: float) -> Floats:
    """The instants at which straight lines between the points cross `level`."""
    before = np.flatnonzero(np.diff(values > level))
    share = (level - values[before]) / (values[before + 1] - values[before])
    return time[before] + share * (time[before + 1] - time[before])


def response_time_s(time: Floats, errors: Floats, band: float) -> float:
    """From first leaving the band to last entering it. Infinite if the error starts or ends outside."""
    peak = largest(errors)
    if not math.isfinite(peak):
        return peak
    if peak <= band:
        return 0
    if max(errors[0], errors[-1]) > band:
        return math.inf
    return float(np.ptp(_crossings(time, errors, band)))


def _delay_s(response: StepResponse) -> float:
    """How far from the step the estimate passes half way."""
    peak = largest(response.progress)
    if not math.isfinite(peak):
        return peak
    return largest(np.abs(_crossings(response.time_s, response.progress, 0.5)))


def _overshoot_percent(response: StepResponse) -> float:
    """The furthest that the estimate goes beyond either steady value."""
    return 100 * largest(np.maximum(np.abs(response.progress - 0.5) - 0.5, 0))


def magnitude_step(rig: Rig) -> Outcome:
    return _steps(rig, "magnitude-step", {"+10 %": (0, 1.1), "-10 %": (0, 0.9)})


def phase_step(rig: Rig) -> Outcome:
    return _steps(rig, "phase-step", {"+10 degrees": (10, 1), "-10 degrees": (-10, 1)})


def _steps(rig: Rig, name: str, steps: dict[str, tuple[float, float]]) -> Outcome:
    """Reports marked invalid are judged like any other: a step is a fair cause for the mark."""
    needs = rig.requirements
    if rig.quick:
        steps.popitem()
    shifts = (QUICK_SHIFTS if rig.quick else SHIFTS) * math.ceil(needs.nominal_hz / needs.rate_hz)
    responses = {label: step_response(rig, *step, shifts) for label, step in steps.items()}.items()
    progress = [Curve(label, 1000 * r.time_s, 100 * r.progress) for label, r in responses]
    checks, panels = [], [Panel("response (% of step)", progress, None, logarithmic=False)]
    for column, (quantity, band) in enumerate(zip(QUANTITIES, needs.steady, strict=True)):
        assert band is not None
        times = ((label, 1000 * response_time_s(r.time_s, r.errors[column], band)) for label, r in responses)
        checks.append(Check.of(f"{quantity.name} response", "ms", times, 1000 * needs.response_s[column]))
        curves = [Curve(label, 1000 * r.time_s, quantity.scale * r.errors[column]) for label, r in responses]
        panels.append(Panel(f"{quantity.name} ({quantity.unit})", curves, quantity.scale * band))
    delays = ((label, 1000 * _delay_s(r)) for label, r in responses)
    checks.append(Check.of("delay", "ms", delays, 1000 * needs.step_delay_s))
    overshoots = ((label, _overshoot_percent(r)) for label, r in responses)
    checks.append(Check.of("overshoot", "%", overshoots, needs.overshoot_percent))
    conditions = f"{' and '.join(steps)}, {shifts} interleaved runs of each"
    return Outcome(name, conditions, checks, "time from the step (ms)", panels)


def latency(rig: Rig) -> Outcome:
    """Tried across the frequency range, because a filter that follows the frequency changes its delay."""
    needs = rig.requirements
    points = [needs.nominal_hz + side * needs.span_hz for side in ([-1] if rig.quick else [-1, 0, 1])]
    reports = QUICK_LATENCY_REPORTS if rig.quick else LATENCY_REPORTS
    worst_ms = [1000 * rig.latency_s(rated_tone(hz), reports) for hz in points]
    places, limit_ms = [f"{hz:g} Hz" for hz in points], 1000 * needs.latency_s
    return Outcome(
        "latency",
        f"{reports * len(points)} reports at {', '.join(places)}; computing and sending are not included",
        [Check.of("latency", "ms", zip(places, worst_ms, strict=True), limit_ms)],
        "frequency (Hz)",
        [Panel("latency (ms)", [Curve("", np.array(points), np.array(worst_ms))], limit_ms, False)],
    )
