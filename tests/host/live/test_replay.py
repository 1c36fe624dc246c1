import pytest
import soundfile

from gridfreq.cli import main
from gridfreq.live import injection
from gridfreq.model.instrument.link import END, Kind
from gridfreq.model.signals import tone
from support.link import with_frames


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
    assert "resampled to the board's 2400 Hz" in err and "all 4776 words" in err
    assert float(out.splitlines()[-2].split(",")[1]) == pytest.approx(49.9, abs=0.01)


def test_one_wrong_bit_fails_the_check(cable, tmp_path, capsys):
    def flip(frame):
        if frame.kind == Kind.REPLY and frame.words[0] == 123:
            frame.words[3] ^= 1
        return frame

    cable.to_host = with_frames(flip)
    assert main(["replay", recording(tmp_path), "--port", cable.port]) == 1
    err = capsys.readouterr().err
    assert "1 of the board's 4776 words differ" in err and "the rocof word of sample 123" in err


@pytest.mark.parametrize("lost", ["reply", "command"])
def test_a_frame_lost_on_the_line_is_not_blamed_on_the_engine(cable, tmp_path, capsys, monkeypatch, lost):
    sent = bytearray()

    def spoil_one(data):
        sent.extend(data)
        place = 2000 - (len(sent) - len(data))
        return data[:place] + bytes([END, 0, END]) + data[place + 3 :] if 0 <= place < len(data) else data

    if lost == "reply":
        cable.to_host = with_frames(lambda f: None if f.kind == Kind.REPLY and f.words[0] == 50 else f)
    else:
        cable.to_board = spoil_one
        monkeypatch.setattr(injection, "PATIENCE_S", 1)
    assert main(["replay", recording(tmp_path), "--port", cable.port, "-o", str(tmp_path / "out.csv")]) == 2
    assert "the link lost a frame" in capsys.readouterr().err and not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("wave", "flags", "cause"),
    [
        ({"hertz": 60}, [], "of a 60 Hz grid, but the board is built for 50 Hz"),
        ({"phases": 3}, [], "gives 3 phases, but the board is built for 1"),
        ({}, ["--method", "bfunction"], "no bfunction engine"),
        ({}, ["--method", "les"], "software only"),
    ],
)
def test_a_mismatch_with_the_board_is_named(virtual, tmp_path, capsys, wave, flags, cause):
    assert main(["replay", recording(tmp_path, **wave), "--port", virtual.port, *flags]) == 2
    out, err = capsys.readouterr()
    assert cause in err and not out
