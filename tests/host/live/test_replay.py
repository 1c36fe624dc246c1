import numpy as np
import pytest
import soundfile

from gridfreq.cli import main
from gridfreq.live import injection
from gridfreq.live.board import Board
from gridfreq.live.injection import BoardEngine
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.link import END, Kind
from gridfreq.model.signals import tone
from support.link import with_frames
from support.monitoring import as_released


def recording(folder, hertz=49.9, phases=1):
    soundfile.write(path := folder / "wave.wav", tone(hertz).sample(4000, 0.25, phases), 4000)
    return str(path)


def test_a_real_record_through_the_virtual_board_prints_what_measure_prints(recordings, capsys):
    flags = [str(recordings / "go-comtrade" / "test1.cfg"), "--channels", "9,10,11", "--end", "0.5"]
    assert main(["measure", *flags]) == 0
    measured = capsys.readouterr().out
    assert main(["replay", *flags, "--port", "virtual"]) == 0
    out, err = capsys.readouterr()
    assert out == measured and [line.split(",")[6] for line in out.splitlines()].count("1") > 5
    assert "equal the model's" in err and "may differ" not in err


def test_a_board_of_another_rate_is_said_to_be(virtual, tmp_path, capsys):
    assert main(["replay", recording(tmp_path), "--port", virtual.port, "--method", "orthogonal"]) == 0
    out, err = capsys.readouterr()
    assert "resampled to the board's 2400 Hz" in err and "all 5970 words" in err
    assert float(out.splitlines()[-2].split(",")[1]) == pytest.approx(49.9, abs=0.01)


def test_one_wrong_bit_fails_the_check(cable, tmp_path, capsys):
    def flip(frame):
        if frame.kind == Kind.REPLY and frame.words[0] == 123:
            frame.words[3] ^= 1
        return frame

    cable.to_host = with_frames(flip)
    assert main(["replay", recording(tmp_path), "--port", cable.port]) == 1
    err = capsys.readouterr().err
    assert "1 of the board's 5970 words differ" in err and "the rocof word of sample 123" in err


def spoiling_byte(place):
    sent = bytearray()

    def spoil(data):
        sent.extend(data)
        at = place - (len(sent) - len(data))
        return data[:at] + bytes([END, 0, END]) + data[at + 3 :] if 0 <= at < len(data) else data

    return spoil


def dropping_replies(counts):
    """Each once, in that order."""
    counts = list(counts)

    def drop(frame):
        if frame.kind == Kind.REPLY and counts[:1] == [frame.words[0]]:
            del counts[0]
            return None
        return frame

    return with_frames(drop)


@pytest.mark.parametrize(
    ("way", "damage", "restarts"),
    [
        ("to_host", lambda: dropping_replies([50, 150, 20, 160]), 2),
        ("to_host", lambda: dropping_replies([99]), 1),
        ("to_board", lambda: spoiling_byte(2500), 1),
    ],
    ids=["replies on every try", "a block's last reply", "a command"],
)
def test_a_frame_lost_on_the_line_starts_the_board_again(cable, monkeypatch, way, damage, restarts):
    monkeypatch.setattr(injection, "PATIENCE_S", 1)
    setattr(cable, way, damage())
    counts, said = quantise(tone(49).sample(2400, 0.125, 1)), []
    with Board.open(cable.port) as board, BoardEngine(board, 0, said.append) as engine:
        words = np.vstack([engine.words(block) for block in np.split(counts, 3)])
    assert np.array_equal(words, Engine(engine.design).words(counts)) and engine.differences == 0
    assert len(said) >= restarts and "starting again" in said[0]


def test_a_line_that_always_loses_a_frame_is_not_blamed_on_the_engine(cable, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(injection, "MOST_TRIES", 2)
    cable.to_host = dropping_replies([50, 50])
    assert main(["replay", recording(tmp_path), "--port", cable.port, "-o", str(tmp_path / "out.csv")]) == 2
    assert "on each of 2 tries" in capsys.readouterr().err and not (tmp_path / "out.csv").exists()


def test_a_released_board_gives_rows_without_bounds_and_is_not_compared(cable, tmp_path, capsys):
    cable.to_host = as_released()
    assert main(["replay", recording(tmp_path), "--port", cable.port]) == 0
    out, err = capsys.readouterr()
    assert out.endswith(",1,,,\n") and "were not checked" in err and "equal" not in err


@pytest.mark.parametrize(
    ("wave", "flags", "cause"),
    [
        ({"hertz": 60}, [], "of a 60 Hz grid, but the board is built for 50 Hz"),
        ({"phases": 3}, [], "gives 3 phases, but the board is built for 1"),
        ({}, ["--method", "bfunction"], "no bfunction engine"),
        ({}, ["--window", "0.1"], "has window_s=0, not 0.1"),
        ({}, ["--method", "les"], "software only"),
    ],
)
def test_a_mismatch_with_the_board_is_named(virtual, tmp_path, capsys, wave, flags, cause):
    assert main(["replay", recording(tmp_path, **wave), "--port", virtual.port, *flags]) == 2
    out, err = capsys.readouterr()
    assert cause in err and not out
