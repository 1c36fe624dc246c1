import os
import time
from dataclasses import replace

import numpy as np
import pytest

from gridfreq.live import board as board_module
from gridfreq.live.board import Board
from gridfreq.live.connection import LinkLost
from gridfreq.live.injection import BoardEngine
from gridfreq.model.errors import InputError, ToolError
from gridfreq.model.formats import quantise
from gridfreq.model.instrument import link
from gridfreq.model.instrument.link import INJECTION_TIMEOUT_S, Command
from gridfreq.model.signals import tone
from gridfreq.sim.virtual import VirtualBoard
from support.link import TWO_ENGINES, Cable, gather, joined, until


def noisy(share, seed):
    """Spoils that share of the bytes."""
    random = np.random.default_rng(seed)
    return lambda data: bytes(byte ^ 0x10 if random.random() < share else byte for byte in data)


def test_the_host_chooses_the_engine_and_the_rate(virtual):
    with Board.open(virtual.port) as board:
        assert board.setup == TWO_ENGINES
        for engine, rate_hz in enumerate((100, 400)):
            updates = board.updates(rate_hz, engine)
            start_s = gather(updates, lambda update: update.readings.valid.all())[-1].readings.time_s[-1]
            readings = joined(gather(updates, lambda u, end_s=start_s + 0.05: u.readings.time_s[-1] > end_s))
            assert np.diff(readings.time_s) == pytest.approx(
                1 / rate_hz, abs=0.25 / TWO_ENGINES.sample_rate_hz
            )
            assert readings.frequency_hz == pytest.approx(50.25, abs=0.01)
        assert board.find_engine("orthogonal") == 1
        with pytest.raises(
            InputError, match=r"no tracker metering engine; it has tracker \(protection\), orth"
        ):
            board.find_engine("tracker", "metering")
        with pytest.raises(InputError, match="1 to 1200 reports a second, not 1300"):
            board.updates(1300)
        board.setup = replace(board.setup, baud=115_200)
        with pytest.raises(InputError, match="too slow to capture"):
            board.updates(50, on_capture=print)


def test_both_ends_get_through_noise_and_the_loss_is_counted(cable):
    cable.to_host, cable.to_board = noisy(0.002, 1), noisy(0.03, 2)
    with Board.open(cable.port) as board:
        updates = board.updates(400, trim_ppm=100)
        seen = gather(updates, lambda update: update.readings.valid.all())[-1:]
        seen += gather(updates, lambda update: update.readings.time_s[-1] > seen[0].readings.time_s[0] + 0.3)
    readings, lost = joined(seen), sum(update.lost for update in seen[1:])
    assert lost > 0 and len(readings) + lost - 1 == round(400 * np.ptp(readings.time_s))
    assert readings.frequency_hz.mean() == pytest.approx(50.255, abs=0.001)


def test_a_restart_is_seen_and_a_different_instrument_is_refused(virtual, cable):
    with Board.open(cable.port) as board:
        updates = board.updates(50)
        before = gather(updates, lambda update: update.readings.valid.all())[-1]
        board.connection.send(Command.INJECT, 48)
        board.connection.send(Command.LIVE)
        with pytest.raises(LinkLost, match="restarted"):
            gather(updates, lambda update: False)
        board.reconnect()
        after = next(board.updates(50))
        assert after.gap and after.readings.time_s[0] > before.readings.time_s[0] - 0.1

        cable.unplug()
        with (
            VirtualBoard() as other,
            Cable(other.port, cable.folder),
            pytest.raises(ToolError, match="different"),
        ):
            board.reconnect()


def test_injection_outlasts_a_host_that_is_busy():
    counts = quantise(tone(49).sample(2000, 0.1, 3))
    with VirtualBoard() as virtual, Board.open(virtual.port) as board, BoardEngine(board, 0) as engine:
        engine.words(counts)
        later_s = virtual.time_s + INJECTION_TIMEOUT_S + 0.2
        until(lambda: virtual.time_s > later_s)
        engine.words(counts)
    assert (engine.samples, engine.differences) == (400, 0)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"", "no gridfreq board answers"),
        (b"login: \xc0", "not a gridfreq board's frames"),
        (link.enclose(bytes([9, 1, 0, 0])), "speaks version 9"),
    ],
)
def test_a_port_with_something_else_on_it_is_named(cable, monkeypatch, answer, cause):
    monkeypatch.setattr(board_module, "PATIENCE_S", 1)
    cable.to_host = lambda data: answer
    with pytest.raises(ToolError, match=cause):
        Board(cable.port)


def test_a_board_that_falls_silent_is_lost(cable, monkeypatch):
    with Board.open(cable.port) as board:
        monkeypatch.setattr(board_module, "PATIENCE_S", 0.3)
        cable.to_host = lambda data: b""
        time.sleep(0.1)
        with pytest.raises(LinkLost, match="stopped reporting"):
            next(board.updates(50))


def test_a_port_that_cannot_be_opened_is_named(virtual, tmp_path):
    (plain := tmp_path / "file").touch()
    with Board.open(virtual.port):
        for port, cause in (
            (virtual.port, "another program"),
            (tmp_path / "no", "no such port"),
            (plain, "serial port"),
        ):
            with pytest.raises(LinkLost, match=cause):
                Board(os.fspath(port))
