"""The window that `measure` chooses, and the flags that set one."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import gridfreq
from gridfreq.analysis.windows import WINDOWS_S
from gridfreq.cli import main
from gridfreq.model.design import Design
from gridfreq.model.signals import tone

HERTZ = 50.03
PICK_UP = {2: 0.3, 3: 3, 5: 1, 7: 0.5}


def noisy(decibels, seconds=20, harmonics=None, hertz=HERTZ):
    """The noise is so far below the fundamental."""
    wave = replace(tone(hertz), level=0.9).distorted(harmonics or {}).sample(4000, seconds)[:, 0]
    fundamental = abs(np.mean(wave * np.exp(2j * np.pi * hertz * np.arange(len(wave)) / 4000))) * np.sqrt(2)
    return wave + np.random.default_rng(1).normal(0, fundamental * 10 ** (-decibels / 20), len(wave))


def measure(wave, **options):
    return gridfreq.measure(wave, sample_rate_hz=4000, **options)


@pytest.mark.long
@pytest.mark.parametrize(
    ("decibels", "harmonics", "hertz"),
    [(35, None, HERTZ), (25, None, 59.97), (10, None, HERTZ), (20, PICK_UP, 59.97), (0, PICK_UP, HERTZ)],
)
def test_noise_gets_the_shortest_window_that_makes_it_valid(decibels, harmonics, hertz):
    wave = noisy(decibels, harmonics=harmonics, hertz=hertz)
    rows = measure(wave)
    window_s = rows.design.window_s
    assert rows.valid[rows.time_s > 2 * window_s + 0.1].mean() >= 0.99
    assert (np.abs(rows.frequency_hz - hertz) <= rows.frequency_bound_hz)[rows.valid].all()
    assert f"window {window_s:g} s, the shortest that makes" in rows.notes[-1]
    shorter = measure(wave, window_s=[0, *WINDOWS_S][WINDOWS_S.index(window_s)])
    assert shorter.valid[shorter.time_s > 2 * window_s].mean() < 0.995


@pytest.mark.parametrize("seconds", [0.3, 1, 4, 30])
@pytest.mark.parametrize("gain", [0.003, 0.05, 0.5, 1.1])
def test_a_clean_fault_record_keeps_two_cycles(seconds, gain):
    fault = replace(tone(HERTZ), level=0.5, noise_db=65).stepped(seconds / 3, 20, gain)
    rows = measure(fault.with_offset(seconds / 3, 0.3, 0.05).sample(4000, seconds))
    assert rows.design.window_s == 0 and "two cycles" in rows.notes[-1]


@pytest.mark.parametrize("name", ["go-comtrade/test1.cfg", "wisp-comtrade/2.cfg", "comtradeOfPython/xtz.cfg"])
def test_real_fault_records_keep_two_cycles(recordings, name):
    assert gridfreq.measure(recordings / name).design.window_s == 0


def test_noise_in_a_part_of_a_long_recording_is_found():
    wave = noisy(70, 200)
    wave[500_000:620_000] = noisy(30, 200)[500_000:620_000]
    rows = measure(wave, rate_hz=5)
    assert rows.design.window_s > 0 and rows.valid.mean() > 0.98
    assert measure(wave, end_s=100).design.window_s == 0


def test_a_profile_or_a_window_that_is_given_is_kept():
    wave = noisy(25, 3)
    assert not measure(wave, profile="protection").valid.any()
    assert measure(wave, window_s=0.06).design.window_s == 0.06


def test_long_windows_cover_a_part_from_its_first_row_to_its_last():
    rows = measure(noisy(30, 25), window_s=2, rocof_window_s=2, start_s=15, end_s=16)
    assert rows.valid.all() and (rows.time_s[0], rows.time_s[-1]) == (15, 16)


def test_the_warm_up_of_a_long_window_is_no_event():
    assert measure(noisy(30, 10), window_s=2).summary.event_count == 0


@pytest.fixture
def recording(tmp_path):
    path = tmp_path / "mains.wav"
    soundfile.write(path, 0.5 * noisy(30, 4), 4000, "PCM_24")
    return str(path)


def test_the_command_says_which_window_and_why(recording, capsys):
    assert main(["measure", recording]) == 0
    assert "window 0.12 s, the shortest that makes the steady stretches valid" in capsys.readouterr().err


def test_the_flags_give_the_rows_of_the_design(recording, capsys):
    flags = ["--window", "0.12", "--rocof-window", "0.5", "--set", "max_bound_hz=0.05"]
    assert main(["measure", recording, *flags]) == 0
    table = np.genfromtxt(capsys.readouterr().out.splitlines(), delimiter=",", names=True)
    rows = gridfreq.measure(recording, Design(window_s=0.12, rocof_window_s=0.5, max_bound_hz=0.05))
    np.testing.assert_array_equal(table["valid"], rows.valid)
    np.testing.assert_allclose(table["rocof_hz_s"], rows.rocof_hz_s, atol=1e-4)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--window 0", "--window must be above 0"),
        ("--window nan", "--window must be above 0"),
        ("--window 0.02", "from two cycles"),
        ("--rocof-window 3", "at most 2 s"),
        ("--window 0.1 --profile metering", "one or the other"),
        ("--window 0.1 --set window_s=0.2", "disagree"),
        ("--window 0.1 --method les", "software only"),
        ("--set max_bound=1", "the fields are"),
        ("--set max_bound_hz=wide", "takes a number"),
    ],
)
def test_a_wrong_flag_is_named(recording, flags, cause, capsys):
    assert main(["measure", recording, *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert cause in err and not out


def test_compare_and_comply_take_a_window(recording, capsys):
    both = gridfreq.compare(recording, "tracker,orthogonal,les", settings={"window_s": 0.3}).readings
    assert both["tracker"].valid.mean() > 0.8 > both["orthogonal"].valid.mean()
    assert main(["comply", "--class", "M", "--window", "0.12", "--tests", "frequency", "--quick"]) == 0
    assert "window_s=0.12" in capsys.readouterr().out
