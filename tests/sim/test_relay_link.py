"""The relay's settings over the link, on the virtual board, down to the trip pins."""

import struct
from dataclasses import replace

import pytest

from gridfreq.live.board import Board
from gridfreq.live.connection import LinkLost
from gridfreq.live.injection import BoardEngine
from gridfreq.model.errors import InputError
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.link import (
    REPORT_WORDS,
    Command,
    FrameParser,
    Kind,
    Status,
    enclose,
    encode_command,
    relay_writes,
)
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.instrument.relay_words import to_words
from gridfreq.model.signals import tone
from gridfreq.sim.virtual import VirtualBoard, default_setup
from support.link import TWO_ENGINES, Cable, until

TOUCHY = RelaySettings.parse(
    "under:48,under:49.5:0,over:51,over:52,over:53,over:54,over:55,under:49.2:0:latch"
)
CALM = RelaySettings.parse(str(TOUCHY).replace("under:49.", "under:48."))


def at_49_hz(setup=None):
    return VirtualBoard(setup, tone(49), seconds=1)


def settled_trips(virtual):
    """The pins, after long enough for any stage to have acted."""
    later_s = virtual.time_s + 0.3
    until(lambda: virtual.time_s > later_s)
    return virtual.pins[-1].trips


def blocked_bits(board):
    reports = (frame.words for frame in board.connection.receive() if frame.kind == Kind.REPORT)
    return [Status.BLOCKED.of(int(words[REPORT_WORDS.index("status")])) for words in reports]


def writes(settings, setup):
    each = relay_writes(to_words(settings, setup.sample_rate_hz))
    return [encode_command(Command.WRITE_RELAY, arguments) for arguments in each]


def send(board, frames):
    for first in range(0, len(frames), 16):
        board.connection.write(b"".join(frames[first : first + 16]))
        board.relay_settings()


def test_new_settings_reach_the_pins_latch_reset_and_outlast_an_injection():
    with at_49_hz() as virtual, Board.open(virtual.port) as board:
        assert board.relay_settings() == RelaySettings.default(50) and settled_trips(virtual) == 0
        assert board.set_relay(TOUCHY) == TOUCHY == board.relay_settings()
        assert settled_trips(virtual) == 0b1000_0010
        assert {pins.trips for pins in list(virtual.pins)} <= {0, 0b10, 0b1000_0000, 0b1000_0010}
        board.reset_relay()
        assert settled_trips(virtual) == 0b1000_0010

        with BoardEngine(board, 0) as engine:
            engine.words(quantise(tone(50).sample(2000, 0.01, 3)))
        assert board.relay_settings() == TOUCHY and settled_trips(virtual) == 0b1000_0010

        board.set_relay(CALM)
        assert settled_trips(virtual) == 0b1000_0000
        board.reset_relay()
        assert settled_trips(virtual) == 0

        virtual.set("gain", 0.5)
        until(lambda: 0xFF in blocked_bits(board))


def test_a_board_that_lost_power_gets_its_settings_again():
    with at_49_hz() as virtual, at_49_hz() as restarted, Board.open(virtual.port) as board:
        board.set_relay(TOUCHY)
        board.port = restarted.port
        board.reconnect()
        assert settled_trips(restarted) == 0b1000_0010


def test_a_set_that_is_damaged_cut_short_or_mixed_changes_nothing():
    with at_49_hz() as virtual, Board.open(virtual.port) as board:
        whole, other = writes(TOUCHY, board.setup), writes(CALM, board.setup)
        spoilt = [whole[:-1], whole[:30] + other[30:], [*whole[:9], whole[10], whole[9], *whole[11:]]]
        for place in (0, 35, len(whole) - 1):
            damaged = bytearray(whole[place])
            damaged[7] ^= 1
            # Another set is begun first, or these words would complete the last one.
            spoilt.append([other[0], *whole[:place], bytes(damaged), *whole[place + 1 :]])
        for frames in spoilt:
            send(board, frames)
            assert board.relay_settings() == board.setup.relay
        assert settled_trips(virtual) == 0 and not any(pins.trips for pins in list(virtual.pins))
        send(board, whole)
        assert board.relay_settings() == TOUCHY


def test_the_host_writes_again_after_a_loss_and_gives_up_on_a_hopeless_line(tmp_path):
    with at_49_hz() as virtual, Cable(virtual.port, tmp_path) as cable, Board.open(cable.port) as board:
        victim, lost = writes(TOUCHY, board.setup)[20], []

        def lose_one(data):
            if victim in data and not lost:
                lost.append(data)
                return data.replace(victim, b"")
            return data

        cable.to_board = lose_one
        assert board.set_relay(TOUCHY) == TOUCHY and lost
        cable.to_board = lambda data: data.replace(b"\xc0\x01\x09", b"\xc0\x01\x49")
        with pytest.raises(LinkLost, match="keeps its settings"):
            board.set_relay(CALM)
        assert board.relay_settings() == TOUCHY


def test_a_build_can_forbid_changes():
    with at_49_hz(replace(default_setup(), fixed_relay=True)) as virtual, Board.open(virtual.port) as board:
        with pytest.raises(InputError, match="--fixed-relay"):
            board.set_relay(TOUCHY)
        send(board, writes(TOUCHY, board.setup))
        assert board.relay_settings() == RelaySettings.default(50) and settled_trips(virtual) == 0


def test_a_board_of_the_first_version_gives_its_built_in_settings_and_is_not_written(tmp_path):
    parser = FrameParser()

    def as_version_1(data):
        identities = (frame.words for frame in parser.feed(data) if frame.kind == Kind.IDENTITY)
        return b"".join(
            enclose(struct.pack("<BBH", 1, Kind.IDENTITY, len(w)) + w.tobytes()) for w in identities
        )

    with at_49_hz() as virtual, Cable(virtual.port, tmp_path) as cable:
        cable.to_host = as_version_1
        with Board.open(cable.port) as board:
            assert board.relay_settings() == RelaySettings.default(50)
            with pytest.raises(InputError, match="build and flash it again"):
                board.set_relay(TOUCHY)


def test_a_board_with_no_relay_says_so():
    with VirtualBoard(TWO_ENGINES) as virtual, Board.open(virtual.port) as board:
        assert board.relay_settings() is None
        with pytest.raises(InputError, match="no relay"):
            board.set_relay(TOUCHY)
