import re

import numpy as np
import pytest

import gridfreq
from gridfreq.formats.opening import open_recording
from gridfreq.model.errors import InputError
from support.event_reports import cev_lines, summed, write_cev
from support.recordings import measured, said, settled, valid_between

LINES = cev_lines()
FIRST_ROW = 7


@pytest.fixture
def save(tmp_path):
    return lambda lines, name="event.CEV": write_cev(tmp_path / name, lines)


def samples(recording):
    return recording.read(0, recording.rows, range(len(recording.channels)))


@pytest.mark.parametrize(("hertz", "per_cycle"), [(49.7, 16), (60.31, 4), (46.2, 4), (59.5, 8), (50.12, 128)])
def test_a_steady_report_reads_as_its_frequency_and_rms(save, hertz, per_cycle):
    result = measured(save(cev_lines(hertz, per_cycle=per_cycle, cycles=30)), hertz, valid=0.7)
    assert result.magnitude_rms[settled(result)] == pytest.approx(100, rel=2e-3)
    assert result.warnings == []
    assert "4,5,6 (VA, VB, VC)" in said(result)


@pytest.mark.parametrize("per_cycle", [4, 16])
@pytest.mark.parametrize("labels", [("VAkV", "VBkV", "VCkV"), ("VAB(V)", "VBC(V)"), ("VA",)])
def test_a_fall_is_followed_though_the_samples_repeat_each_cycle(save, per_cycle, labels):
    result = gridfreq.measure(save(cev_lines(50, -3, per_cycle, 60, labels)), rate_hz=200)
    assert result.valid.mean() > 0.8 and result.warnings == []
    assert np.abs(result.frequency_hz - (50 - 3 * result.time_s))[settled(result)].max() < 0.01
    assert result.magnitude_rms[settled(result)] == pytest.approx(100, rel=5e-3)


def test_what_the_relay_fails_to_track_shows_in_the_samples(save):
    measured(save(cev_lines(59.2, tracked=60)), 59.2, valid=0.8)


def test_without_true_times_there_is_a_warning(save):
    no_column = save(cev_lines(50, -3, column=False), "a.cev")
    no_values = save([re.sub(r",[45]\d\.\d\d,([ >]),.*", r",$$.$$,\1,4,0", line) for line in LINES], "b.cev")
    for path, options in ((no_column, {}), (no_values, {}), (save(LINES), {"sample_rate_hz": 800})):
        assert "cannot show the frequency" in " ".join(gridfreq.measure(path, **options).warnings)


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda line: "1" + line.lstrip("-"), "1 row with a wrong checksum"),
        (lambda line: line.partition(",")[2], "1 damaged row"),
        (lambda line: "#~noise", "1 damaged row"),
        (lambda line: summed(line.replace("49.70", "0.00").split(",")[:-1]), "FREQ has no value in 1 row"),
        (lambda line: summed([0, 0, 0, "$$$$.$$", *line.split(",")[4:-1]]), "1 missing sample"),
        (lambda line: summed([0, 0, 0, -99999, *line.split(",")[4:-1]]), "1 missing sample"),
    ],
)
def test_a_bad_row_is_missing_and_keeps_its_place(save, spoil, warning):
    lines = list(LINES)
    lines[FIRST_ROW + 318] = spoil(lines[FIRST_ROW + 318])
    result = measured(save(lines), valid=0.6)
    assert not valid_between(result, 0.4, 0.41).any()
    assert warning in said(result)
    assert open_recording(save(lines)).rows == 640


def wrapped(text):
    return text.replace("TRIP 52A", "TRIP\r\n52A")


def by_spreadsheet(text):
    return "\n".join(
        line.replace('"', "").replace(",", ";").replace(".", ",") + ";;" for line in text.splitlines()
    )


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\r\n", "\r"), "ascii"),
        (lambda text: "=>>CEV 1 L\r\n\r\n" + text + "\r\n=>>", "utf-16"),
        (lambda text: text.partition('"SETTINGS"')[0] + "".join(map(chr, range(256))) * 9, "latin-1"),
        (
            lambda text: text.replace('"TRIG","TRIP 52A * 50P1"', '"TRIP 52A * 50P1"').replace(", ,", ","),
            "ascii",
        ),
        (wrapped, "utf-8-sig"),
        (by_spreadsheet, "cp1252"),
    ],
)
def test_ways_of_saving(save, change, encoding):
    path = save(LINES)
    expected = samples(open_recording(path))
    path.write_bytes(change(path.read_bytes().decode()).encode(encoding))
    recording = open_recording(path)
    assert np.array_equal(np.delete(samples(recording), 16, 0), np.delete(expected, 16, 0))
    assert recording.segments[0].rate_hz == pytest.approx(16 * 49.7)


def test_known_by_its_start_and_read_in_a_given_encoding(save):
    path = save(LINES, "event.txt")
    path.write_bytes(path.read_bytes().replace(b"VDC", "電池".encode("shift_jis")))
    assert open_recording(path, encoding="shift_jis").channels[6].name == "電池"


def test_a_second_report_in_the_file_can_be_chosen(save):
    path = save([*LINES, *cev_lines(50.4, per_cycle=32)])
    measured(path, channels="VA,VB,VC", valid=0.8)
    measured(path, 50.4, channels="report2", valid=0.8)


def test_a_short_or_altered_report_gets_a_warning(save):
    assert open_recording(save(LINES[:300])).warnings == ["it declares 640 rows and has 293"]
    altered = [line.replace(",16,4,", ",18,4,") for line in LINES]
    assert "the summary's checksum is wrong" in open_recording(save(altered)).warnings[0]
    edited = open_recording(save([line.replace(",125,", ",126,") for line in LINES]))
    assert "changed after it left the relay" in edited.warnings[0] and np.isfinite(samples(edited)).all()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (LINES[:FIRST_ROW], "no samples"),
        (LINES[FIRST_ROW - 1 :], "SAM/CYC_A"),
        (["FEEDER 1   Date: 01/02/20", "IA IB IC", "1 2 3"], "not a compressed SEL event report"),
        ([line.replace("FREQ", "F") for line in LINES], "states no frequency"),
        (['"IA",' * 10_001 + '"TRIG"'], "limit is 10000"),
    ],
)
def test_refusals_name_the_cause(save, lines, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(save(lines))
