import csv
import os
import re
import select
import signal

import numpy as np
import pytest

import gridfreq
from gridfreq.cli import main
from gridfreq.live.board import Board
from gridfreq.model.instrument.relay_settings import RelaySettings
from gridfreq.model.signals import tone
from gridfreq.output import measurement_csv
from gridfreq.sim.virtual import VirtualBoard
from support.link import Cable, until
from support.monitoring import as_released, rows_of

LATCHING = """
version = 1
hold = 0.05

[[stage]]
kind = "over"
threshold = 50.1
delay = 0
latch = true

[[stage]]
kind = "rocof"
threshold = 2
either_sign = true
"""


def valid_rows(path):
    return [row for row in rows_of(path) if row["valid"] == "1"]


@pytest.mark.parametrize("suffix", [".csv", ".wav"])
def test_rows_go_to_standard_output_and_measure_reads_the_capture(virtual, tmp_path, capsys, suffix):
    wave = tmp_path / f"wave{suffix}"
    flags = ["--duration", "0.4", "--rate", "100", "--scale", "10", "--capture", str(wave)]
    assert main(["monitor", "--port", virtual.port, "--method", "orthogonal", *flags]) == 0
    out, err = capsys.readouterr()
    rows = list(csv.DictReader(out.splitlines()))
    assert tuple(rows[0])[:7] == measurement_csv.COLUMNS and "reporting orthogonal" in err
    assert 38 <= len(rows) <= 41
    assert np.diff([float(row["time_s"]) for row in rows]) == pytest.approx(0.01)
    assert float(rows[-1]["frequency_hz"]) == pytest.approx(50.25, abs=0.01)
    assert float(rows[-1]["magnitude_rms"]) == pytest.approx(9 / np.sqrt(2), rel=2e-3)

    measured = gridfreq.measure(wave)
    assert measured.summary.mean_hz == pytest.approx(50.25, abs=0.002)
    assert measured.magnitude_rms[-3] == pytest.approx(
        (9 if suffix == ".csv" else 0.9) / np.sqrt(2), rel=2e-3
    )


@pytest.mark.parametrize("released", [False, True])
def test_the_bounds_reach_the_log_and_a_released_board_leaves_them_empty(cable, tmp_path, released):
    cable.to_host = as_released() if released else bytes
    assert main(["monitor", "--port", cable.port, "--duration", "0.3", "-o", str(tmp_path / "log.csv")]) == 0
    row = valid_rows(tmp_path / "log.csv")[-1]
    error_hz = abs(float(row["frequency_hz"]) - 50.25)
    if released:
        assert error_hz < 0.01
        assert row["frequency_bound_hz"] == row["rocof_bound_hz_s"] == row["blocked"] == ""
    else:
        assert error_hz <= float(row["frequency_bound_hz"]) <= 0.1
        assert abs(float(row["rocof_hz_s"])) <= float(row["rocof_bound_hz_s"])


def test_the_log_survives_an_unplugged_cable_a_kill_and_a_second_run(cable, tmp_path, start):
    log = tmp_path / "log.csv"
    process = start("--port", cable.port, "-o", log)
    until(lambda: len(valid_rows(log)) > 3)
    cable.unplug()
    until(lambda: rows_of(log)[-1]["note"] == "gap: link lost")
    before = len(valid_rows(log))
    cable.plug()
    until(lambda: len(valid_rows(log)) > before + 3)
    process.kill()
    assert "was the cable unplugged?" in process.communicate()[1]
    killed, before = log.read_text(), len(valid_rows(log))
    assert killed.endswith("\n")

    process = start("--port", cable.port, "-o", log, "--scale", 230, "--capture", tmp_path / "wave.wav")
    until(lambda: len(valid_rows(log)) > before + 3)
    process.terminate()
    assert process.wait() == 0 and (tmp_path / "wave.wav").exists()
    assert log.read_text().startswith(killed)
    rows = rows_of(log)
    settings = (
        "settings: log=2 method=tracker nominal_hz=50 sample_rate_hz=2400 phases=1 profile=protection "
        "adc=mcp3208 scale={} rate=50"
    )
    notes = [settings.format(1), "gap: link lost", "gap: monitor stopped", settings.format(230)]
    assert [row["note"] for row in rows if row["note"]] == notes
    assert (np.diff([float(row["time_s"]) for row in rows]) > 0).all()
    assert [row["utc"] for row in rows] == sorted(row["utc"] for row in rows)


def test_relay_settings_are_written_and_named_and_outlast_the_run_and_a_latched_trip_is_reset(
    tmp_path, capsys
):
    (settings := tmp_path / "relay.toml").write_text(LATCHING)
    log, stages = tmp_path / "log.csv", "relay=over:50.1:0:0.05:latch/rocof:2:0.1:0.4:either_sign/hold=0.05"

    def run(*flags):
        before = len(rows_of(log))
        assert main(["monitor", "--port", board.port, "-o", str(log), "--duration", "0.3", *flags]) == 0
        rows = rows_of(log)[before:]
        assert any(row["note"].endswith(stages) for row in rows)
        return rows[-1]["trips"], rows[-1]["blocked"]

    with VirtualBoard(None, tone(50.3)) as board:
        assert main(["monitor", "--port", board.port, "--relay", "under:45", "--rate", "1e6"]) == 2
        with Board.open(board.port) as client:
            assert client.relay_settings() == board.setup.relay
        until(lambda: board.time_s > 0.3)
        assert run("--relay", str(settings)) == ("1", "0")
        assert "relay TRIP: over 50.1" in capsys.readouterr().err
        board.set("gain", 0.1)
        assert run() == ("1", "3")
        assert run("--reset-relay") == ("0", "3")


def test_a_board_that_restarts_with_its_built_in_relay_settings_has_them_noted(tmp_path, start):
    with VirtualBoard() as first, Cable(first.port, tmp_path) as cable:
        with Board.open(cable.port) as client:
            client.set_relay(RelaySettings.parse("under:45"))
        process = start("--port", cable.port, "-o", log := tmp_path / "log.csv")
        until(lambda: rows_of(log))
    with VirtualBoard() as second, Cable(second.port, tmp_path):
        until(lambda: log.read_text().count("settings:") == 2)
    process.terminate()
    assert re.findall(r"relay=(under:[\d.]+)", log.read_text()) == ["under:45", "under:48.8"]


def test_a_board_that_never_comes_back_is_an_error_at_the_end_of_the_duration(cable, tmp_path, start):
    process = start("--port", cable.port, "-o", log := tmp_path / "log.csv", "--duration", 2)
    until(lambda: rows_of(log))
    cable.unplug()
    assert "had not come back" in process.communicate()[1] and process.returncode == 2


def test_on_a_terminal_the_virtual_board_fills_a_panel_until_ctrl_c(start):
    ours, theirs = os.openpty()
    process = start("--port", "virtual", stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    shown = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 4096))
        return text in shown

    until(lambda: shows(b"Hz/s") and shows(b"\x1b[3A"), seconds=300)
    process.send_signal(signal.SIGINT)
    until(lambda: shows(b"rows valid"))
    assert process.wait() == 0
    assert b"  50.0" in shown and b"ADC ok" in shown and b"no trip" in shown and b"time_s" not in shown
    os.close(ours), os.close(theirs)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--trim-ppm", "2000"], "trim must be"),
        (["--capture-seconds", "1"], "needs --capture"),
        (["--capture", "a.csv", "-o", "a.csv"], "another output"),
        (["--daily"], "needs --output"),
        (["--daily", "-o", "-"], "needs a file name"),
        (["--daily", "-o", "no/a.csv"], "cannot be written"),
        (["--trigger-limit", "5"], "needs --trigger"),
        (["--trigger"], "no such port"),
        (["--play", "islanding"], "--play is for --port virtual"),
        (["--port", "virtual", "--play", "iland"], "neither a file nor one of the scenarios"),
        (["--port", "virtual", "--channels", "1"], "--channels is for a recording"),
        (["--window", "0.1"], "--window is for --port virtual"),
        (["--port", "virtual", "--window", "0.01"], "two cycles"),
        (["--rate", "1e-9"], "at least"),
        (["--baud", "0", "-o", "a.csv"], "baud rate"),
        (["-o", "a.csv"], "no such port"),
    ],
)
def test_bad_usage_gets_one_message_and_leaves_no_file(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["monitor", "--port", str(tmp_path / "ttyUSB9"), *flags]) == 2
    out, err = capsys.readouterr()
    assert cause in err and err.count("\n") == 1 and not out and not list(tmp_path.iterdir())
