"""The tracker's windows and the ROCOF window, against mathematics."""

from dataclasses import replace

import numpy as np
import pytest

from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import FULL_SCALE, Sample
from gridfreq.model.kernel.tracer import trace
from gridfreq.model.readings import wrap_degrees
from gridfreq.model.signals import ramp, tone
from gridfreq.model.trials.accuracy import Trial
from support import stimulus
from support.programs import interpret

WINDOWS_S = [0.04, 0.045, 0.07, 0.12, 0.15, 0.3, 0.77, 2]


@pytest.mark.parametrize("window_s", WINDOWS_S)
def test_a_ramp_is_read_at_its_own_time(window_s):
    design, start_s = Design(window_s=window_s), 0.5 + 3 * window_s
    trial = Trial(ramp(49, 55, 0.5, 0.1), start_s, start_s + 0.5 + window_s)
    rows = trial.rows(design)
    assert rows.valid.all() and len(rows) > 1000
    assert np.abs(trial.errors_hz(rows)).max() < 0.0002
    assert np.abs(rows.rocof_hz_s - 0.5).max() < 0.02
    np.testing.assert_allclose(rows.magnitude_rms, trial.signal.level / np.sqrt(2), rtol=1e-3)
    angle_deg = 360 * (trial.signal.turns(rows.time_s) - 50 * rows.time_s)
    assert np.abs(wrap_degrees(rows.angle_deg - angle_deg)).max() < 0.1


@pytest.mark.parametrize("window_s", WINDOWS_S)
def test_a_step_is_over_within_the_window(window_s):
    """That of six cycles has thin ends, which make it 6.4."""
    at_s = 1 + 3 * window_s
    trial = Trial(tone(50).stepped(at_s, 10), at_s - window_s, at_s + 2 * window_s + 0.1)
    rows = trial.rows(Design(window_s=window_s))
    errors_hz = np.abs(trial.errors_hz(rows))
    moved_s = rows.time_s[errors_hz > 0.02 * errors_hz.max()]
    assert 0.7 * window_s < np.ptp(moved_s) < 1.02 * window_s


def test_a_longer_window_is_quieter():
    trial = Trial(replace(tone(50.1), noise_db=40), 6, 16)
    noise_hz = [trial.errors_hz(trial.rows(Design(window_s=seconds))).std() for seconds in WINDOWS_S]
    assert noise_hz == sorted(noise_hz, reverse=True) and noise_hz[-1] < noise_hz[0] / 200


def test_two_cycles_are_the_protection_profile():
    counts = stimulus.grid(Design())
    for nominal, window_s in ((50, 0.04), (60, 0.033)):
        named = Engine(Design(nominal_hz=nominal)).words(counts)
        np.testing.assert_array_equal(
            Engine(Design("tracker", nominal, window_s=window_s)).words(counts), named
        )


@pytest.mark.parametrize(
    ("method", "span_s"),
    [*((method, 0.5) for method in HARDWARE_METHODS), ("tracker", 0.01), ("tracker", 0.1), ("tracker", 2)],
)
def test_rocof_is_the_mean_over_its_window(method, span_s):
    signal = ramp(50, 49, 2, 1 + 1.5 * span_s)
    trial = Trial(signal, 0.3 + span_s, 2 + 3 * span_s)
    rows = trial.rows(Design(method, rocof_window_s=span_s))
    ends = [signal.frequency_hz(rows.time_s + way * span_s / 2) for way in (-1, 1)]
    errors = np.abs(rows.rocof_hz_s - (ends[1] - ends[0]) / span_s)
    assert rows.valid.all() and (errors <= rows.rocof_bound_hz_s).all()
    assert errors.max() < 0.02 * min(2, 1 / span_s) + 0.01 / span_s
    assert (np.abs(trial.errors_hz(rows)) <= rows.frequency_bound_hz).all()


@pytest.mark.parametrize("degrees", [0.3, 3, 50, 180])
def test_a_jump_hardly_moves_the_rocof_of_half_a_second(degrees):
    rows = Trial(tone(50.2).stepped(1.5, degrees), 0.8, 2.8).rows(Design(rocof_window_s=0.5))
    assert np.abs(rows.rocof_hz_s).max() <= 0.2 and rows.valid[-1]
    assert (np.abs(rows.rocof_hz_s) <= rows.rocof_bound_hz_s).all()


@pytest.mark.long
@pytest.mark.parametrize(
    "design",
    [
        Design("tracker", 60, 2000, 3, window_s=0.1, rocof_window_s=0.01),
        Design("tracker", 60, 2000, 3, window_s=0.3, rocof_window_s=0.4),
        pytest.param(Design("tracker", 60, 2000, window_s=2, rocof_window_s=2), marks=pytest.mark.long),
    ],
    ids=lambda design: str(design.window_s),
)
def test_extreme_input_overflows_nothing_in_any_chunks(design):
    seconds = 0.1 + 0.6 * design.window_s
    waves = [np.sign(tone(hertz).sample(2000, seconds, design.phases)) for hertz in (20, 90)]
    square = (np.concatenate(waves) * (FULL_SCALE - 1)).astype(np.int32)
    counts, engine = np.concatenate([stimulus.extremes(design), square]), Engine(design)
    words = np.concatenate([engine.words(part, bounds=True) for part in np.array_split(counts, 7)])
    np.testing.assert_array_equal(words, interpret(MeterProgram(design), Sample, engine.inputs(counts)))


@pytest.mark.parametrize("rate", [2000, 16000])
def test_the_longest_windows_fit_the_memory(rate):
    design = Design("tracker", 50, rate, 3, window_s=2, rocof_window_s=2)
    assert trace(MeterProgram(design), Sample).history_words < 2**15


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"window_s": 0.03}, "from two cycles"),
        ({"window_s": 2.1}, "window_s must be from"),
        ({"window_s": float("nan")}, "window_s must be from"),
        ({"window_s": 0.1, "method": "orthogonal"}, "only the tracker"),
        ({"window_s": 0.1, "profile": "metering"}, "one or the other"),
        ({"rocof_window_s": 0.001}, "ROCOF window must be from"),
    ],
)
def test_an_impossible_window_is_refused(fields, cause):
    with pytest.raises(DesignError, match=cause):
        Design(**fields)
