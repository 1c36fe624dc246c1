import numpy as np
import pytest

from gridfreq.conditioning.source import open_source
from support.recordings import said, seconds, write_comtrade


def following(points, rate=2000, phases=1):
    """A wave whose frequency runs through (seconds, hertz), and is dead where that is 0."""
    hertz = np.interp(seconds(rate, points[-1][0]), *np.transpose(points))
    return (hertz > 0)[:, None] * np.cos(
        2 * np.pi * (np.cumsum(hertz)[:, None] / rate - np.arange(phases) / 3)
    )


def pick_up(nominal, rate, third, noise_db, length=6, phases=1):
    angle = 2 * np.pi * ((nominal - 0.04) * seconds(rate, length)[:, None] - np.arange(phases) / 3)
    wave = np.cos(angle) + third * np.cos(3 * angle + 1)
    return wave + np.random.default_rng(rate).normal(0, wave.std() * 10 ** (-noise_db / 20), wave.shape)


COURSES = {
    "a collapse": ([(0, 60), (0.5, 60), (1, 52), (5, 52)], 60),
    "a collapse to the other nominal": ([(0, 60), (0.15, 60), (0.5, 50), (5, 50)], 60),
    "a collapse from the first cycle": ([(0, 60), (0.5, 52), (5, 52)], 60),
    "an overspeed": ([(0, 50), (0.5, 50), (1, 59.5), (5, 59.5)], 50),
    "a dead start": ([(0, 0), (3, 0), (3.001, 60), (4, 60), (4.5, 50.5), (60, 50.5)], 60),
    "a disturbed start": ([(0, 52), (0.5, 53), (2, 60), (3, 60)], 60),
    "a start too fast": ([(0, 58), (2, 50), (3, 50)], 50),
    "a run up through 50 Hz": ([(0, 30), (8, 60), (9, 60)], 60),
}


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_nominal_is_that_of_the_first_steady_stretch(course, noise):
    points, nominal = COURSES[course]
    wave = following(points)
    wave += np.random.default_rng(0).normal(0, noise, wave.shape)
    assert open_source(wave, sample_rate_hz=2000).nominal_hz == nominal


@pytest.mark.parametrize("noise", [0.03, 0.2])
def test_a_collapse_in_noise(noise):
    wave = following([(0, 60), (1, 60), (1.5, 50.5), (8, 50.5)])
    wave += np.random.default_rng(0).normal(0, noise, wave.shape)
    assert open_source(wave, sample_rate_hz=2000).nominal_hz == 60


def test_a_stated_nominal_holds_if_the_wave_is_ever_steady_there(tmp_path):
    wave = 9000 * following([(0, 50), (1, 50), (1.2, 60), (1.6, 60)], phases=3)
    assert open_source(write_comtrade(tmp_path / "r.cfg", wave, nominal="60")).nominal_hz == 60


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("rate", [400, 44100])
@pytest.mark.parametrize(("third", "noise_db"), [(0, 10), (0, -5), (3, 60), (3, 10), (3, 3)])
def test_noise_and_a_strong_third_harmonic(nominal, rate, third, noise_db):
    wave = pick_up(nominal, rate, third, noise_db, length=3)
    hiss = np.random.default_rng(1).normal(0, wave.std(), wave.shape)
    source = open_source(np.hstack([hiss, wave]), sample_rate_hz=rate)
    assert (source.nominal_hz, source.channels[0].number, source.warnings) == (nominal, 2, [])


@pytest.mark.parametrize(("third", "noise_db"), [(0, 10), (0, 0), (3, 10)])
def test_three_noisy_phases_are_a_set(third, noise_db):
    source = open_source(pick_up(60, 400, third, noise_db, phases=3)[:, ::-1], sample_rate_hz=400)
    assert (source.nominal_hz, source.phases, source.warnings) == (60, 3, [])
    assert "rotation is reversed" in said(source)


def test_a_faint_channel_that_is_asked_for_beside_a_clean_one():
    both = np.hstack([pick_up(50, 1000, 0, 80), pick_up(60, 1000, 3, 10)])
    source = open_source(both, sample_rate_hz=1000, channels=2)
    assert (source.nominal_hz, source.warnings) == (60, [])


TIMES = seconds(8000, 4)
HISS = np.random.default_rng(2).normal(0, 1, len(TIMES))


@pytest.mark.parametrize(
    ("samples", "words", "nominal"),
    [
        (np.sin(2 * np.pi * 120.04 * TIMES) + HISS, "line is at 120.0 Hz, which is harmonic 2 of 60 Hz", 60),
        (np.sin(2 * np.pi * 99.9 * TIMES), "no fundamental", 50),
        (np.sin(2 * np.pi * 180 * TIMES) + np.sin(2 * np.pi * 120 * TIMES) / 3, "harmonic 3 of 60", 60),
        (np.sin(2 * np.pi * 300 * TIMES), "harmonic 6 of 50 Hz or harmonic 5 of 60 Hz", 50),
        (np.sin(2 * np.pi * 3210 * TIMES), "the strongest line is at 3210.0 Hz", 50),
        (HISS, "no other line stands out from the noise", 50),
        (np.cumsum(HISS), "no other line stands out from the noise", 50),
        (HISS + 230, "as magnitudes or a DC supply do", 50),
        (HISS * 0, "are all zero", 50),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_there_is_instead_of_a_wave_is_named(samples, words, nominal):
    source = open_source(samples, sample_rate_hz=8000)
    assert words in source.warnings[0]
    assert source.nominal_hz == nominal
