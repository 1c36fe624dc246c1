"""The cases on which the relay must trip in time, and those on which it never may."""

import csv
import functools
from dataclasses import replace

import numpy as np
import pytest

from gridfreq.bench.relay import first_trip_s
from gridfreq.model.design import Design
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.signals import ramp, tone
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS, from_frequency
from gridfreq.model.trials.relay import Trials
from gridfreq.model.trials.relay_cases import Case, short_ramps, stable_cases, tripping_cases
from gridfreq.model.trials.validity import KINDS

TRACKERS = [
    Design(),
    *(
        pytest.param(Design("tracker", hz, phases=n), marks=pytest.mark.long)
        for hz, n in ((50, 3), (60, 1), (60, 3))
    ),
]
OTHERS = [Design("orthogonal"), pytest.param(Design("bfunction", 60, phases=3), marks=pytest.mark.long)]


def each(designs):
    return pytest.mark.parametrize("design", designs, ids=lambda d: f"{d.method}-{d.nominal_hz}-{d.phases}")


@functools.cache
def trials(design, text):
    return Trials(design, RelaySettings.parse(text, design.nominal_hz))


def touchy(design):
    hz = design.nominal_hz
    windows = "rocof:1:0:either_sign:window=0.1"
    return trials(design, f"under:{hz - 0.2}:0,over:{hz + 0.2}:0,rocof:-1:0,rocof:1:0,{windows}")


def false_trips(relay, cases):
    assert cases
    return [str(case) for case in cases if relay.tripped(case)]


@each(TRACKERS + OTHERS)
def test_no_disturbance_of_a_steady_grid_trips_it(design):
    relay = touchy(design)
    cases = stable_cases(design.nominal_hz, 12, relay.lead_s)
    assert {kind: false_trips(relay, cases[kind]) for kind in KINDS} == {kind: [] for kind in KINDS}


@pytest.mark.parametrize("noise_db", [None, 40, 25])
def test_nor_do_the_jumps_that_most_nearly_pass_their_bound(noise_db):
    random = np.random.default_rng(1)
    sizes = np.geomspace(3, 15, 40) if noise_db else np.linspace(25, 45, 60)
    cases = [
        Case(
            replace(tone(50, angle), level=0.6, noise_db=noise_db, seed=k).stepped(0.9, size * (-1) ** k),
            0.9,
            size,
            "",
            0.2,
        )
        for k, (size, angle) in enumerate(zip(sizes, random.uniform(0, 360, len(sizes)), strict=True))
    ]
    assert false_trips(touchy(Design()), cases) == []


@each(TRACKERS)
def test_a_stage_over_half_a_second_rides_through_large_jumps_and_slower_ramps(design):
    relay, hz = trials(design, "rocof:1:0:window=0.5:either_sign"), design.nominal_hz
    cases = stable_cases(hz, 12, relay.lead_s)["50 degree jump"]
    assert false_trips(relay, [*cases, *short_ramps(relay.settings.stages[0], hz, 4, relay.lead_s)]) == []
    for end_hz in (hz - 2.1, hz + 2.1):
        assert relay.tripped(Case(ramp(hz, end_hz, 1.05, 1), 1, 1.05, "Hz/s", 0.6))


@each(TRACKERS + OTHERS)
def test_a_dead_bus_does_not_trip_the_default_settings_but_would_without_the_block(design):
    cases = stable_cases(design.nominal_hz, 6, 0.8)
    for kind in ("dead bus", "ring-down"):
        assert false_trips(trials(design, "hold=1"), cases[kind]) == []
        assert trials(design, "undervoltage=0").tripped(cases[kind][-1])


@each(TRACKERS)
@pytest.mark.parametrize(
    ("kind", "text", "limit_s"),
    [
        ("ramps", "under:{low}:0", 0.035),
        ("ramps", "over:{high}:0.1", 0.035),
        ("step", "under:{low}:0", 0.07),
        ("noise", "under:{low}:0", 0.6),
        ("tone", "under:{low}:0", 0.6),
        ("island", "rocof:-1:0.2", 0.5),
        ("onset", "rocof:-1:0", 0.1),
    ],
)
def test_it_trips_in_time_and_once(design, kind, text, limit_s):
    hz = design.nominal_hz
    relay = trials(design, text.format(low=hz - 1.2, high=hz + 2))
    (stage,) = relay.settings.stages
    for case in tripping_cases(kind, stage, hz, 14, relay.lead_s):
        timing = relay.timing(stage, case, limit_s)
        assert 0 < timing.start_s <= limit_s and 0 < timing.operate_s <= limit_s, str(case)
        assert timing.trips == 1, str(case)


@pytest.mark.parametrize(("degrees", "gain"), [(2, 1), (20, 1), (-170, 1), (20, 0.5), (0, 0)])
def test_one_event_gives_one_trip_whatever_disturbs_it(degrees, gain):
    signal = ramp(50, 47, 2, 0.5).stepped(1.3, degrees, gain, 1.4).stepped(2.3, degrees, gain, 2.4)
    pin = trials(Design(), "under:48.8:0.5").trips(Case(signal, 0, 0, ""), 3.2)
    (trip,) = np.flatnonzero(np.diff(pin))
    assert 1.63 < trip / 4000 < 1.9


def test_the_demo_event_trips_on_its_dip_of_3_hz_a_second_and_not_on_its_sag():
    assert (
        0.9
        < first_trip_s(Design(), RelaySettings.parse("rocof:-1:0"), SCENARIOS["event"].signal(50), 2)
        < 0.96
    )


def test_trips_in_time_on_the_british_event_of_2019(recordings):
    with next((recordings / "gb-2019").glob("*.csv")).open() as file:
        hertz = np.array([float(row[-1]) for row in csv.reader(file) if row and row[0][0].isdigit()])
    hertz = hertz[np.argmax(hertz < 49.9) - 5 : hertz.argmin() + 3]
    below = np.argmax(hertz < 48.8)
    crossing_s = below - (48.8 - hertz[below]) / (hertz[below - 1] - hertz[below])
    signal = from_frequency(np.arange(len(hertz)), hertz)
    trip_s = first_trip_s(Design(phases=3), RelaySettings.default(50), signal, len(hertz))
    assert 0.1 < trip_s - crossing_s < 0.15


def test_rocof_stage_trips_on_islanding_before_the_first_frequency_stage():
    signal = SCENARIOS["islanding"].signal(50)
    assert 0.3 < first_trip_s(Design(phases=3), RelaySettings.default(50), signal, 2) - LEAD_IN_S < 0.35
    assert (
        0.7 < first_trip_s(Design(phases=3), RelaySettings.parse("under:48.8"), signal, 2) - LEAD_IN_S < 0.8
    )
