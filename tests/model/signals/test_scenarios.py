import numpy as np
import pytest

from gridfreq.model.errors import InputError
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS, from_frequency
from gridfreq.model.trials.accuracy import CASES


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_does_not_clip_and_leads_in_without_a_step(name, nominal):
    scenario = SCENARIOS[name]
    signal = scenario.signal(nominal)
    assert np.abs(signal.sample(80 * nominal, scenario.seconds, 3, bits=None)).max() < 1
    lead_in = np.arange(0, LEAD_IN_S - 0.01, 0.001)
    assert np.abs(np.diff(signal.frequency_hz(lead_in))).max() < 0.02
    assert np.abs(np.diff(signal.envelope(lead_in))).max() < 0.005
    assert not signal.jumps(lead_in).any()


def test_every_accuracy_case_has_a_scenario():
    assert {case.replace(" ", "-") for case in CASES} <= set(SCENARIOS)


def test_a_profile_is_followed_through_ramps_and_steps_and_held_outside():
    signal = from_frequency([1, 2, 2, 4], [50, 49, 52, 53])
    time = np.array([0.5, 1.5, 1.999, 2.001, 3, 9])
    assert signal.frequency_hz(time) == pytest.approx([50, 49.5, 49.001, 52.0005, 52.5, 53], abs=1e-6)
    assert signal.turns(np.array([0.0, 2, 4])) == pytest.approx([0, 99.5, 204.5])


@pytest.mark.parametrize(
    ("times", "frequencies", "cause"),
    [
        ([], [], "at least one"),
        ([0, 1], [50], "each time"),
        ([1, 0], [50, 50], "backwards"),
        ([0], [np.nan], "finite"),
    ],
)
def test_a_bad_profile_is_refused(times, frequencies, cause):
    with pytest.raises(InputError, match=cause):
        from_frequency(times, frequencies)


def test_the_distorted_wave_has_the_papers_rates_and_step():
    signal = SCENARIOS["bfunction-distorted"].signal(60)
    assert signal.rocof_hz_s(LEAD_IN_S + np.array([0.25, 1.5])) == pytest.approx([-20, 2.5], abs=1e-3)
    assert np.diff(signal.frequency_hz(LEAD_IN_S + np.array([0.79, 0.81]))) == pytest.approx(5)


def test_the_island_first_falls_as_its_inertia_and_deficit_say():
    rocof = SCENARIOS["islanding"].signal(50).rocof_hz_s(np.array([LEAD_IN_S + 0.001]))
    assert rocof == pytest.approx(-50 * 0.32 / (2 * 4), rel=1e-3)


def test_the_generator_swings_at_its_natural_frequency_and_settles():
    time = np.arange(1, 4, 0.001)
    slip = SCENARIOS["swing"].signal(50).frequency_hz(time) - 50
    half_periods = np.diff(time[np.flatnonzero(np.diff(slip > 0))])
    natural = np.sqrt(2 * np.pi * 50 * 1.6 * np.cos(np.arcsin(0.5)) / (2 * 4))
    assert np.pi / half_periods.mean() == pytest.approx(natural, rel=0.02)
    assert np.abs(slip[-800:]).max() < np.abs(slip[:800]).max() / 3
