import numpy as np
import pytest

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import quantise
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.link import REPORT_WORDS, Kind, Settings, Status, captured
from gridfreq.model.instrument.program import InstrumentProgram
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.signals import tone
from support.link import TWO_ENGINES, run_program

COUNTS = quantise(tone(49.3).distorted({3: 0.1}).sample(2400, 0.3))


def words_of(frames, kind):
    return np.array([frame.words for frame in frames if frame.kind == kind])


def column(frames, name):
    return words_of(frames, Kind.REPORT)[:, REPORT_WORDS.index(name)]


def test_the_identity_gives_back_the_setup():
    designs = Design("bfunction", 60, 25e6 / 5208, 3, min_quality=0.9), Design("tracker", 60, 25e6 / 5208, 3)
    setup = Setup(designs, "max11125", 25e6, 115200, RelaySettings.default(60), True, -3.25)
    assert Setup.from_identity(setup.identity()) == setup


@pytest.mark.parametrize("text", [b"", b"[]", b"{}", b"\xff", TWO_ENGINES.identity().replace(b"adc", b"dac")])
def test_an_unknown_identity_is_refused(text):
    with pytest.raises(DesignError, match="identity"):
        Setup.from_identity(text)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"designs": ()}, "1 to 16 engines"),
        ({"designs": (Design(), Design(phases=3))}, "same phases"),
        ({"designs": (Design(nominal_hz=60),)}, "nearest rate is 4000"),
        ({"baud": 5_000_000}, "cannot make 5000000 baud"),
        ({"baud": 2_200_000}, "cannot make 2200000 baud"),
        ({"baud": 0}, "above 0"),
        ({"trim_ppm": float("nan")}, "trim"),
    ],
)
def test_an_impossible_setup_is_refused_with_its_cause(changes, cause):
    with pytest.raises(DesignError, match=cause):
        Setup(**{"designs": (Design(),)} | changes)


@pytest.mark.parametrize("engine", [0, 1])
def test_each_engine_gives_the_words_it_gives_alone_whatever_the_trim_when_injected(engine):
    _, frames = run_program(TWO_ENGINES, COUNTS, settings=Settings.word(1, engine), injected=1, trim=99999)
    replies = words_of(frames, Kind.REPLY)
    assert np.array_equal(replies[:, 0], np.arange(len(COUNTS)))
    assert np.array_equal(replies[:, 1:], Engine(TWO_ENGINES.designs[engine]).words(COUNTS, bounds=True))


def test_with_no_room_whole_frames_are_dropped_and_a_fault_waits_for_the_next_report():
    index = np.arange(len(COUNTS))
    room, faults = (index < 100) | (index >= 130), np.where(index == 105, AdcFault.CRC, 0)
    _, frames = run_program(TWO_ENGINES, COUNTS, settings=10, room=room, faults=faults)
    assert column(frames, "count").tolist() == [n for n in range(9, len(COUNTS), 10) if room[n]]
    assert column(frames, "count")[column(frames, "status") & Status.FAULTS.mask != 0].tolist() == [139]


def test_frames_stay_whole_under_any_mixture_of_requests():
    random = np.random.default_rng(2)
    counts = random.integers(-(2**23), 2**23, (1500, 1))
    faults = random.integers(0, 64, len(counts))
    settings = [Settings.word(random.integers(1, 20), 0, random.random() < 0.7) for _ in counts]
    room, identify = random.random(len(counts)) < 0.7, random.random(len(counts)) < 0.005
    steps, frames = run_program(
        TWO_ENGINES, counts, faults=faults, settings=settings, room=room, identify=identify
    )

    assert {frame.kind for frame in frames} == {Kind.IDENTITY, Kind.REPORT, Kind.CAPTURE}
    assert {words.tobytes() for words in words_of(frames, Kind.IDENTITY)} == {TWO_ENGINES.identity()}
    for first, samples, marks in map(captured, words_of(frames, Kind.CAPTURE)):
        assert np.array_equal(samples, counts[first : first + 8])
        assert np.array_equal(marks, faults[first : first + 8])
    assert max(map(len, steps)) - 1 == InstrumentProgram(TWO_ENGINES).most_words


def test_the_sample_count_wraps():
    program = InstrumentProgram(TWO_ENGINES)
    program.count = 2**31 - 3
    _, frames = run_program(TWO_ENGINES, COUNTS[:4], program, settings=1)
    assert column(frames, "count").tolist() == [2**31 - 2, 2**31 - 1, -(2**31), 1 - 2**31]
