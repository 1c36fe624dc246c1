"""The B-function method against its paper."""

import numpy as np
import pytest

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.formats import Sample, decode, quantise
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.signals import HEAVY_HARMONICS, tone
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS
from gridfreq.model.trials.accuracy import Trial

PAPER = Design("bfunction", 60, 10000)


def run(name):
    scenario = SCENARIOS[name]
    trial = Trial(scenario.signal(60), 0.3, scenario.seconds - 0.1)
    rows = trial.rows(PAPER)
    return rows, np.abs(trial.errors_hz(rows))


@pytest.mark.parametrize("hertz", [55.3, 60, 62.5, 64.1])
def test_steady_state_within_the_published_figure(hertz):
    """62.5 Hz is a whole number of samples a period."""
    for signal in (tone(hertz), tone(hertz).distorted(HEAVY_HARMONICS)):
        trial = Trial(signal)
        assert np.abs(trial.errors_hz(trial.rows(PAPER))).max() <= 0.0006


def test_distorted_wave_that_falls_steps_and_rises():
    rows, error = run("bfunction-distorted")
    since = rows.time_s - LEAD_IN_S
    for start, end, limit in (
        (0.05, 0.45, 0.02),
        (0.56, 0.74, 0.02),
        (1.0, 1.05, 0.001),
        (1.15, 2.05, 0.005),
    ):
        stretch = (since > start) & (since < end)
        assert rows.valid[stretch].all() and error[stretch].max() < limit, start
    assert error[rows.valid].max() < 0.1


def test_a_90_degree_jump_lowers_the_index_for_about_two_cycles():
    rows, error = run("bfunction-jump")
    assert np.ptp(rows.time_s[rows.quality < 0.95]) * 60 == pytest.approx(2, abs=0.3)
    assert not rows.valid[rows.quality < 0.95].any() and error[rows.valid].max() < 0.01


def test_ramp_with_a_subsynchronous_oscillation():
    rows, error = run("bfunction-subsynchronous")
    assert error.max() > 0.3 and error[rows.valid].max() < 0.1 and rows.valid[-3000:].all()
    # The index marks the readings that are less accurate.
    assert error[rows.quality < 0.99].mean() > 5 * error[rows.quality > 0.999].mean()


@pytest.mark.parametrize("hertz", [36, 50, 70])
@pytest.mark.parametrize("first_period", [55, 70, 100, 118])
def test_recovers_from_any_starting_period(first_period, hertz):
    design = Design("bfunction")
    program = MeterProgram(design)
    program.meter.method.finder.lag = first_period
    inputs = Engine(design).inputs(quantise(tone(hertz).distorted(HEAVY_HARMONICS).sample(4000, 1.2)))
    words = Machine(program, Sample).run(inputs).reshape(len(inputs), -1)
    readings = decode(design, words, np.arange(len(words)))
    assert readings.valid[-1] and np.abs(readings.frequency_hz[readings.valid] - hertz).max() < 0.1


def test_it_gives_no_phasor():
    readings = Engine(PAPER).process(tone(60).sample(10000, 0.2))
    assert np.isnan(readings.magnitude_rms).all() and np.isnan(readings.angle_deg).all()
