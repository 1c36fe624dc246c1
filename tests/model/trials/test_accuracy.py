"""The integer engines against mathematical truth."""

from dataclasses import replace

import numpy as np
import pytest

from gridfreq.model.design import HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.signals import ramp, tone
from gridfreq.model.trials.accuracy import LIMITS, Trial, score, trials

TARGETS = [
    pytest.param(
        replace(d, phases=phases),
        case,
        limit,
        id=f"{d.method}-{d.window_s or d.profile}-{d.nominal_hz}-{phases}-{case}",
    )
    for d, limits in LIMITS.items()
    for case, limit in limits.items()
    for phases in (1, 3)
]


@pytest.mark.parametrize(("design", "case", "limit"), TARGETS)
def test_target(design, case, limit):
    assert score(design, case, count=4 if design.phases == 1 else 2) <= limit


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("case", ["pure", "harmonic", "ramp1"])
def test_rocof(case, nominal):
    for trial in trials(case, nominal, count=4):
        rows = trial.rows(Design(nominal_hz=nominal))
        assert np.abs(rows.rocof_hz_s - trial.signal.rocof_hz_s(rows.time_s)).max() <= 0.02


@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_rocof_is_tagged_at_the_same_instant_as_frequency(method):
    trial = Trial(tone(50).modulated(2, radians=0.1), end_s=2)
    rows = trial.rows(Design(method))
    turning = np.exp(-2j * np.pi * 2 * rows.time_s)
    lead = np.angle((rows.rocof_hz_s @ turning) / (np.gradient(rows.frequency_hz) @ turning))
    assert abs(lead / (2 * np.pi * 2)) < 0.5 / 4000


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("nominal", [50, 60])
def test_tracker_locks_from_20_to_90_hz(profile, nominal):
    for hertz in [*np.linspace(20, 90, 15), 21.3, 33.33, 89.4]:
        trial = Trial(tone(hertz, 7 * hertz), 0.8, 1)
        rows = trial.rows(Design(nominal_hz=nominal, profile=profile))
        assert rows.valid.all() and np.abs(trial.errors_hz(rows)).max() < 0.001, hertz


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize(
    "design",
    [Design(), Design(profile="metering"), Design(droop_correction=0.5), Design("orthogonal")],
    ids=["protection", "metering", "droop", "orthogonal"],
)
def test_phasor_on_a_ramp(design, phases):
    trial = Trial(ramp(48, 52, 1, 0.5, degrees=70), 1, 4)
    rows, signal = trial.rows(replace(design, phases=phases)), trial.signal
    turned = np.exp(1j * np.radians(rows.angle_deg - signal.angle_deg(rows.time_s, 50)))
    assert np.abs(rows.magnitude_rms / signal.magnitude_rms(rows.time_s) * turned - 1).max() < 0.001


@pytest.mark.parametrize("rate", [2000, 2929.6875, 4000, 8000, 16000])
@pytest.mark.parametrize("design", [*map(Design, HARDWARE_METHODS), Design(profile="metering")])
def test_the_rate_need_not_be_a_multiple_of_nominal(design, rate):
    trial = Trial(ramp(59, 61, 1, 0.5), 1, 2)
    rows = trial.rows(replace(design, nominal_hz=60, sample_rate_hz=rate))
    assert rows.valid.all() and np.abs(trial.errors_hz(rows)).max() < 0.0015


def test_droop_correction_trades_noise_for_modulation():
    plain, corrected = Design(phases=3), Design(phases=3, droop_correction=0.5)
    # Too quick a swing to count as smooth, so that only this setting corrects it.
    trial = Trial(tone(50).modulated(12, radians=0.02))
    errors = [np.abs(trial.errors_hz(trial.rows(design))).max() for design in (plain, corrected)]
    assert errors[1] < 0.75 * errors[0]
    assert score(corrected, "pm", 2) < 10
    assert score(corrected, "step", 2) <= 55
