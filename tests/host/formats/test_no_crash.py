"""Whatever a file holds, it is either read into finite samples or refused with an `InputError`."""

from itertools import islice

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from gridfreq.conditioning.source import open_source
from gridfreq.formats.opening import naming
from gridfreq.formats.table import read_frequency_series
from gridfreq.model.errors import InputError
from support.recordings import seconds, table_lines, waves, write_comtrade

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES = seconds(1000, 0.12)
WORDS = st.sampled_from(
    [
        "",
        "0",
        "1",
        "-1",
        "2",
        "7",
        "0.5",
        "1,5",
        "50",
        "1e-300",
        "1e300",
        "1e999",
        "nan",
        "-inf",
        "99999",
        "4294967295",
        "1e9",
        "1e-9",
        "3A",
        "0D",
        "BINARY",
        "FLOAT32",
        "ASCII",
        '"',
        "\x00",
        "\n",
        ",",
        ";",
        "\t",
        " ",
        "#",
        "µs",
        "time",
        "12:00:00.5",
        "2020-13-45 1:00:00",
        "--- file type: DAT ---",
        "Sample rate: 0",
        "Increment",
        "٣",
        "²",
    ]
)
PLACES = st.integers(0, 120) | st.integers(0, 5000)
FIELD_EDITS = st.lists(st.tuples(PLACES, WORDS), max_size=4)
BYTE_EDITS = st.lists(st.tuples(PLACES, st.integers(0, 8), st.binary(max_size=8)), max_size=3)
MANY = settings(max_examples=150)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def damage(path, fields, spans, keep=None):
    data = path.read_bytes()
    for place, word in fields:
        lines = [line.split(b",") for line in data.split(b"\n")]
        spots = [(line, k) for line in lines for k in range(len(line))]
        line, k = spots[place % len(spots)]
        line[k] = word.encode()
        data = b"\n".join(b",".join(line) for line in lines)
    for place, length, new in spans:
        data = data[:place] + new + data[place + length :]
    path.write_bytes(data[:keep])


def survives(path):
    try:
        source = open_source(path)
        for samples, fault in islice(source.blocks(4000), 8):
            assert samples.shape == (len(fault), source.phases)
            assert (np.abs(samples) <= 1).all()
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)


@MANY
@given(
    st.sampled_from(["r.cfg", "r.dat", "r.cff"]),
    st.sampled_from(["ASCII", "BINARY", "FLOAT32"]),
    st.sampled_from([[(1000, 120)], [(0, 120)], [(1000, 60), (1001, 120)]]),
    FIELD_EDITS,
    BYTE_EDITS,
    st.none() | PLACES,
)
def test_damaged_comtrade(folder, name, data_type, rates, fields, spans, keep):
    path = write_comtrade(
        folder / name.replace("dat", "cfg"), waves(TIMES), rates, TIMES * 1e6, None, data_type
    )
    damage(folder / name, fields, spans, keep)
    survives(path)


@MANY
@given(FIELD_EDITS, BYTE_EDITS, st.none() | PLACES)
def test_damaged_table(folder, fields, spans, keep):
    (folder / "t.csv").write_text("\n".join(["Time,Va,Vb,Vc", "s,V,V,V", *table_lines(TIMES, waves(TIMES))]))
    damage(folder / "t.csv", fields, spans, keep)
    survives(folder / "t.csv")


@MANY
@given(st.lists(st.lists(WORDS, max_size=4), max_size=12), st.sampled_from(",;\t "), st.integers(1, 30))
def test_any_table(folder, rows, delimiter, repeats):
    (folder / "t.csv").write_text("\n".join(delimiter.join(row) for row in rows * repeats), encoding="utf-8")
    survives(folder / "t.csv")
    try:
        with naming("t.csv"):
            times, frequencies = read_frequency_series(folder / "t.csv")
        assert len(times) == len(frequencies)
    except InputError as error:
        assert str(error).startswith("t.csv")


@MANY
@given(
    st.lists(
        st.tuples(st.sampled_from([0, -1e-3, 1e-9, 1e-5, 1e-3, 2e-3, 0.02, 1, 1e12]), st.integers(1, 150)),
        min_size=1,
        max_size=5,
    )
)
def test_any_times(folder, runs):
    times = np.cumsum(np.repeat(*zip(*runs, strict=True)))
    (folder / "t.csv").write_text(
        "\n".join(["time (s),v", *table_lines(times, waves(times, 1), time_format="{:.17g}")])
    )
    survives(folder / "t.csv")


@MANY
@given(
    st.sampled_from([("a.wav", "PCM_16"), ("a.wav", "FLOAT"), ("a.flac", "PCM_16")]),
    BYTE_EDITS,
    st.none() | PLACES,
)
def test_damaged_audio(folder, form, spans, keep):
    soundfile.write(folder / form[0], waves(TIMES, peak=0.5), 1000, form[1])
    damage(folder / form[0], [], [(place, len(new), new) for place, _, new in spans], keep)
    survives(folder / form[0])


@given(st.sampled_from(["x.cfg", "x.cff", "x.csv", "x.wav", "x.dat"]), st.binary(max_size=200))
def test_any_bytes(folder, name, data):
    (folder / name).write_bytes(data)
    survives(folder / name)
