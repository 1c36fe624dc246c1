"""Whatever a file holds, it is either read into finite samples or refused with an `InputError`.

`GRIDFREQ_FUZZ=100` tries a hundred times as many cases.
"""

import gzip
import io
import struct
import zipfile
import zlib
from itertools import islice
from random import Random

import numpy as np
import pytest
import scipy.interpolate  # what readers import late is loaded before memory is capped
import scipy.io
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from gridfreq.conditioning.source import Source
from gridfreq.formats.opening import naming, open_recording
from gridfreq.formats.table import read_frequency_series
from gridfreq.model.errors import InputError
from support import fuzzing
from support.captures import sv_frames, sv_values, write_capture
from support.event_reports import cev_lines, write_cev
from support.fuzzing import ROUNDS, capped, damaged
from support.recordings import seconds, table_lines, waves, write_comtrade

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES = seconds(1000, 0.12)
WORDS = st.sampled_from(fuzzing.WORDS)
PLACES = st.integers(0, 120) | st.integers(0, 5000)
FIELD_EDITS = st.lists(st.tuples(PLACES, WORDS), max_size=4)
BYTE_EDITS = st.lists(st.tuples(PLACES, st.integers(0, 8), st.binary(max_size=8)), max_size=3)
MANY = settings(max_examples=150 * ROUNDS)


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


def survives(path, rate_hz=None):
    """Whether it gave samples."""
    try:
        with capped():
            with naming(str(path)):
                recording = open_recording(path, rate_hz)
                sources = [Source(str(path), part) for part in [recording, *recording.others[:1]]]
            for source in sources:
                assert "\n" not in "".join(source.warnings)
                for samples, fault in islice(source.blocks(4000), 8):
                    assert samples.shape == (len(fault), source.phases)
                    assert (np.abs(samples) <= 1).all()
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error) and len(str(error)) < 5000
        return False
    return True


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


@settings(max_examples=100 * ROUNDS)
@given(
    st.sampled_from(["cfg", "cff", "csv", "wav", "dat", "cev", "pcap", "mat", "npy", "npz"]),
    st.binary(max_size=200),
)
def test_any_bytes(folder, suffix, data):
    (folder / f"x.{suffix}").write_bytes(data)
    survives(folder / f"x.{suffix}")


def saved(save, *contents, **options):
    file = io.BytesIO()
    save(file, *contents, **options)
    return file.getvalue()


def two_streams():
    one = sv_frames(sv_values(length=0.08), per_frame=4, first=3900, tags=b"\x81\0\0\1")
    return sorted(one + sv_frames(sv_values(4800, 0.08), 4800, 8, name=b"B", extra=b"\x86\2\0\x50\x88\2\0\0"))


def workspace():
    signals = {
        "values": waves(TIMES).astype("i2"),
        "label": "bus",
        "names": np.array(["a", "b", "c"], object),
    }
    return {"fs": 1000.0, "s": {"time": TIMES, "signals": signals}, "z": 1j, "dt": 1e-3, "u": waves(TIMES, 1)}


def deflated(data):
    packed = zlib.compress(data[128:])
    return data[:128] + struct.pack("<II", 15, len(packed)) + packed


def zipped(data):
    def save(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in (("v.npy", data), ("fs.npy", saved(np.save, 1000))):
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return saved(save)


def record_array():
    times = np.datetime64("2020-01-01") + (TIMES * 1e6).astype("m8[us]")
    return np.array(list(zip(times, waves(TIMES), strict=True)), [("t", "M8[us]"), ("v", "f4", 3)])


SOUND_FILES = {
    "a.cev": lambda path: write_cev(
        path, cev_lines(50, -3, 4, 8) + cev_lines(cycles=5, column=False)
    ).read_bytes(),
    "a.pcap": lambda path: write_capture(path, two_streams()).read_bytes(),
    "a.pcapng": lambda path: write_capture(path, two_streams()).read_bytes(),
    "a.pcap.gz": lambda path: gzip.compress(write_capture(path, two_streams()).read_bytes(), mtime=0),
    "4.mat": lambda _: saved(
        scipy.io.savemat, {"dt": 1e-3, "names": list("abc"), "v": waves(TIMES)}, format="4"
    ),
    "6.mat": lambda _: saved(scipy.io.savemat, workspace()),
    "7.mat": lambda _: saved(scipy.io.savemat, workspace(), do_compression=True),
    "inside.mat": lambda _: saved(scipy.io.savemat, {"w": workspace()}),
    "a.npy": lambda _: saved(np.save, np.column_stack([TIMES, waves(TIMES)])),
    "records.npy": lambda _: saved(np.save, record_array()),
    "a.npz": lambda _: zipped(saved(np.save, waves(TIMES))),
    "inside.npz": lambda _: saved(np.save, waves(TIMES).T.astype("i2")),
}
PACKED_AFTERWARDS = {"inside.mat": deflated, "inside.npz": zipped}
"""Damage before compression gets past the checksum."""


def fuzz(path, sound, cases, pack=bytes):
    """How many of the damaged files gave samples. One that fails the test is left at `path`."""
    read = 0
    for seed in range(cases):
        path.write_bytes(pack(damaged(Random(f"{path.name} {seed}"), sound)))
        read += survives(path, 1000 if seed % 8 == 7 else None)
    return read


@pytest.mark.parametrize("name", SOUND_FILES)
def test_damaged_file(tmp_path, name):
    path, pack = tmp_path / name, PACKED_AFTERWARDS.get(name, bytes)
    sound = SOUND_FILES[name](path)
    path.write_bytes(pack(sound))
    assert survives(path)
    assert fuzz(path, sound, 30 * ROUNDS, pack) < 30 * ROUNDS


def test_any_counts_and_arrival_times(tmp_path):
    values, read = sv_values(length=0.12), 0
    for seed in range(20 * ROUNDS):
        random = Random(seed)
        steps, waits = (
            np.ones(len(values), int),
            np.full(len(values) // 8, random.choice([2e-3] * 4 + [0, 1]), float),
        )
        for _ in range(random.randrange(4)):
            at = slice(start := random.randrange(len(steps)), start + random.choice([1, 1, 5, 400]))
            steps[at] = random.choice([0, -1, 2, -500, 2000, 65535])
            waits[random.randrange(len(waits))] = random.choice([2e-3, 0, -1, 0.5, 1, 1e4, -1e9, 1e9 / 8])
        frames = sv_frames(
            values, 4000, 8, np.cumsum(steps) + 3700, wrap=random.choice([4000, 4000, 80, 65536])
        )
        times = np.maximum(1e9 + np.cumsum(waits), 0)
        timed = zip(times, (frame for _, frame in frames), strict=True)
        read += survives(
            write_capture(tmp_path / "a.pcapng", timed), random.choice([None, None, 1e-3, 4000, 1e9])
        )
    assert read


@pytest.mark.skipif(ROUNDS == 1, reason="set GRIDFREQ_FUZZ")
def test_damaged_copies_of_other_layouts(recordings, tmp_path):
    paths = [path for path in sorted(recordings.parent.glob("inputs/*.*")) if path.suffix != ".md"]
    for path in paths:
        (tmp_path / path.name).write_bytes(path.read_bytes())
    for path in paths:
        fuzz(tmp_path / path.name, path.read_bytes(), 2 * ROUNDS)
        (tmp_path / path.name).write_bytes(path.read_bytes())
