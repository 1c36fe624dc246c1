"""Valid means right; and a signal that is only rough stays valid."""

from dataclasses import replace

import numpy as np
import pytest

import gridfreq
from gridfreq.model.design import HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import MEASUREMENT_WORDS, quantise
from gridfreq.model.readings import Reason
from gridfreq.model.signals import HEAVY_HARMONICS, ramp, tone
from gridfreq.model.trials.accuracy import Trial, trials
from gridfreq.model.trials.validity import (
    KINDS,
    STEADY_KINDS,
    VALID_WITHIN_HZ,
    Verdict,
    disturbances,
    extra_wait_s,
    outcome,
)

ENGINES = [Design(method, profile=profile) for method in HARDWARE_METHODS for profile in PROFILES]


def label(design):
    return f"{design.method}-{design.window_s or design.profile}-{design.nominal_hz}-{design.phases}"


SWEPT = [
    *ENGINES,
    Design(nominal_hz=60),
    Design(phases=3),
    *(pytest.param(replace(design, phases=3), marks=pytest.mark.long) for design in ENGINES[1:]),
    *(pytest.param(Design(window_s=seconds), marks=pytest.mark.long) for seconds in (0.05, 0.12, 0.3)),
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("design", SWEPT, ids=label)
def test_valid_means_right_and_the_bounds_hold(design, kind):
    near, rough = (design.nominal_hz - 5, design.nominal_hz + 5), design.method == "tracker"
    outcomes = [
        outcome(design, trial)
        for seed, range_hz in enumerate([near, design.measurable_range_hz])
        for trial in disturbances(kind, range_hz, 8, seed, rough, extra_wait_s(design))
    ]
    assert (verdict := Verdict.of(outcomes)).holds, verdict
    assert kind in STEADY_KINDS or all(each.recovered for each in outcomes)


@pytest.mark.parametrize("design", [*ENGINES, Design(nominal_hz=60, phases=3)], ids=label)
@pytest.mark.parametrize("start_s", [0, 0.5], ids=["while warming up", "later"])
def test_jumps_at_the_edge_of_validity(design, start_s):
    """Smaller ones do no harm and larger ones are plain to see, so a sweep of all sizes has few of these."""
    random, slow = np.random.default_rng(1), 4 if design.metering else 1
    for _ in range(60):
        signal = tone(design.nominal_hz + random.uniform(-3, 3), random.uniform(0, 360))
        at_s, degrees = start_s + random.uniform(0, 0.12 * slow), random.uniform(0.4, 1.2 * slow)
        trial = Trial(signal.stepped(at_s, degrees * random.choice([-1, 1])), 0, at_s + 0.2 * slow)
        rows = trial.rows(design)
        assert np.abs(trial.errors_hz(rows))[rows.valid].max(initial=0) <= VALID_WITHIN_HZ


@pytest.mark.parametrize("design", [Design(), Design(nominal_hz=60)], ids=label)
def test_noise_is_not_missed_in_the_first_cycles(design):
    for seed, noise_db in enumerate(np.linspace(22, 30, 1000)):
        signal = replace(tone(design.nominal_hz + 0.1, 7 * seed), level=0.45, noise_db=noise_db, seed=seed)
        trial = Trial(signal, 0, 0.08)
        rows = trial.rows(design)
        assert np.abs(trial.errors_hz(rows))[rows.valid].max(initial=0) <= VALID_WITHIN_HZ


@pytest.mark.parametrize("hertz", [49.9, 50, 50.1])
def test_a_clean_wave_is_valid_two_cycles_after_its_start(hertz):
    for degrees in range(0, 180, 30):
        rows = Trial(tone(hertz, degrees), 0, 0.5).rows(Design())
        assert rows.valid[rows.time_s > 0.042].all()


@pytest.mark.parametrize("design", [*ENGINES, Design(nominal_hz=60), Design(window_s=0.12)], ids=label)
def test_a_bound_is_tight(design):
    for offset in (-4.7, 0, 0.31, 3.3):
        assert Trial(tone(design.nominal_hz + offset, 20)).rows(design).frequency_bound_hz.max() < 0.001
    for noise_db in (60, 40, 25):
        trial = Trial(replace(tone(design.nominal_hz + 0.2), noise_db=noise_db), 1, 7)
        rows = trial.rows(design)
        assert np.median(rows.frequency_bound_hz) <= 7 * np.sqrt(np.mean(trial.errors_hz(rows) ** 2))
        assert noise_db < 40 or rows.valid.mean() >= 0.9


@pytest.mark.parametrize("design", ENGINES, ids=label)
def test_the_limit_on_the_bound_decides_validity_and_moves_no_reading(design):
    samples = replace(tone(50.2), noise_db=45).stepped(0.6, 0.5).sample(4000, 1.2)
    usual = Engine(design).process(samples)
    limit = float(np.sort(usual.frequency_bound_hz)[len(usual) // 2])
    strict = Engine(replace(design, max_bound_hz=limit)).process(samples)
    np.testing.assert_array_equal(strict.frequency_hz, usual.frequency_hz)
    np.testing.assert_array_equal(strict.valid, usual.valid & (usual.frequency_bound_hz <= limit))
    assert (strict.reason[usual.valid & ~strict.valid] & Reason.WIDE_BOUND).all()


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize(
    "roughen",
    [
        lambda signal: replace(signal, noise_db=45),
        lambda signal: signal.distorted({3: 1.2}),
        lambda signal: signal.distorted({47: 0.03, 61: 0.05, 97: 0.03}),
        lambda signal: signal.distorted(HEAVY_HARMONICS),
    ],
    ids=["noise", "third above the fundamental", "aliased", "heavy"],
)
def test_a_steady_rough_signal_stays_valid(roughen, nominal, profile):
    for offset in (-2.1, 0, 0.37):
        trial = Trial(roughen(tone(nominal + offset, 30)), 0.8, 6)
        rows = trial.rows(Design(nominal_hz=nominal, profile=profile))
        assert rows.valid.all() and np.abs(trial.errors_hz(rows)).max() <= VALID_WITHIN_HZ


@pytest.mark.parametrize("design", [Design(), Design(nominal_hz=60), Design("bfunction")], ids=label)
@pytest.mark.parametrize("harmonics", [{}, HEAVY_HARMONICS], ids=["pure", "heavy"])
def test_a_steep_ramp_is_followed_from_start_to_end(design, harmonics):
    for change in (-8, 8):
        signal = ramp(design.nominal_hz, design.nominal_hz + change, 15, 0.5).distorted(harmonics)
        trial = Trial(signal, 0.3, 1.5)
        rows = trial.rows(design)
        assert (np.abs(trial.errors_hz(rows)) <= np.minimum(rows.frequency_bound_hz, VALID_WITHIN_HZ)).all()
        # A sharp corner bends the frequency as a jump of a degree does, so its bound may be too wide.
        assert not (rows.reason & ~np.uint8(Reason.WIDE_BOUND | Reason.ABRUPT_CHANGE)).any()
        since = rows.time_s[~rows.valid, None] - [0.5, 0.5 + 8 / 15]
        assert harmonics or ((since > -0.03) & (since < 0.11)).any(axis=1).all()


@pytest.mark.parametrize("case", ["am", "pm", "ramp15"])
@pytest.mark.parametrize("profile", PROFILES)
def test_modulation_and_ramps_stay_valid(profile, case):
    assert all(trial.rows(Design(profile=profile)).valid.all() for trial in trials(case, 50, 2))


@pytest.mark.parametrize("design", ENGINES, ids=label)
def test_what_is_no_power_signal_is_never_valid(design):
    random = np.random.default_rng(1)
    waves = [
        np.zeros(8000),
        np.full(8000, 0.5),
        random.normal(0, 0.2, 40000),
        random.normal(0.5, 0.02, 40000),
    ]
    waves += [tone(hertz).sample(4000, 2)[:, 0] for hertz in (5, 12, 100, 150, 200, 250, 400, 1000)]
    for index, wave in enumerate(waves):
        assert not Engine(design).process(wave[:, None]).valid.any(), index


@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_each_reason_is_reported(method):
    def reasons(signal, **fields):
        return Engine(Design(method, **fields)).process(signal.sample(4000, 1)).reason

    assert reasons(tone(50))[0] == Reason.WARM_UP
    assert reasons(tone(50))[-1] == 0
    assert reasons(tone(50), min_level=0.7)[-1] == Reason.LOW_SIGNAL
    assert reasons(tone(50), max_frequency_hz=49.9)[-1] == Reason.OUT_OF_RANGE
    noisy = replace(tone(50), noise_db=25)
    assert reasons(noisy, min_quality=0.999)[-1] & ~reasons(noisy)[-1] & Reason.LOW_QUALITY
    assert np.bitwise_or.reduce(reasons(tone(50).stepped(0.5, 10))[1500:]) & Reason.ABRUPT_CHANGE
    assert reasons(replace(tone(50), noise_db=30))[-1] == Reason.WIDE_BOUND
    jump = tone(50).stepped(0.5, 5)
    assert not reasons(jump, max_bound_hz=5)[1500:].any()
    assert (reasons(jump, max_bound_hz=5, max_bend_hz=0.05)[1500:] == Reason.ABRUPT_CHANGE).any()


@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_the_last_valid_frequency_is_held(method):
    counts = quantise(tone(50.3).stepped(0.5, 90).sample(4000, 1))
    words = dict(zip(MEASUREMENT_WORDS, Engine(Design(method)).words(counts)[1500:].T, strict=True))
    invalid = np.flatnonzero(words["reason"])
    assert (words["frequency"][invalid] == words["raw_frequency"][invalid[0] - 1]).all()
    assert np.ptp(words["raw_frequency"][invalid]) > 2**24


@pytest.mark.parametrize("profile", PROFILES)
def test_valid_means_right_through_a_real_fault_and_reclose(recordings, profile):
    path = recordings / "go-comtrade/test1.cfg"
    rows = gridfreq.measure(path, profile=profile, channels="9,10,11", rate_hz="all")
    assert rows.valid.mean() > 0.85
    assert np.abs(rows.frequency_hz[rows.valid] - 49.886).max() <= VALID_WITHIN_HZ


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("degrees", [10, -14, 18])
def test_ringing_before_a_small_jump_is_not_valid(degrees, nominal):
    for hertz in (nominal, 90):
        trial = Trial(tone(hertz).stepped(1, degrees), 0.8, 1.5)
        assert (
            outcome(Design(nominal_hz=nominal, profile="metering"), trial).worst_valid_hz <= VALID_WITHIN_HZ
        )


def test_valid_means_right_through_two_real_faults_to_earth(recordings):
    """The grid stood at 49.995 Hz before and after each."""
    rows = gridfreq.measure(recordings / "comtradeOfPython/xtz.cfg", rate_hz="all")
    assert rows.valid[rows.time_s < 0.4].mean() > 0.4
    assert np.abs(rows.frequency_hz[rows.valid] - 49.995).max() <= VALID_WITHIN_HZ
