import csv
import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import gridfreq
from gridfreq.cli import main
from gridfreq.common import progress
from gridfreq.formats.opening import open_recording
from gridfreq.model.signals.scenarios import SCENARIOS

HEADER = "time_s,frequency_hz,rocof_hz_s,magnitude_rms,angle_deg,quality,valid"
HEADER += ",frequency_bound_hz,rocof_bound_hz_s,reason"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds a.wav, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        return main([*line.split(), *more]), *capsys.readouterr()

    run("signal tone --frequency 59.9 --seconds 1 -o a.wav")
    return run


def test_rows_go_to_output_and_choices_and_summary_to_messages(run):
    status, out, err = run("measure a.wav")
    lines = out.splitlines()
    assert (status, lines[0]) == (0, HEADER)
    assert re.fullmatch(
        r"0\.500000,59\.(9000|8999)\d\d,-?0\.00\d+,0\.636\d+,-1[78]\.\d+,1\.0000,1,[\d.]*,[\d.]*,", lines[31]
    )
    for words in (
        "channel 1: one phase",
        "nominal 60 Hz",
        "full scale",
        "rows valid",
        "nadir",
        "largest ROCOF",
    ):
        assert words in err


def test_what_a_method_does_not_produce_is_empty(run):
    assert run("measure a.wav --method bfunction")[1].splitlines()[30].split(",")[3:5] == ["", ""]


def test_rate_all_gives_a_row_a_sample(run):
    assert len(run("measure a.wav --rate all --start 0.5 --end 0.6")[1].splitlines()) == 1 + 481


def test_the_plot_shades_invalid_stretches(run):
    run("signal step --gain 0 -o dead.wav")
    assert run("measure dead.wav --plot p.png -o r.csv")[:2] == (0, "")
    gridfreq.measure("dead.wav").plot("q.png")
    for name in ("p.png", "q.png"):
        grey = (np.abs(imread(name)[..., :3] - 0xDD / 255) < 0.01).all(axis=2).mean(axis=0)
        assert grey[len(grey) // 4] < 0.1 < 0.5 < grey[3 * len(grey) // 4]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("measure lost.wav", "lost.wav: No such file"),
        ("measure empty.csv", "empty.csv: is empty"),
        ("measure .", "is a folder"),
        ("measure a.wav --channels 2", "a.wav: has no channel"),
        ("measure a.wav --method les --engine rtl", "software only"),
        ("measure a.wav --architecture pipelined", "choose the rtl engine too"),
        ("measure a.wav --plot p.doc", "p.doc: a plot's name"),
        ("measure a.wav --plot no/p.png", "cannot be written"),
        ("measure a.wav --rate 0.01 --start 0.5", "gives no row"),
        ("measure old.csv", "would overwrite"),
        ("signal hum", "no signal 'hum'"),
        ("signal tone --rocof 1", "--rocof is for ramp"),
        ("signal tone --seconds 1e12", "samples"),
        ("signal ramp --rocof -100", "stop it with --to"),
        ("signal profile", "needs --from"),
    ],
)
def test_a_failure_is_one_message_and_keeps_the_old_output(run, line, cause):
    Path("empty.csv").touch()
    Path("old.csv").write_text("precious")
    status, out, err = run(line + " -o old.csv")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert Path("old.csv").read_text() == "precious"
    assert len(list(Path().iterdir())) == 3


def test_several_files_in_parallel_and_a_bad_one_stops_nothing(run):
    run("signal tone --frequency 50.2 -o b.cfg")
    status, _, err = run("measure a.wav lost.wav b.cfg -o results -j 2")
    assert status == 2
    assert "lost.wav: No such file" in err
    assert sorted(path.name for path in Path("results").iterdir()) == ["a.csv", "b.csv"]
    assert Path("results/b.csv").read_text() == run("measure b.cfg")[1]


def test_several_files_into_one_table_name_their_file_as_text(run):
    run("signal tone -o", "=1,2.wav")
    status, out, _ = run("measure -j 1 --plot p.svg a.wav", "=1,2.wav")
    assert status == 0
    assert {row["file"] for row in csv.DictReader(io.StringIO(out))} == {"a.wav", "'=1,2.wav"}
    assert Path("p-a.svg").exists()


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    monkeypatch.setattr(progress, "SHOW_AFTER_S", 0)
    assert "measuring:" not in run("measure a.wav -o r.csv")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "measuring:" in run("measure a.wav -o r.csv")[2]


def test_info_lists_the_channels_and_the_choices(run):
    run("signal tone --phases 3 --rate 1200 -o r.cfg")
    status, out, _ = run("info r.cfg")
    assert status == 0
    for words in ("COMTRADE 1999", "duration: 2 s", "at 1200 Hz", "3  Vc  V", "channels 1,2,3", "nominal 50"):
        assert words in out


@pytest.mark.parametrize("name", ["s.wav", "s.flac", "s.csv", "s.tsv", "s.cfg"])
@pytest.mark.parametrize("bits", [8, 16, 24])
def test_every_format_holds_the_samples_exactly(run, name, bits):
    assert run(f"signal event --nominal 60 --phases 3 --bits {bits} --rate 1000 -o {name}")[0] == 0
    recording = open_recording(name)
    assert [segment.rate_hz for segment in recording.segments] == [1000]
    expected = SCENARIOS["event"].signal(60).sample(1000, 1.5, 3, bits)
    np.testing.assert_allclose(recording.read(0, recording.rows, range(3)), expected, atol=1e-10)


def test_a_long_signal_is_seamless(run):
    run("signal out-of-band --seconds 20.003 --rate 4001 --bits 32 -o s.wav")
    expected = SCENARIOS["out-of-band"].signal(50).sample(4001, 20.003, bits=None)
    np.testing.assert_allclose(open_recording("s.wav").read(0, len(expected), [0]), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "column", "at_half", "at_one_and_a_half"),
    [
        ("ramp --rocof -2 --at 1", "frequency_hz", 50, 49),
        ("ramp --frequency 48 --to 49", "frequency_hz", 48.5, 49),
        ("step", "angle_deg", 0, 10),
        ("step --to 51", "frequency_hz", 50, 51),
        ("step --gain 2", "magnitude_rms", 0.318, 0.636),
        ("modulation --modulation-rate 0.6667 --level 0.5", "magnitude_rms", 0.336, 0.389),
        ("harmonics --harmonics 3:0.5", "magnitude_rms", 0.424, 0.424),
        ("noise --snr 20", "quality", 0.99, 0.99),
        ("profile --from f.csv", "frequency_hz", 49.75, 49.7),
    ],
)
def test_signal_kinds(run, kind, column, at_half, at_one_and_a_half):
    Path("f.csv").write_text("t,frequency\n0,50\n1,49.5\n2,49.9\n")
    assert run(f"signal {kind} -o s.wav")[0] == 0
    values = getattr(gridfreq.measure("s.wav", rate_hz=2), column)
    assert values[[1, 3]] == pytest.approx([at_half, at_one_and_a_half], abs=0.006)
