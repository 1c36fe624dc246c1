"""The orthogonal method against Carranza's thesis."""

from dataclasses import replace

import numpy as np
import pytest

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS
from gridfreq.model.trials.accuracy import Trial
from gridfreq.model.trials.quantisation import LEVELS, TABLE_7_1, quantisation_variance

ORTHOGONAL = Design("orthogonal")
MAY_BE_ABOVE = [(51, 14, 0.1), (49, 12, 0.01)]


def errors(name, design=ORTHOGONAL, after_s=0.06):
    trial = Trial(SCENARIOS[name].signal(50), LEAD_IN_S + after_s, LEAD_IN_S + 1.2)
    rows = trial.rows(design)
    return trial.signal.frequency_hz(rows.time_s), trial.errors_hz(rows)


@pytest.mark.parametrize(("hertz", "bits"), TABLE_7_1)
def test_table_7_1(hertz, bits):
    for column, level in enumerate(LEVELS):
        variance = quantisation_variance(hertz, bits, level)
        if variance <= 1.5 * TABLE_7_1[hertz, bits][column]:
            continue
        assert (hertz, bits, level) in MAY_BE_ABOVE
        # Then the ADC's rounding must be the cause, and not the arithmetic. Its pattern differs from
        # frequency to frequency, so ours must also lie near those published for the other frequencies.
        twin = quantisation_variance(hertz, bits, level, method="orthogonal:float")
        assert variance == pytest.approx(twin, rel=0.02)
        assert twin <= 1.5 * max(row[column] for (_, width), row in TABLE_7_1.items() if width == bits)


@pytest.mark.parametrize("name", ["thesis-am-fm", "thesis-am", "thesis-fm"])
def test_modulated_signals_are_followed_to_the_published_10_mhz(name):
    assert np.abs(errors(name)[1]).max() < 0.01


def test_the_weighted_predictor_ripples_less_than_the_delay_predictor():
    delayed = replace(ORTHOGONAL, predictor="delay")
    assert errors("thesis-am", after_s=0.03)[1].std() < errors("thesis-am", delayed, after_s=0.03)[1].std()


def test_harmonics_are_rejected_down_to_47_hz_and_then_ripple():
    truth, error = errors("thesis-harmonics")
    assert np.abs(error[truth > 47]).max() < 0.05 < np.abs(error[truth < 45]).max()


def test_the_three_cycle_post_filter_removes_most_of_that_ripple():
    truth, short = errors("thesis-harmonics")
    long = errors("thesis-harmonics", replace(ORTHOGONAL, smoothing_cycles=3))[1]
    assert np.abs(long[truth < 47]).max() < 0.1 * np.abs(short[truth < 47]).max()


@pytest.mark.parametrize("present", [(1, 1, 1), (0, 1, 1), (0, 0, 1)])
@pytest.mark.parametrize("method", ["orthogonal", "tracker"])
def test_positive_sequence_survives_the_loss_of_phases(method, present):
    signal = SCENARIOS["thesis-am-fm"].signal(50)
    readings = Engine(Design(method, phases=3)).process(signal.sample(4000, 1.8, 3) * present)
    rows = readings[readings.time_s > LEAD_IN_S + 0.15]
    assert rows.valid.all()
    assert np.abs(rows.frequency_hz - signal.frequency_hz(rows.time_s)).max() < 0.01
    expected = signal.magnitude_rms(rows.time_s) * sum(present) / 3
    np.testing.assert_allclose(rows.magnitude_rms, expected, rtol=0.003)
