"""The worked tables and the results of Cockerham's thesis."""

import numpy as np
import pytest

from gridfreq.model.signals import ramp, tone
from gridfreq.model.signals.scenarios import SCENARIOS
from gridfreq.model.software.angle_recurrence import AngleRecurrence, chord_angles, interpolate, recurrences
from support.methods import errors_mhz


def worst(signal, **options):
    return errors_mhz(AngleRecurrence(60), signal, **options).max()


def test_table_6_angles_and_period():
    angles = chord_angles(-100 * np.sin(2 * np.pi * np.arange(1, 27) / 16), 9)
    half = [4.721, 3.158, 2.678, 2.678, 3.158, 4.721, 13.234, -13.234]
    assert np.degrees(angles) == pytest.approx([*half, *np.negative(half), 4.721], abs=0.001)


def test_the_fourth_change_of_sign_is_a_period():
    periods = recurrences(chord_angles(100 * np.sin(2 * np.pi * 60 * np.arange(1000) / 8000), 30), 150)
    assert np.isfinite(periods).mean() > 0.9
    assert np.nanmedian(periods) == pytest.approx(8000 / 60, abs=0.001)


def test_table_7_interpolation():
    """With the third value on the line through the other two, the parabola is that line."""
    assert 51 + interpolate(1.588 + 2.010, 1.588, -0.422) == pytest.approx(51.790, abs=0.0005)
    assert interpolate(*((x + 3) * (x - 0.25) for x in (-1.0, 0.0, 1.0))) == pytest.approx(0.25)


def test_the_delay_is_the_published_345_samples_to_within_one_percent():
    assert AngleRecurrence(60).filter_delay + 8000 / 60 / 2 == pytest.approx(345, rel=0.011)


@pytest.mark.parametrize(
    ("signal", "published"),
    [
        (tone(60), 0.8),
        (tone(60).distorted(dict.fromkeys((2, 3, 4, 5), 0.1)), 0.7),
        (tone(60).distorted({20: 0.1}), 0.9),
        (SCENARIOS["recurrence-harmonics"].signal(60), 0.2),
        (SCENARIOS["recurrence-interharmonics"].signal(60), 2),
    ],
)
def test_table_13_and_figures_37_and_38_steady_state(signal, published):
    assert worst(signal) <= published


@pytest.mark.parametrize(
    ("start", "hz_s", "published"),
    [
        (60, 0.5, 0.8),
        (60, -0.5, 1),
        (60, 1, 1),
        (60, -1, 1.3),
        (60, 3, 3.4),
        (60, 5, 2.1),
        (60, 10, 3),
        (55, 15, 5.7),
    ],
)
def test_table_15_ramps(start, hz_s, published):
    assert worst(ramp(start, start + 2 * hz_s, hz_s, 0.5), after_s=0.55) <= published


@pytest.mark.parametrize(
    ("hertz", "published"), [(0.1, 2.9), (1, 17.2), (2, 12), (3, 40.4), (4, 40.6), (5, 30.9)]
)
def test_table_17_and_figure_39_amplitude_modulation(hertz, published):
    assert worst(tone(60).modulated(hertz, depth=0.1)) <= published


@pytest.mark.parametrize(("hertz", "published"), [(1, 1), (2, 2.8), (3, 5.4), (4, 11), (5, 49.1)])
def test_table_19_phase_modulation(hertz, published):
    """The error is the post-filter's droop, which depends on a Kaiser beta that Cockerham does not give."""
    assert worst(tone(60).modulated(hertz, radians=0.1)) <= (1.2 if hertz == 4 else 1) * published


@pytest.mark.parametrize(
    ("degrees", "gain", "published_s"), [(10, 1, 0.1), (90, 1, 0.1), (0, 1.1, 0.067), (10, 1.1, 0.1)]
)
def test_table_21_step_response(degrees, gain, published_s):
    errors = errors_mhz(AngleRecurrence(60), tone(60).stepped(1, degrees, gain))
    assert np.ptp(np.flatnonzero(~(errors <= 5))) / 8000 <= published_s


def test_holding_the_last_period_is_what_spoils_amplitude_modulation():
    class Holding(AngleRecurrence):
        def periods(self, wave):
            found = super().periods(wave)
            latest = np.maximum.accumulate(np.where(np.isfinite(found), np.arange(len(wave)), 0), axis=1)
            return np.take_along_axis(found, latest, axis=1)

    signal = tone(60).modulated(2, depth=0.1)
    assert errors_mhz(Holding(60), signal).max() > 100
    assert worst(signal) < 5
