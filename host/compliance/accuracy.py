"""The steady-state, modulation and ramp tests: every report must be valid and within the limits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridfreq.compliance.limits import Limits
from gridfreq.compliance.results import QUANTITIES, Check, Curve, Outcome, Panel, largest
from gridfreq.compliance.rig import RATED_LEVEL, SETTLING_S, Rig, Run
from gridfreq.model.readings import Floats
from gridfreq.model.signals import Signal, ramp, tone

DWELL_S = 5
QUICK_DWELL_S = 0.2
HIGHEST_HARMONIC = 50
RAMP_HZ_S = 1
INVALID = "invalid reports"


class Case(NamedTuple):
    """A point at `x` on the curve called `series`: the worst of `signals`, which share the dwell time."""

    where: str
    x: float
    signals: Sequence[Signal]
    series: str = ""
    least_s: float = 0


def rated_tone(frequency_hz: float, number: int = 0) -> Signal:
    """A tone of 100 %. Each `number` starts at another angle."""
    return replace(tone(frequency_hz, degrees=137.5 * number), level=RATED_LEVEL)


def _grid(low: float, high: float, step: float) -> list[float]:
    """From `low` in steps, ending exactly on `high`."""
    count = math.ceil((high - low) / step - 1e-6)
    return [round(low + step * number, 6) for number in range(count)] + [high]


def _ends(rig: Rig, points: Sequence[float]) -> Sequence[float]:
    """All the points, or for a quick run the first and the last."""
    return sorted({points[0], points[-1]}) if rig.quick else points


def frequency(rig: Rig) -> Outcome:
    nominal, span = rig.requirements.nominal_hz, rig.requirements.span_hz
    points = _ends(rig, _grid(nominal - span, nominal + span, 0.1))
    cases = (Case(f"{hz:g} Hz", hz, [rated_tone(hz, number)]) for number, hz in enumerate(points))
    conditions = f"{len(points)} frequencies from {points[0]:g} to {points[-1]:g} Hz"
    return _sweep(rig, "frequency", conditions, "frequency (Hz)", cases, rig.requirements.steady)


def magnitude(rig: Rig) -> Outcome:
    low, high = rig.requirements.magnitude_range_percent
    points = _ends(rig, _grid(low, high, 10))
    cases = (
        Case(
            f"{percent:g} %",
            percent,
            [replace(rated_tone(rig.requirements.nominal_hz, number), level=RATED_LEVEL * percent / 100)],
        )
        for number, percent in enumerate(points)
    )
    conditions = f"{len(points)} magnitudes from {low} to {high} % of rated"
    return _sweep(rig, "magnitude", conditions, "magnitude (%)", cases, rig.requirements.magnitude)


def harmonics(rig: Rig) -> Outcome:
    """Orders at or above half the sample rate are left out: a converter's filter has to stop them."""
    nominal, share = rig.requirements.nominal_hz, rig.requirements.harmonic_share
    highest = min(HIGHEST_HARMONIC, math.ceil(rig.sample_rate_hz / 2 / nominal) - 1)
    orders = _ends(rig, range(2, highest + 1))

    def signals(order: int) -> list[Signal]:
        # At nominal every report meets the harmonic's ripple at the same point, which may be a zero.
        angles = [0] if rig.quick else [45 * eighth / order for eighth in range(4)]
        return [
            replace(tone(nominal, angle), level=RATED_LEVEL, harmonics={order: share}) for angle in angles
        ]

    cases = (Case(f"order {order}", order, signals(int(order))) for order in orders)
    conditions = f"one harmonic of {100 * share:g} %, {len(orders)} orders from 2 to {highest}"
    if highest < HIGHEST_HARMONIC:
        conditions += f"; {highest + 1} to {HIGHEST_HARMONIC} are not tested (not below half the sample rate)"
    return _sweep(rig, "harmonics", conditions, "harmonic order", cases, rig.requirements.harmonic)


def out_of_band(rig: Rig) -> Outcome:
    nominal, rate = rig.requirements.nominal_hz, rig.requirements.rate_hz
    # A filter is weakest at the edge of the band, so the tones crowd there.
    distances = [0] if rig.quick else [0, 0.1, 0.2, 0.4, 0.7, *range(1, nominal)]
    candidates = {nominal + side * (rate / 2 + distance) for side in (-1, 1) for distance in distances}
    candidates |= set() if rig.quick else {10, 2 * nominal}
    tones = sorted(hz for hz in candidates if 10 <= hz <= 2 * nominal and abs(hz - nominal) >= rate / 2)
    fundamentals = _ends(rig, [nominal - rate / 20, nominal, nominal + rate / 20])
    cases = (
        Case(
            f"{hz:g} Hz on {fundamental:g} Hz",
            hz,
            [replace(rated_tone(fundamental, number), interference={hz: 0.1})],
            f"fundamental {fundamental:g} Hz",
        )
        for fundamental in fundamentals
        for number, hz in enumerate(tones)
    )
    conditions = (
        f"a tone of 10 % at {len(tones)} frequencies from {tones[0]:g} to {tones[-1]:g} Hz, at least "
        f"{rate / 2:g} Hz from nominal, on {', '.join(f'{hz:g}' for hz in fundamentals)} Hz"
    )
    return _sweep(rig, "out-of-band", conditions, "tone (Hz)", cases, rig.requirements.out_of_band)


def amplitude_modulation(rig: Rig) -> Outcome:
    return _modulation(rig, "amplitude-modulation", "10 %", depth=0.1, radians=0)


def phase_modulation(rig: Rig) -> Outcome:
    return _modulation(rig, "phase-modulation", "0.1 rad", depth=0, radians=0.1)


def _modulation(rig: Rig, name: str, size: str, depth: float, radians: float) -> Outcome:
    nominal, highest = rig.requirements.nominal_hz, rig.requirements.highest_modulation_hz
    points = [highest] if rig.quick else _grid(0.1, highest, 0.2)
    cases = (
        Case(f"{hz:g} Hz", hz, [rated_tone(nominal, number).modulated(hz, depth, radians)], least_s=2 / hz)
        for number, hz in enumerate(points)
    )
    rates = f"{highest:g} Hz" if rig.quick else f"{len(points)} frequencies from 0.1 to {highest:g} Hz"
    return _sweep(rig, name, f"{size} at {rates}", "modulation (Hz)", cases, rig.requirements.modulation)


def ramps(rig: Rig) -> Outcome:
    """Errors near the ends do not count, but a report marked invalid there does."""
    needs = rig.requirements
    low, high = needs.nominal_hz - needs.span_hz, needs.nominal_hz + needs.span_hz
    end_s = SETTLING_S + (high - low) / RAMP_HZ_S
    directions = {f"+{RAMP_HZ_S} Hz/s": (low, high), f"-{RAMP_HZ_S} Hz/s": (high, low)}
    if rig.quick:
        directions.popitem()
    curves: list[list[Curve]] = [[] for _ in QUANTITIES]
    unusable = []
    for label, (from_hz, to_hz) in directions.items():
        signal = replace(ramp(from_hz, to_hz, RAMP_HZ_S, SETTLING_S), level=RATED_LEVEL)
        run = rig.run(signal, SETTLING_S, end_s)
        time = run.rows.time_s
        counted = np.minimum(time - SETTLING_S, end_s - time) >= needs.ramp_exclusion_s - 1e-9
        for quantity, errors, drawn in zip(QUANTITIES, run.errors, curves, strict=True):
            drawn.append(Curve(label, signal.frequency_hz(time[counted]), quantity.scale * errors[counted]))
        unusable.append((label, run.unusable))
    worst = [[(curve.label, largest(curve.y)) for curve in drawn] for drawn in curves]
    conditions = (
        f"{' and '.join(directions)} between {low:g} and {high:g} Hz, "
        f"less {1000 * needs.ramp_exclusion_s:.0f} ms at each end"
    )
    return _outcome("ramp", conditions, "frequency (Hz)", needs.ramp, worst, curves, unusable)


def _dwell(rig: Rig, case: Case) -> list[Run]:
    seconds = max(QUICK_DWELL_S if rig.quick else DWELL_S, case.least_s) / len(case.signals)
    return [rig.run(signal, SETTLING_S, SETTLING_S + seconds) for signal in case.signals]


def _sweep(
    rig: Rig, name: str, conditions: str, x_label: str, cases: Iterable[Case], limits: Limits
) -> Outcome:
    """Hold each case for the dwell time and keep its largest errors."""
    tried = list(cases)
    runs = [_dwell(rig, case) for case in tried]
    places = [case.where for case in tried]
    x, series = np.array([case.x for case in tried], float), np.array([case.series for case in tried])
    columns: list[Floats] = [
        quantity.scale * np.array([largest(np.concatenate([r.errors[column] for r in own])) for own in runs])
        for column, quantity in enumerate(QUANTITIES)
    ]
    labels = dict.fromkeys(case.series for case in tried)
    return _outcome(
        name,
        conditions,
        x_label,
        limits,
        [list(zip(places, y, strict=True)) for y in columns],
        [[Curve(label, x[series == label], y[series == label]) for label in labels] for y in columns],
        [(where, sum(run.unusable for run in own)) for where, own in zip(places, runs, strict=True)],
    )


def _outcome(
    name: str,
    conditions: str,
    x_label: str,
    limits: Limits,
    worst: Sequence[Sequence[tuple[str, float]]],
    curves: Sequence[Sequence[Curve]],
    unusable: Sequence[tuple[str, int]],
) -> Outcome:
    """`worst` and `curves` hold one entry for each of `QUANTITIES`."""
    checks, panels = [], []
    for quantity, limit, values, drawn in zip(QUANTITIES, limits, worst, curves, strict=True):
        shown = None if limit is None else quantity.scale * limit
        checks.append(Check.of(quantity.name, quantity.unit, values, shown))
        panels.append(Panel(f"{quantity.name} ({quantity.unit})", drawn, shown))
    invalid = replace(Check.of(INVALID, "", unusable, 0), worst=sum(count for _, count in unusable))
    return Outcome(name, conditions, [*checks, invalid], x_label, panels)
