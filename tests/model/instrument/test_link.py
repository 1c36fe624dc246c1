import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridfreq.model.instrument import link
from gridfreq.model.instrument.link import Command, FrameParser, Kind
from support.link import frame_bytes

AWKWARD = st.sampled_from([-0x3F3F3F40, -0x24242425, -0x23242225, 0xDCDB, 0xDDDB, 0])
WORDS = st.lists(st.integers(-(2**31), 2**31 - 1) | AWKWARD, min_size=1, max_size=20)


def test_a_command_on_the_line_is_the_documented_one():
    assert link.encode_command(Command.CONFIGURE, [0xC0]).hex(" ") == (
        "c0 01 02 db dc 00 00 00 00 00 00 00 00 32 a7 c0"
    )


@given(st.lists(WORDS, max_size=5), st.integers(1, 40))
def test_frames_survive_any_cutting(frames, size):
    data, parser = b"".join(frame_bytes(Kind.REPORT, words) for words in frames), FrameParser()
    found = [
        frame for start in range(0, len(data), size) for frame in parser.feed(data[start : start + size])
    ]
    assert [frame.words.tolist() for frame in found] == frames
    assert parser.damaged == 0


def test_every_flipped_bit_and_every_cut_costs_at_most_two_frames():
    frames = [frame_bytes(Kind.REPORT, [number, 0xC0DB, -1]) for number in range(4)]
    spoilt = [frames[1][:length] for length in range(1, len(frames[1]))]
    for bit in range(8 * len(frames[1])):
        spoilt.append((int.from_bytes(frames[1]) ^ 1 << bit).to_bytes(len(frames[1])))
    for middle in spoilt:
        parser = FrameParser()
        found = parser.feed(frames[0] + middle + frames[2] + frames[3])
        assert [frame.words[0] for frame in found] in ([0, 2, 3], [0, 3])
        assert parser.damaged


def test_endless_noise_takes_no_memory_and_the_next_frame_is_found():
    parser = FrameParser()
    for _ in range(100):
        assert parser.feed(b"\x55" * 10_000) == []
    assert len(parser._partial) < 10_000
    assert len(parser.feed(bytes([link.END]) + frame_bytes(Kind.REPLY, [1]))) == 1


def test_a_frame_of_another_version_is_noticed_and_not_read():
    parser = FrameParser()
    assert parser.feed(link.enclose(bytes([3, Kind.REPORT, 1, 0, 0, 0, 0, 0]))) == []
    assert (parser.other_version, parser.damaged) == (3, 0)


@pytest.mark.parametrize(("kind", "added"), [(Kind.REPORT, [0, 0]), (Kind.REPLY, [0, 0]), (Kind.CAPTURE, [])])
def test_a_measurement_in_a_version_1_frame_gets_empty_bounds(kind, added):
    (frame,) = FrameParser().feed(link.enclose(bytes([1, kind, 1, 0, 7, 0, 0, 0])))
    assert (frame.version, frame.words.tolist()) == (1, [7, *added])


@pytest.mark.parametrize("stated", [1, 3])
def test_a_frame_that_is_not_as_long_as_it_says_is_damaged(stated):
    parser = FrameParser()
    assert (
        parser.feed(link.enclose(np.array([link.header(Kind.REPORT, stated), 5, 6], "<i4").tobytes())) == []
    )
    assert parser.damaged == 1
