"""`gridfreq serve` as a process of its own, with clients on loopback."""

import re
import signal
import struct
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import islice, pairwise

import numpy as np
import pytest
import soundfile

import gridfreq
from gridfreq.cli import main
from gridfreq.model.readings import wrap_degrees
from gridfreq.model.signals import ramp
from gridfreq.pmu.frames import Clock, Kind, Station
from gridfreq.sim.virtual import VirtualBoard
from support.link import Cable
from support.pmu import CFG1, CFG2, CFG3, HEADER, ON, Client, Frame, UdpClient, dissect, require_tshark

GRID = ramp(60.4, 58.4, 1, degrees=40)
"""It falls for the whole recording, and is lost at 1.2 s."""


@pytest.fixture
def recording(tmp_path):
    path = tmp_path / "event.wav"
    soundfile.write(path, GRID.stepped(1.2, gain=0).sample(4800, 1.5, 3), 4800)
    return path


@contextmanager
def serving(*options, python=("-m", "gridfreq")):
    command = [sys.executable, *python, "serve", "--listen", "127.0.0.1:0", *map(str, options)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = ""
            while not (found := re.search(r"listening on 127\.0\.0\.1:(\d+)", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            with Client(("127.0.0.1", int(found[1]))) as client:
                yield process, client
        finally:
            process.kill()


def tag_s(frame):
    return frame.second + frame.fraction / 1_200_000


def evenly_spaced(frames, rate):
    steps = {(b.second - a.second) * 1_200_000 + b.fraction - a.fraction for a, b in pairwise(frames)}
    return steps == {1_200_000 / rate}


@pytest.mark.long
@pytest.mark.parametrize("integer", [False, True], ids=["float", "integer"])
def test_tshark_reads_good_checksums_and_the_right_values(recording, tmp_path, integer):
    require_tshark()
    options = ["--id-code", 7, "--format", "integer"] if integer else []
    with serving(recording, "--station", "Bay 1", "--scale", 400, *options) as (process, client):
        client.send(HEADER, CFG1, CFG2, ON, id_code=7 if integer else 1)
        frames = list(iter(client.read, None))
        assert process.wait() == 0
    packets = dissect(frames, tmp_path)

    def column(name, packets=packets, part=0):
        return [packet[f"synphasor.{name}"][part] for packet in packets]

    def numbers(name, packets):
        return np.array(
            [int(text, 0) if text.startswith("0x") else float(text) for text in column(name, packets)]
        )

    rows = gridfreq.measure(recording)
    assert list(numbers("frtype", packets)) == [1, 2, 3] + [0] * len(rows)
    assert set(column("checksum.status")) == {"1"}
    assert not any("_ws.malformed" in packet for packet in packets)
    assert set(column("idcode_stream_source")) == {"7" if integer else "1"}
    assert b"event.wav" in bytes.fromhex(packets[0]["synphasor.data"][0].replace(":", ""))
    configurations, data = packets[1:3], packets[3:]
    assert column("rate_of_transmission", configurations) == ["60"] * 2
    assert all(label.endswith("60Hz") for label in column("conf.fnom", configurations, part=1))
    assert column("channel_name", configurations) == ["V1".ljust(16)] * 2

    assert np.diff(numbers("fracsec_ms", data)) % 1000 == pytest.approx(1000 / 60, abs=0.002)
    assert list(numbers("data.status", data)) == [0 if valid else 3 for valid in rows.valid]
    assert not rows.valid[rows.time_s > 1.25].any()
    assert set(numbers("data.sync", data)) == {1} and set(numbers("timeqal.timequalindic", data)) == {15}

    steady = (rows.time_s > 0.5) & (rows.time_s < 1.1)
    data, time_s = (
        [packet for packet, wanted in zip(data, steady, strict=True) if wanted],
        rows.time_s[steady],
    )
    assert rows.valid[steady].all() and len(data) > 30
    if integer:
        frequency = 60 + numbers("frequency_deviation_from_nominal", data) / 1000
    else:
        frequency = numbers("actual_frequency_value", data)
    assert frequency == pytest.approx(GRID.frequency_hz(time_s), abs=0.0007)
    assert numbers("rate_change_frequency", data) == pytest.approx(-1, abs=0.021)
    phasors = [re.search(r"([\d.]+)V ∠ *(-?[\d.]+)°", label).groups() for label in column("phasor", data, 1)]
    volts, degrees = np.array(phasors, float).T
    assert volts == pytest.approx(400 * GRID.magnitude_rms(time_s), rel=2e-4)
    assert wrap_degrees(degrees - GRID.angle_deg(time_s, 60)) == pytest.approx(0, abs=0.02)


def test_cfg3_tells_the_class_and_delay_and_data_goes_by_udp(recording):
    with UdpClient() as receiver:
        options = ["--profile", "metering", "--location=-33.5,151.25", "--udp-data", receiver.address[1]]
        with serving(recording, *options) as (_, client):
            client.send(CFG3, ON)
            *location, service_class, window_us, delay_us = struct.unpack(
                ">3fcii", client.read().body[-27:-6]
            )
            assert receiver.read().kind == 0
    assert (location, service_class, window_us) == ([-33.5, 151.25, np.inf], b"M", 2 * delay_us)
    # A recording's last row is as far before its end as the method lags.
    rows = gridfreq.measure(GRID.sample(4800, 0.6, 3), sample_rate_hz=4800, profile="metering", rate_hz="all")
    assert delay_us / 1e6 == pytest.approx(0.6 - rows.time_s[-1], abs=0.001)


def test_a_window_reaches_the_header_the_class_the_delay_and_the_values(recording):
    with serving(recording, "--window", 0.2, "--rocof-window", 0.1, "--end", 0.7) as (_, client):
        client.send(HEADER, CFG3, ON)
        header, configuration, *data = iter(client.read, None)
    service_class, window_us = struct.unpack(">ci", configuration.body[-15:-10])
    assert b"window_s=0.2, rocof_window_s=0.1" in header.body
    assert service_class == b"M" and window_us > 300_000
    rows = gridfreq.measure(recording, window_s=0.2, rocof_window_s=0.1, end_s=0.7)
    assert [frame.valid for frame in data] == rows.valid.tolist() and rows.valid.any()
    assert [frame.values[2] for frame in data] == pytest.approx(rows.frequency_hz, abs=1e-5, nan_ok=True)


def test_a_terminal_that_goes_ends_it_as_ctrl_c_does(recording):
    with serving(recording) as (process, _):
        process.send_signal(signal.SIGHUP)
        assert process.wait() == 0


AS_ON_WINDOWS = """
import _thread, sys, threading
from gridfreq.cli import main
threading.Thread(target=lambda: (sys.stdin.read(), _thread.interrupt_main()), daemon=True).start()
sys.exit(main(sys.argv[1:]))
"""
"""The end of its input is a Ctrl-C that, like that of Windows, wakes no wait."""


def test_ctrl_c_ends_the_wait_for_a_client_even_if_it_wakes_nothing(recording):
    with serving(recording, python=("-c", AS_ON_WINDOWS)) as (process, client):
        assert any("starts when a client" in line for line in process.stderr)
        time.sleep(0.1)
        process.stdin.close()
        assert process.wait(20) == 0
        assert client.read() is None


def test_tshark_would_notice_a_bad_checksum(tmp_path):
    require_tshark()
    frame = Frame.parse(Station(50, 50).configuration(Kind.CFG2, 0, Clock()))
    damaged = frame._replace(raw=frame.raw.replace(b"gridfreq", b"gridfreQ"))
    statuses = [packet["synphasor.checksum.status"][0] for packet in dissect([frame, damaged], tmp_path)]
    assert statuses == ["1", "0"]


@pytest.mark.parametrize(
    ("heading", "size", "name", "phasor_type"), [("Ua (kV)", 1000, b"VA", 0), ("Ia (mA)", 0.001, b"IA", 1)]
)
def test_a_files_unit_becomes_volts_or_amperes(tmp_path, heading, size, name, phasor_type):
    path, table = tmp_path / "bay.csv", np.c_[np.arange(2400) / 4800, 100 * GRID.sample(4800, 0.5)]
    np.savetxt(path, table, delimiter=",", header=f"time (s),{heading}", comments="")
    with serving(path) as (_, client):
        client.send(CFG2, ON)
        configuration, *data = iter(client.read, None)
    assert (configuration.body[32:48].strip(), configuration.body[48]) == (name, phasor_type)
    assert data[20].values[0] == pytest.approx(size * 90 / np.sqrt(2), rel=1e-3)


def test_a_looped_recording_keeps_even_tags_that_are_never_early(recording):
    with serving(recording, "--loop", "--rate", 30, "--start", 0.5, "--end", 0.8) as (process, client):
        asked = time.time()
        client.send(ON)
        frames = []
        for frame in islice(iter(client.read, None), 25):
            assert asked <= tag_s(frame) <= time.time() + 0.002
            frames.append(frame)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0 and "Traceback" not in process.stderr.read()
    assert evenly_spaced(frames, 30)
    assert [frame.values[2] for frame in frames[:11]] == pytest.approx(
        [*np.linspace(59.9, 59.6, 10), 59.9], abs=1e-3
    )
    assert [frame.body for frame in frames[:10]] == [frame.body for frame in frames[10:20]]


def test_the_virtual_board_says_when_it_has_locked():
    with serving("--port", "virtual", "--scale", 465) as (process, client):
        client.send(HEADER, ON)
        assert b"simulated board" in client.read().body
        frames = []
        while sum(frame.valid and frame.time_quality == 0 for frame in frames) < 25:
            frames.append(client.read())
            assert len(frames) < 500
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0 and "Traceback" not in process.stderr.read()
    assert evenly_spaced(frames, 50)
    assert (frames[0].time_quality, frames[0].stat & 0x3FFF) == (15, 0x21F0)
    assert (frames[-1].time_quality, frames[-1].stat) == (0, 0x00C0)
    volts, radians, frequency, _ = np.array([frame.values for frame in frames[-20:]]).T
    assert volts == pytest.approx(465 * 0.7 / np.sqrt(2), rel=0.005)
    assert frequency == pytest.approx(50, abs=0.05)
    turning_hz = 50 * np.diff(np.unwrap(radians)) / (2 * np.pi)
    assert 50 + turning_hz == pytest.approx(frequency[1:], abs=0.003)


def test_a_client_keeps_its_connection_while_the_board_is_unplugged(tmp_path):
    with (
        VirtualBoard() as board,
        Cable(board.port, tmp_path) as cable,
        serving("--port", cable.port) as (process, client),
    ):
        client.send(ON)
        before = next(frame for frame in iter(client.read, None) if frame.valid)
        cable.unplug()
        assert any("trying again" in line for line in process.stderr)
        client.send(HEADER)
        header = next(frame for frame in iter(client.read, None) if frame.kind == 1)
        assert header.time_quality == 15
        cable.plug()
        after = next(frame for frame in iter(client.read, None) if frame.valid)
        process.terminate()
        assert process.wait() == 0
    assert tag_s(after) > tag_s(before) and after.values[2] == pytest.approx(50, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["missing.wav"], "missing.wav"),
        (["event.wav", "--rate", "50"], "at 60 Hz must be one of"),
        (["event.wav", "--id-code", "0"], "1 to 65534"),
        (["event.wav", "--method", "guess"], "no method 'guess'"),
        (["event.wav", "--format", "integer", "--scale", "1e9"], "full scale must be"),
        (["event.wav", "--scale", "0"], "--scale must be above 0"),
        (["event.wav", "--udp-lease", "5"], "give --udp too"),
        (["event.wav", "--udp", "--udp-lease", "nan"], "--udp-lease must be above 0"),
        (["--port", "virtual", "--loop"], "--loop is for a recording"),
        (["--port", "virtual", "--window", "1"], "give it to gridfreq build"),
        (["event.wav", "--method", "les", "--window", "1"], "has no window_s to set"),
        (["event.wav", "--profile", "metering", "--window", "1"], "a window of its own"),
        (["event.wav", "--method", "bfunction", "--edition", "2005", "--format", "integer"], "no phasor"),
        (["--port", "no-such-port"], "no-such-port"),
    ],
)
def test_bad_input_gets_one_message(recording, options, message, monkeypatch, capsys):
    monkeypatch.chdir(recording.parent)
    assert main(["serve", "--listen", "127.0.0.1:0", *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["a.wav", "--port", "virtual"],
        ["a.wav", "--listen", "127.0.0.1:70000"],
        ["a.wav", "--udp-to", "127.0.0.1:0"],
        ["a.wav", "--udp-allow", "anyone"],
        ["a.wav", "--location", "91,0"],
        ["a.wav", "--location", "1"],
    ],
)
def test_bad_usage_exits_2(options):
    with pytest.raises(SystemExit) as stop:
        main(["serve", *options])
    assert stop.value.code == 2


def test_the_default_address_is_loopback(capsys):
    with pytest.raises(SystemExit):
        main(["serve", "--help"])
    usage = capsys.readouterr().out
    assert "127.0.0.1:4712" in usage and "127.0.0.1:4713" in usage
