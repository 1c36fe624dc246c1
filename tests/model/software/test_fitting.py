"""The three-point, DFT, least-squares and autocorrelation methods against their sources."""

from dataclasses import replace

import numpy as np
import pytest

from gridfreq.model.signals import HEAVY_HARMONICS, tone
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS
from gridfreq.model.software.autocorrelation import Autocorrelation
from gridfreq.model.software.dft_phasor import DftPhasor
from gridfreq.model.software.iterative_les import IterativeLes
from gridfreq.model.software.les import Les, taylor_filters
from gridfreq.model.software.three_point import ThreePoint
from gridfreq.model.software.tracked_dft import TrackedDft
from support.methods import errors_mhz, estimate, read, worst_mhz


def test_three_point_is_exact_on_a_tone_even_with_samples_at_zero():
    for signal in (tone(60, 90), tone(47.3)):
        assert errors_mhz(ThreePoint(60, pre_filter=False), signal, bits=None).max() < 1e-5


def test_three_point_needs_its_pre_filter_for_one_percent_of_third_harmonic():
    signal = tone(60).distorted({3: 0.01})
    assert errors_mhz(ThreePoint(60, pre_filter=False), signal).max() > 500
    assert errors_mhz(ThreePoint(60), signal).max() < 1


def test_three_point_has_less_noise_with_a_longer_sum():
    signal = replace(tone(60), noise_db=60)
    short, long = (errors_mhz(ThreePoint(60, cycles, pre_filter=False), signal).max() for cycles in (1, 4))
    assert long < short / 2


def lags_deg(hz_s):
    """The DFT's angle for Cockerham's sine, at its samples 17 to 25; it counts a lag as positive."""
    method, time = DftPhasor(60), np.arange(33) / 960
    phasors = method.measure(2 * np.sin(120 * np.pi * time + hz_s * np.pi * time**2)).phasor
    return -np.degrees(np.angle(phasors * np.exp(-120j * np.pi * (time - method.delay / 960))))[24:]


def test_dft_table_4_the_angle_stands_still_at_nominal():
    assert lags_deg(0) == pytest.approx(90, abs=5e-5)


def test_dft_table_5_on_a_ramp():
    """The table's later rows stay near 89.98, although its signal's phase has moved on by then."""
    lags = lags_deg(1)
    assert lags[0] == pytest.approx(89.9795, abs=5e-5)
    assert lags[-1] == pytest.approx(90 - 180 * np.mean((np.arange(9, 25) / 960) ** 2), abs=0.01)


def test_dft_figures_20_and_21_at_60_010_hz():
    assert 9 < errors_mhz(DftPhasor(60, cycle=17, averaged=1), tone(60.01)).max() <= 15
    assert errors_mhz(DftPhasor(60, cycle=17), tone(60.01)).max() <= 5


@pytest.mark.parametrize("hertz", [41.3, 55, 69.1])
def test_tracked_sampling_removes_the_fixed_dfts_ripple(hertz):
    signal = tone(hertz).distorted({2: 0.1, 3: 0.2})
    assert errors_mhz(DftPhasor(60), signal).max() > 300
    assert errors_mhz(TrackedDft(60), signal, after_s=0.6).max() < 0.5


def test_les_recovers_the_six_unknowns():
    time, peak, angle, offset = np.arange(-12, 13) / 720, 2.0, 0.7, 0.01
    unknowns = taylor_filters(time, 60) @ (peak * np.sin(2 * np.pi * (60 + offset) * time + angle))
    cosine, sine = peak * np.cos(angle), peak * np.sin(angle)
    expected = [cosine, offset * cosine, sine, offset * sine, offset**2 * cosine, offset**2 * sine]
    assert unknowns == pytest.approx(expected, rel=0.002)


def test_les_errs_by_the_cube_of_the_offset_which_its_series_leaves_out():
    near, far = (errors_mhz(Les(60), tone(60 + offset), bits=None).max() for offset in (1, 2))
    assert near < 2
    assert far / near == pytest.approx(8, rel=0.1)


def test_iterative_les_reaches_the_published_figures():
    assert errors_mhz(IterativeLes(60), tone(60, 10).distorted({2: 0.1, 3: 0.2})).max() <= 10
    for hertz in np.arange(40, 70.01, 0.75):
        assert errors_mhz(IterativeLes(60), tone(hertz, 10), 0.6, 0.2, bits=None).max() <= 20
        # Lower still, the window holds too little of a cycle, and magnifies the rounding to 16 bits.
        assert errors_mhz(IterativeLes(60), tone(hertz, 10), 0.6, 0.2).max() <= (20 if hertz > 46 else 90)


@pytest.mark.parametrize("hertz", [52, 59, 65])
def test_iterative_les_is_right_within_20_ms_and_a_sample(hertz):
    frequency = estimate(IterativeLes(60), tone(hertz).sample(720, 0.2))[1]
    assert frequency[15:] == pytest.approx(hertz, abs=0.02)


def test_iterative_les_needs_a_finer_table_than_the_sources():
    assert errors_mhz(IterativeLes(60, entries=42), tone(69.5)).max() > 20
    assert errors_mhz(IterativeLes(60), tone(69.5)).max() < 1


def test_autocorrelation_reaches_the_papers_steady_figure():
    assert errors_mhz(Autocorrelation(60), tone(59.87)).max() <= 0.6


@pytest.mark.parametrize("hertz", [33, 40, 64.1, 70, 88])
def test_autocorrelation_finds_the_period_and_not_its_double(hertz):
    assert errors_mhz(Autocorrelation(50), tone(hertz).distorted(HEAVY_HARMONICS), 0.7).max() < 30


def test_autocorrelation_follows_the_papers_distorted_wave():
    signal = SCENARIOS["bfunction-distorted"].signal(60)
    readings = read("autocorrelation", signal, 3, nominal=60)
    assert readings.valid[readings.time_s > LEAD_IN_S + 0.9].all()
    assert worst_mhz(signal, readings[np.abs(readings.time_s - LEAD_IN_S - 0.8) > 0.03]) < 100


def test_the_quality_index_marks_a_90_degree_jump_for_under_two_cycles():
    readings = read("autocorrelation", SCENARIOS["bfunction-jump"].signal(60), nominal=60)
    low = readings.time_s[readings.quality < 0.95]
    assert 0.02 < np.ptp(low) < 0.04
    assert low.mean() == pytest.approx(LEAD_IN_S, abs=0.004)
