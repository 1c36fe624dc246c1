"""`gridfreq relay`, and the relay's flags on `build` and `verilog`."""

import argparse
import csv
import re
from dataclasses import replace

import pytest
import soundfile

from gridfreq.cli import main
from gridfreq.commands import build
from gridfreq.commands.relay_options import read_relay
from gridfreq.model.design import HARDWARE_METHODS
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.signals import ramp, tone
from gridfreq.model.signals.scenarios import from_frequency

TOML = """version = 1
undervoltage = 0.8

[[stage]]
kind = "under"
threshold = 49
latch = true

[[stage]]
kind = "rocof"
threshold = 1
window_s = 0.5
either_sign = true
"""


@pytest.fixture
def relay(tmp_path, capsys):
    """Runs the command on a signal. Gives its rows and its messages."""

    def run(signal, *flags, seconds=3, phases=1):
        soundfile.write(tmp_path / "in.wav", signal.sample(4000, seconds, phases), 4000)
        assert main(["relay", str(tmp_path / "in.wav"), "--nominal", "50", *map(str, flags)]) == 0
        out, err = capsys.readouterr()
        return list(csv.DictReader(out.splitlines())), err

    return run


def seconds_of(cause, messages):
    return float(re.search(rf"{cause} ([\d.]+) s", messages)[1])


@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_never_trips_on_a_real_fault_and_reclose(recordings, method, capsys):
    assert main(["relay", str(recordings / "go-comtrade/test1.cfg"), "--method", method]) == 0
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 1 and err.count("no trip") == 4


def test_command_lists_trips_and_resets(tmp_path):
    path, out = tmp_path / "dip.wav", tmp_path / "events.csv"
    signal = from_frequency([0, 1, 2, 3], [50, 50, 48, 50])
    soundfile.write(path, signal.sample(4000, 4), 4000)
    assert main(["relay", str(path), "--relay", "over:51,under:49:0.1:0.1", "-o", str(out)]) == 0
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert [(row["stage"], row["kind"], row["event"]) for row in rows] == [
        ("2", "under", "trip"),
        ("2", "under", "reset"),
    ]
    assert [float(row["time_s"]) for row in rows] == pytest.approx([1.631, 2.581], abs=0.002)


def test_a_fall_under_a_tone_trips_once(relay):
    rows, _ = relay(replace(ramp(50, 47, 1, 1), interference={75: 0.01}), "--relay", "under:48.8", seconds=5)
    assert [row["event"] for row in rows] == ["trip"] and 2.3 < float(rows[0]["time_s"]) < 2.6


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("before_s", [0.055, 1])
def test_a_dead_bus_is_blocked_by_the_level_before_it_and_the_report_says_so(relay, before_s, phases):
    dying = ramp(50, 35, 5, before_s).stepped(before_s, gain=0.05)
    rows, said = relay(dying, "--relay", "under:49", "--blocks", phases=phases)
    assert "trip" not in {row["event"] for row in rows} and rows[-1]["event"] == "blocked"
    assert seconds_of("undervoltage", said) > 2.9 - before_s
    assert seconds_of("blocked for", said) == pytest.approx(min(3.136 - before_s, 3), abs=0.03)
    assert float(re.search(r"75 % of ([\d.]+) RMS, the level before", said)[1]) == pytest.approx(
        0.636, abs=0.02
    )
    assert "no trip" in said and "blocked for most of the time" in said


def test_the_rated_voltage_can_be_given_in_the_files_units(relay):
    for flags, trips in ((["--rated", 0.8], 1), (["--rated", 0.9], 0), (["--rated", 230], 0)):
        rows, said = relay(tone(48), "--relay", "under:49", *flags, seconds=1)
        assert len(rows) == trips and "as given" in said


def test_the_report_tells_noise_from_warm_up_and_a_trip_before_the_start_from_none(relay):
    _, said = relay(replace(tone(48.8), level=0.5, noise_db=20), "--relay", "under:48.8")
    assert seconds_of("noise or interference", said) > 2 and seconds_of("warm-up", said) < 1
    rows, said = relay(tone(48), "--relay", "under:49,over:49", "--start", 2)
    assert not rows and "tripped before the start" in said and "never blocked" in said
    assert "stage 2, over:49:0.1:0.05, has its threshold on the wrong side" in said


def test_the_design_can_be_set(relay):
    assert relay(tone(48), "--relay", "under:49", seconds=1)[0]
    rows, said = relay(tone(48), "--relay", "under:49", "--set", "min_level=0.7", seconds=1)
    assert not rows and "low signal" in said


def test_the_plot_shows_thresholds_blocks_and_trips(relay, tmp_path):
    relay(ramp(50, 47, 2, 1).stepped(0.5, gain=0.5, until_s=0.6), "--plot", tmp_path / "relay.svg")
    picture = (tmp_path / "relay.svg").read_text()
    assert all(f"<!-- {text} -->" in picture for text in ("stage 4", "block", "bound", "2: under 47.5"))
    # Beside the legend's, three trips and two blocks of each stage.
    assert picture.count("fill: #d55e00") == 1 + 3 and picture.count("fill: #bbbbbb") >= 1 + 8


def test_a_file_gives_the_settings_to_relay_build_and_verilog(relay, tmp_path, capsys):
    path = tmp_path / "relay.toml"
    path.write_text(TOML)
    wanted = RelaySettings.parse("under:49:latch,rocof:1:window=0.5:either_sign,undervoltage=0.8")
    assert read_relay(str(path), 50) == wanted
    rows, _ = relay(from_frequency([1, 2, 2.5], [50, 48.5, 48.5]), "--relay", path, seconds=4)
    assert [(row["stage"], row["event"]) for row in rows] == [("2", "trip"), ("1", "trip"), ("2", "reset")]

    build.add_arguments(parser := argparse.ArgumentParser())
    flags = f"--board icebreaker --methods tracker,bfunction --window 0.06 --set min_level=0.1 --relay {path}"
    setup = build.setup_from(parser.parse_args([*flags.split(), "--fixed-relay"]))
    assert (setup.relay, setup.changeable_relay) == (wanted, False)
    assert [(design.window_s, design.min_level) for design in setup.designs] == [(0.06, 0.1), (0, 0.1)]

    assert main(["verilog", "--relay", str(path), "--blocked-output"]) == 0
    core = capsys.readouterr().out
    assert str(wanted) in core and "input i_unlatch;" in core and "output [1:0] o_blocked;" in core


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "", "has no version"),
        ("version = 1", "version = 2", "has version 2"),
        ("undervoltage", "undervolts", "no setting 'undervolts'"),
        ("0.8", "1979-05-27", "undervoltage, a share of the rated voltage, must be a number"),
        ("window_s", "widow_s", "stage 2: a relay stage has no setting 'widow_s'"),
        ("= 49", '= "49"', "stage 1: a relay's under threshold must be a number, not '49'"),
        ("= 49", "= " + "9" * 400, "threshold must be from 20 to 90"),
        ("latch = true", "latch = 1", "latch is true or false"),
        ('kind = "under"', "", "stage 1: a relay stage needs a kind"),
        ('kind = "under"', "kind = []", "is one of under, over, rocof"),
        ("[[stage]]", "[[stages]]", "headed [[stage]]"),
        ("= 49", "49", "is not TOML"),
        ("= 49", "= 49" + " " * 70_000, "at most 65536 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_by_its_key(old, new, cause, tmp_path, capsys):
    (path := tmp_path / "relay.toml").write_text(TOML.replace(old, new))
    assert main(["relay", "--test", "--relay", str(path)]) == 2
    message = capsys.readouterr().err
    assert cause in message and "relay.toml" in message


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "either a recording or --test"),
        ("a.wav --test", "either a recording or --test"),
        ("--test --start 0", "--start is for a recording"),
        ("a.wav --html a.html", "--html is for --test"),
        ("a.wav --rocof-window 0.5", "its own window"),
        ("a.wav --rated 0", "above 0"),
        ("a.wav --relay none.toml", "none.toml: No such file"),
        ("a.wav --relay a.toml -o a.toml", "would overwrite"),
    ],
)
def test_flags_that_do_not_fit_are_refused(flags, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["relay", *flags.split()]) == 2 and cause in capsys.readouterr().err


def test_sound_settings_pass_their_tests_and_get_a_report(tmp_path, capsys):
    path, stages = tmp_path / "report.html", "over:52:60,rocof:1:0.1:window=0.5:either_sign"
    assert main(["relay", "--test", "--quick", "--phases", "1", "--relay", stages, "--html", str(path)]) == 0
    out, page = capsys.readouterr().out, path.read_text()
    assert out.endswith("PASS\n") and "the delay is cut to 5 s" in out
    least, mean, most = map(float, re.search(r"operate: least (.*), mean (.*), most +(\S+) ms", out).groups())
    assert 25 < least < mean < most < 35
    assert (
        page.count("<img") == 6 and "No conformance to IEC 60255-181" in page and 'class="fail"' not in page
    )


@pytest.mark.parametrize(
    ("flags", "failure"),
    [
        ("--relay under:49,undervoltage=0", "dead bus: trips stage 1"),
        ("--relay under:49 --method orthogonal", "FAIL: stage 1, ramps"),
    ],
)
def test_settings_that_fail_exit_with_1_and_still_get_their_report(flags, failure, tmp_path, capsys):
    path = tmp_path / "report.html"
    assert main(["relay", "--test", "--quick", "--phases", "1", *flags.split(), "--html", str(path)]) == 1
    assert failure in capsys.readouterr().out and failure in path.read_text()
