"""What goes wrong in a lab while `monitor` runs."""

import os
import resource
import signal
import subprocess
import sys
import termios
from contextlib import nullcontext

import pytest

import gridfreq
from gridfreq.cli import main
from gridfreq.commands import monitor
from gridfreq.common.stopping import Stopping
from support.link import until
from support.monitoring import rows_of


def size(path):
    return path.stat().st_size if path.exists() else 0


def files_of_at_most(size):
    """Options for a process whose writes fail as on a full disk. It would leave torn bytecode."""
    return {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    }


@pytest.mark.parametrize(("stop", "name"), [(signal.SIGHUP, "wave.csv"), (signal.SIGKILL, "wave.wav")])
def test_a_dropped_terminal_or_a_kill_leaves_a_capture_that_measures(virtual, tmp_path, start, stop, name):
    ours, theirs = os.openpty()
    wave = tmp_path / name
    process = start("--port", virtual.port, "--capture", wave, stdout=theirs, stderr=theirs)
    until(lambda: size(wave) > (15_000 if name == "wave.csv" else 3000))
    os.close(ours), os.close(theirs)
    process.send_signal(stop)
    assert process.wait() == (0 if stop == signal.SIGHUP else -stop)
    assert gridfreq.measure(wave).summary.mean_hz == pytest.approx(50.25, abs=0.005)


def test_under_nohup_the_log_outlives_its_terminal(virtual, tmp_path, start):
    ours, theirs = os.openpty()
    log, nohup = tmp_path / "log.csv", lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)
    environment = os.environ | {"TERM": "xterm"}
    process = start("--port", virtual.port, "-o", log, stderr=theirs, preexec_fn=nohup, env=environment)
    until(lambda: rows_of(log))
    os.close(ours), os.close(theirs)
    process.send_signal(signal.SIGHUP)
    before = len(rows_of(log))
    until(lambda: len(rows_of(log)) > before + 20 or process.poll() is not None)
    process.terminate()
    assert process.wait() == 0 and len(rows_of(log)) > before + 20


def test_a_terminal_that_is_frozen_does_not_hold_up_the_log(virtual, tmp_path, start):
    ours, theirs = os.openpty()
    termios.tcflow(theirs, termios.TCOOFF)
    flags = "--port", virtual.port, "-o", tmp_path / "log.csv", "--duration", 0.5
    process = start(*flags, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    until(lambda: len(rows_of(tmp_path / "log.csv")) >= 24)
    termios.tcflow(theirs, termios.TCOON)
    assert process.wait() == 0 and b"rows valid" in os.read(ours, 4096)
    os.close(ours), os.close(theirs)


def test_a_capture_that_fills_the_disk_is_named_and_kept_and_the_log_goes_on(virtual, tmp_path, start):
    log, wave = tmp_path / "log.csv", tmp_path / "wave.csv"
    flags = "--port", virtual.port, "-o", log, "--capture", wave, "--duration", 0.8
    process = start(*flags, **files_of_at_most(20_000))
    assert f"gridfreq: {wave}: cannot be written" in process.communicate()[1] and process.returncode == 2
    assert len(rows_of(log)) >= 38 and wave.read_text().endswith("\n") and len(rows_of(wave)) > 100


def test_a_log_that_fills_the_disk_is_named_and_ends_with_a_whole_row(virtual, tmp_path, start):
    process = start("--port", virtual.port, "-o", log := tmp_path / "log.csv", **files_of_at_most(3000))
    assert f"gridfreq: {log}: cannot be written" in process.communicate()[1] and process.returncode == 2
    assert log.read_text().endswith("\n") and rows_of(log)


def test_a_virtual_board_that_dies_ends_the_run(virtual, monkeypatch, capsys):
    monkeypatch.setattr(monitor, "virtual_board", lambda _: (nullcontext(virtual), 1))
    monkeypatch.setattr(monitor.Display, "show", lambda *_: virtual._process.kill())
    assert main(["monitor", "--port", "virtual"]) == 2
    err = capsys.readouterr().err
    assert "simulator has ended (Killed" in err and "cable" not in err and "waiting" not in err


@pytest.mark.parametrize("error", [MemoryError(), ImportError("libx.so: failed to map segment")])
def test_a_lack_of_memory_gets_one_message(monkeypatch, capsys, error):
    def run(_):
        raise error

    monkeypatch.setattr(monitor, "run", run)
    assert main(["monitor", "--port", "virtual"]) == 2
    assert capsys.readouterr().err.startswith("gridfreq: there is not enough memory")


@pytest.mark.parametrize(("output", "named"), [("out.csv", "out.csv"), ("-", "standard output")])
def test_any_command_names_the_file_that_is_full(tmp_path, output, named):
    assert main(["signal", "tone", "--seconds", "5", "-o", str(tmp_path / "in.wav")]) == 0
    gridfreq.measure(tmp_path / "in.wav")  # so that the compiled model is in the cache
    command = [sys.executable, "-m", "gridfreq", "measure", "in.wav", "-o", output]
    with (tmp_path / "redirected").open("w") as out:
        done = subprocess.run(
            command, cwd=tmp_path, stdout=out, stderr=subprocess.PIPE, **files_of_at_most(5000)
        )
    assert done.returncode == 2 and f"gridfreq: {named}".encode() in done.stderr


def test_a_stop_waits_for_a_write_unless_ctrl_c_comes_twice():
    done = []
    with Stopping() as stopping:
        for signals in ([signal.SIGTERM, signal.SIGHUP], [signal.SIGINT, signal.SIGINT]):
            with pytest.raises(KeyboardInterrupt), stopping.deferred():
                for number in signals:
                    signal.raise_signal(number)
                    done.append(number)
    assert done == [signal.SIGTERM, signal.SIGHUP, signal.SIGINT]
