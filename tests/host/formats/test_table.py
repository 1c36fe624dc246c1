import re

import numpy as np
import pytest

import gridfreq
from gridfreq.model.errors import InputError
from support.recordings import angle_error_deg, measured, said, seconds, table_lines, valid_between, waves

TIMES = seconds()
WAVE = waves(TIMES, 1, peak=325)
LINES = table_lines(TIMES, WAVE)
BARE = [line.split(",")[1] for line in LINES]


@pytest.fixture
def save(tmp_path):
    def save(lines, encoding="utf-8", ending="\n", name="t.csv"):
        (tmp_path / name).write_bytes(ending.join([*lines, ""]).encode(encoding))
        return tmp_path / name

    return save


def european(lines, delimiter=";"):
    return [line.replace(",", delimiter).replace(".", ",") for line in lines]


def metadata_beside():
    notes = ["Record Length,1200,", "Sample Interval,5.0e-04,", "Source,CH1,", "Vertical Units,V,"]
    return [f"{notes[k] if k < len(notes) else ',,'},{line}," for k, line in enumerate(LINES)]


def clock(time):
    second = (86399.8 + time) % 86400
    return f"{second // 3600:02.0f}:{second % 3600 // 60:02.0f}:{second % 60:07.4f}"


LAYOUTS = {
    "no header": LINES,
    "names": ["time,v", *LINES],
    "names and units": ["Source,CH1", "Second,Volt", *LINES],
    "comments and a blank line": [
        "#Device: 2 channels",
        "#Samples: 1200",
        "",
        "Time (s),Channel 1 (V)",
        *LINES,
    ],
    "titles and a footer": ["Test 3 of 12", "Points,1200", "", "t,u", *LINES, "End of data"],
    "metadata beside": metadata_beside(),
    "semicolons": european(["Zeit,Spannung", "(s),(V)", *LINES]),
    "tabs and decimal commas": european(LINES, "\t"),
    "quoted decimal commas": ['"' + line.replace(";", '","') + '"' for line in european(["t,v", *LINES])],
    "blanks": ["  time   V(out)", *("  " + line.replace(",", "    ") for line in LINES)],
    "milliseconds": ["Time [ms],U [V]", *table_lines(TIMES * 1e3 - 300, WAVE)],
    "microseconds": ["time_us,u", *table_lines(TIMES * 1e6, WAVE, time_format="{:.0f}")],
    "micro sign": ["Time,U", "µs,V", *table_lines(TIMES * 1e6, WAVE)],
    "milliseconds unstated": ["t,u", *table_lines(TIMES * 1e3, WAVE)],
    "units in the cells": ["t,v", *(f"{t * 1e3:.1f} ms,{x}V" for t, x in zip(TIMES, BARE, strict=True))],
    "whole milliseconds": [
        "time,v",
        *table_lines(range(1200), waves(seconds(1000, 1.2), 1, peak=325), ",", "{}"),
    ],
    "row numbers": [",time,v", *(f"{k},{line}" for k, line in enumerate(LINES))],
    "time last": ["v,time", *(",".join(line.split(",")[::-1]) for line in LINES)],
    "a column of words": ["time,v,state", *(line + ",ok" for line in LINES)],
    "repeated header": ["time,v", *LINES[:700], "time,v", *LINES[700:]],
    "increment": [
        "X,CH1,Start,Increment,",
        "Sequence,Volt,-0.3,5e-04",
        *(f"{k},{x}," for k, x in enumerate(BARE)),
    ],
    "stated rate": ["# Sample rate: 2 kHz", *BARE],
    "through midnight": ["time,v", *(f"{clock(t)},{x}" for t, x in zip(TIMES, BARE, strict=True))],
    "months by name": [
        "time,v",
        *(f"6 May 2024 07:08:{t + 9:09.6f},{x}" for t, x in zip(TIMES, BARE, strict=True)),
    ],
    "negatives in brackets": ["t,v", *(re.sub(r"-(.*)", r"(\1)", line) for line in LINES)],
    "trailing minus": ["t,v", *(re.sub(r"-(.*)", r"\1-", line) for line in LINES)],
    "no-break spaces in a note": ["Sample\xa0rate:\xa02\u202f000\xa0Hz", *BARE],
    "dates": ["time,v", *(f"2024-05-06T07:08:{t + 9:09.6f}Z,{x}" for t, x in zip(TIMES, BARE, strict=True))],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(save, layout):
    result = measured(save(LAYOUTS[layout]))
    assert result.source.recording.rows == len(TIMES)
    assert result.magnitude_rms[result.valid] == pytest.approx(325 / np.sqrt(2), rel=1e-3)
    assert angle_error_deg(result) < 0.02
    assert not result.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(save, encoding, ending):
    assert "(Tensão)" in said(measured(save(["Time (s),Tensão (V)", *LINES], encoding, ending)))


def test_a_simulators_dat_file_is_a_table(save):
    measured(save([line.replace(",", " ") for line in LINES], name="out.dat"))


@pytest.mark.parametrize("lines", [BARE, european(BARE), [f"{k},{x}" for k, x in enumerate(BARE)]])
def test_no_time_column(save, lines):
    with pytest.raises(InputError, match="--sample-rate"):
        gridfreq.measure(save(lines))
    measured(save(lines), sample_rate_hz=2000)


@pytest.mark.parametrize(
    ("rate", "time_format"),
    [
        (4800, "{:.6f}"),
        (4800, "{:.4f}"),
        (4800, "{:.3f}"),
        (960, "{:.3f}"),
        (4000, "{:.2f}"),
        (25000, "{:.3e}"),
    ],
)
def test_rounded_times(save, rate, time_format):
    times = seconds(rate, 2)
    result = measured(save(table_lines(times, waves(times, 1), time_format=time_format)), within_mhz=3)
    assert not result.warnings


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("share", [0.02, 0.3])
def test_jitter_of_the_stamps_or_of_the_sampling(save, real, share):
    times = seconds(2000, 2)
    stamps = times + np.random.default_rng(1).uniform(-share, share, len(times)) / 2000
    result = measured(save(table_lines(stamps, waves(stamps if real else times, 1), time_format="{:.9f}")))
    assert ("interpolated" in said(result)) == real
    assert not result.warnings


def test_a_simulators_varying_step(save):
    steps = np.random.default_rng(2).uniform(1e-6, 3e-4, 5000) * np.repeat([1, 0.05, 1, 1, 1], 1000)
    times = np.append(0, np.cumsum(steps))
    result = measured(save(table_lines(times, waves(times, 1), time_format="{:.12e}")))
    assert angle_error_deg(result) < 0.02
    assert not result.warnings


@pytest.mark.parametrize("lost", [1, 200])
def test_a_gap(save, lost):
    lines = table_lines(seconds(2000, 1), waves(seconds(2000, 1), 1))
    result = measured(save(lines[:600] + lines[600 + lost :]), valid=0.55)
    assert valid_between(result, 0.1, 0.25).all() and valid_between(result, 0.6, 1).all()
    assert "a gap from 0.3000" in said(result)
    assert not valid_between(result, 0.3, 0.3 + lost / 2000).any()
    assert angle_error_deg(result) < 0.02


@pytest.mark.parametrize("row", [0, 2, 600])
@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "overload", "9.9E37"])
def test_a_missing_cell(save, cell, row):
    result = measured(save(["t,v", *LINES[:row], f"{TIMES[row]},{cell}", *LINES[row + 1 :]]), valid=0.7)
    assert f"1 missing sample, the first at {TIMES[row]:.3f} s" in said(result)
    assert angle_error_deg(result) < 0.02


@pytest.mark.parametrize("cell", ["", "NaN", "#VALUE!", "about 0"])
def test_a_first_line_without_a_time_is_reported(save, cell):
    result = measured(save(["t,a,b,c", f"{cell},1,2,3", *table_lines(TIMES, waves(TIMES))]))
    assert "1 line without a readable time" in said(result)
    assert "(a, b, c)" in said(result)


@pytest.mark.parametrize("cell", ["", "NaN", "overload"])
def test_a_missing_cell_in_a_single_column_keeps_its_place(save, cell):
    result = measured(save(["v", *BARE[:600], cell, *BARE[601:], "", "end"]), sample_rate_hz=2000, valid=0.7)
    assert "1 missing sample, the first at 0.300 s" in said(result)
    assert angle_error_deg(result) < 0.02


def test_row_numbers_show_a_gap(save):
    lines = [f"{k},{x}" for k, x in enumerate(BARE) if not 600 <= k < 603]
    result = measured(save(lines), sample_rate_hz=2000, valid=0.7)
    assert "a gap from 0.3000" in said(result)
    assert angle_error_deg(result) < 0.02


def test_two_captures_in_one_file(save):
    assert "time goes backwards at 0.600 s" in said(measured(save(LINES + LINES), valid=0.8))


def test_channels_are_columns(save):
    path = save(["t,Ia,Va,Vb,Vc", *table_lines(TIMES, np.hstack([WAVE, waves(TIMES)]))])
    for channels in (None, "3,4,5", "va, vb, vc", [3, 4, 5]):
        assert "channels 3,4,5 (Va, Vb, Vc)" in said(measured(path, channels=channels))
    with pytest.raises(InputError, match=r"no channel of samples '1'; it has 2 \(Ia\)"):
        gridfreq.measure(path, channels="1")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,f", *(f"{k},{50 + k % 7 / 100}" for k in range(100))], "is a frequency series"),
        (["t,x", *(f"{k / 1000},{60 + k % 7 / 100}" for k in range(999))], "is a frequency series"),
        ([f"{50 + k % 7 / 100}" for k in range(100)], "is a frequency series"),
        (["t,v", *(f"{k / 10},{230 + k % 7}" for k in range(100))], "is sampled too slowly"),
        (["t,v", *LINES[:40]], "is too short"),
        (["t,v", LINES[0]], "is too short"),
        (["t,v"], "holds no numbers"),
        (["Dear reader,", "on 3 May we met."], "is not a recording"),
        (["1," * 600_000], "limit of"),
        ([*LINES, *table_lines(TIMES + 1e7, WAVE)], "gaps of 1e\\+07 s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(save, lines, cause):
    with pytest.raises(InputError, match=rf"t\.csv: .*{cause}"):
        gridfreq.measure(save(lines))
