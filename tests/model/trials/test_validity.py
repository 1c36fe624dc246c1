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
from gridfreq.model.trials.validity import KINDS, VALID_WITHIN_HZ, disturbances, outcome

ENGINES = [Design(method, profile=profile) for method in HARDWARE_METHODS for profile in PROFILES]


def label(design):
    return f"{design.method}-{design.profile}-{design.nominal_hz}-{design.phases}"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("design", [*ENGINES, Design(phases=3), Design(nominal_hz=60)], ids=label)
def test_valid_means_right(design, kind):
    near = design.nominal_hz - 5, design.nominal_hz + 5
    for seed, range_hz in enumerate([near, design.measurable_range_hz]):
        for trial in disturbances(kind, range_hz, 12, seed, rough=design.method == "tracker"):
            result = outcome(design, trial)
            assert result.worst_valid_hz <= VALID_WITHIN_HZ and result.recovered


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize(
    "roughen",
    [
        lambda signal: replace(signal, noise_db=40),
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
def test_a_steep_ramp_stays_valid_from_start_to_end(design, harmonics):
    for change in (-8, 8):
        signal = ramp(design.nominal_hz, design.nominal_hz + change, 15, 0.5).distorted(harmonics)
        trial = Trial(signal, 0.3, 1.5)
        rows = trial.rows(design)
        # Under heavy harmonics, its sudden end can count as an abrupt change.
        assert rows.valid[rows.time_s < (0.5 + 8 / 15 if harmonics else 1.5)].all()
        assert np.abs(trial.errors_hz(rows)).max() <= VALID_WITHIN_HZ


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
    assert not reasons(tone(50).stepped(0.5, 5), max_bend_hz=5)[1500:].any()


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
