"""Cockerham's Tables 1 to 3, the Fourier paper's tests, and the 10 s count."""

from dataclasses import replace

import numpy as np
import pytest

from gridfreq.model.methods import create
from gridfreq.model.readings import Reason
from gridfreq.model.rows import Rows
from gridfreq.model.signals import HEAVY_HARMONICS, tone
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS, from_frequency
from gridfreq.model.software.fourier_zero_crossing import FourierZeroCrossing
from gridfreq.model.software.zero_crossing import ZeroCrossing
from support.methods import COUNT, errors_mhz, estimate, read


def offset_wave(offset):
    """Cockerham's 60 Hz wave, which with an offset of 0.3 rises through zero at time 0."""
    return np.sin(2 * np.pi * 60 * np.arange(9600) / 48000 - np.arcsin(0.3)) + offset


@pytest.mark.parametrize(
    ("offset", "times_ms"), [(0.3, [0, 9.949, 16.667, 26.616]), (0, [0.808, 9.141, 17.474, 25.808])]
)
def test_table_1_crossing_times(offset, times_ms):
    crossings = ZeroCrossing(60, half_cycles=True).crossings(offset_wave(offset) - 1e-12)
    assert crossings[:4] / 48 == pytest.approx(times_ms, abs=0.0015)


@pytest.mark.parametrize(("intervals", "hertz"), [(1, 50.252), (2, 60), (3, 56.356), (4, 60), (5, 57.759)])
def test_table_2_an_offset_upsets_an_odd_count_of_half_cycles(intervals, hertz):
    method = ZeroCrossing(60, half_cycles=True, intervals=intervals, sample_rate_hz=48000)
    assert np.nanmin(estimate(method, offset_wave(0.3))[1][-3000:]) == pytest.approx(hertz, abs=0.02)


def test_table_2_whole_cycles_ignore_the_offset():
    frequency = estimate(ZeroCrossing(60, sample_rate_hz=48000), offset_wave(0.3))[1]
    assert frequency[-3000:] == pytest.approx(60, abs=0.0005)


def test_table_3_linear_interpolation_at_1_khz():
    crossings_ms = ZeroCrossing(60, half_cycles=True).crossings(np.sin(2 * np.pi * 60 * np.arange(20) / 1000))
    assert crossings_ms == pytest.approx([0, 8.335, 16.665], abs=0.0005)


def test_fourier_is_within_3_mhz_on_the_papers_mains_voltage():
    signal = replace(tone(49.877), noise_db=60).distorted({3: 0.03, 5: 0.03})
    assert errors_mhz(FourierZeroCrossing(50, sample_rate_hz=5000), signal, 4, bits=12).max() < 3


def test_fourier_removes_harmonics_that_add_crossings():
    angle = 2 * np.pi * 50 * np.arange(1000) / 1000 + 0.1
    wave = (np.sin(angle) - 0.3 * np.sin(3 * angle) - 0.2 * np.sin(5 * angle)) / 2
    assert estimate(FourierZeroCrossing(50), wave)[1][400:] == pytest.approx(50, abs=1e-6)
    assert estimate(ZeroCrossing(50, sample_rate_hz=1000), wave)[1][400:].min() > 90


def test_fourier_averaging_five_periods_cuts_the_noise_about_five_times():
    signal = SCENARIOS["fourier-noise"].signal(50)
    one, five = (np.sqrt(np.mean(errors_mhz(FourierZeroCrossing(50, m), signal, 8) ** 2)) for m in (1, 5))
    assert five < 15 and one > 4 * five


@pytest.mark.parametrize("name", ["fourier-frequency-steps", "fourier-magnitude-steps"])
def test_fourier_is_right_again_once_a_step_has_left_its_window(name):
    signal = SCENARIOS[name].signal(50)
    time, frequency = estimate(FourierZeroCrossing(50), signal.sample(1000, 1.7))
    settled = (time > 0.3) & (np.abs(time - LEAD_IN_S) > 0.085) & (np.abs(time - LEAD_IN_S - 0.5) > 0.085)
    assert frequency[settled] == pytest.approx(signal.frequency_hz(time[settled]), abs=0.003)


@pytest.mark.parametrize(("nominal", "phases"), [(50, 1), (60, 3)])
def test_the_count_gives_each_intervals_mean_on_every_row_of_it(nominal, phases):
    signal = from_frequency([10, 20], [nominal + 0.13, nominal - 0.07]).distorted(HEAVY_HARMONICS)
    rows = Rows(1, nominal).push(read(COUNT, signal, 25, nominal, phases, after_s=0))
    assert rows.time_s.tolist() == list(range(20))
    assert rows.valid.all()
    assert rows.frequency_hz == pytest.approx(nominal + np.repeat([0.13, 0.03], 10), abs=0.0003)


def test_the_count_flags_only_the_interval_that_was_disturbed():
    estimator = create(COUNT)
    readings = estimator.process(tone(50).stepped(15, 120).sample(estimator.sample_rate_hz, 30.2))
    assert readings.valid.tolist() == [True, True, False, False, True, True]
    assert readings.reason[2] & Reason.ABRUPT_CHANGE


@pytest.mark.parametrize("degrees", [0.05, -1, 20])
def test_the_bound_of_the_count_covers_a_small_jump_and_is_tight_without_one(degrees):
    readings = read(COUNT, tone(50.03).stepped(15, degrees), 20.2, after_s=0)
    errors, bounds = np.abs(readings.frequency_hz - 50.03), readings.frequency_bound_hz
    assert readings.valid.all() and (errors <= bounds).all()
    assert errors[2] == pytest.approx(abs(degrees) / 3600, rel=0.1)
    assert bounds[0] < 2e-5 and bounds[2] < 10 * errors[2]
