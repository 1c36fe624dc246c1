"""MATLAB's and NumPy's files: the containers, and the ways in which people lay a waveform out in them."""

import io
import os
import pickle
import struct
import tracemalloc
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import gridfreq
from gridfreq.cli import main
from gridfreq.formats import matlab
from gridfreq.formats.opening import open_recording
from gridfreq.formats.stored import Contents, Store
from gridfreq.model.errors import InputError
from support.recordings import measured, said, seconds, waves

T = seconds(2000, 0.4)
V = waves(T)
A, B, C = V.T
EPOCH = np.datetime64("2024-05-06T07:08:09", "ns")
NANOSECONDS = np.rint(T * 1e9).astype(np.int64)
HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


@pytest.fixture
def save(tmp_path):
    def saved(form, contents):
        path = tmp_path / f"x.{form[:3]}"
        if form == "npy":
            np.save(path, contents)
        elif form.startswith("npz"):
            (np.savez_compressed if form == "npz, packed" else np.savez)(path, **contents)
        else:
            scipy.io.savemat(
                path, contents, format="4" if form == "mat4" else "5", do_compression=form == "mat7"
            )
        return path

    return saved


def holds(recording, values, names, rate=2000):
    (segment,) = recording.segments
    assert segment.even and segment.rate_hz == pytest.approx(rate, rel=1e-7)
    assert [channel.name for channel in recording.channels] == names.split(",")
    assert np.array_equal(recording.read(0, recording.rows, range(len(recording.channels))), values)
    assert np.array_equal(recording.read(5, 9, [-1 % values.shape[1], 0]), values[5:9, [-1, 0]])
    assert recording.warnings == []


@pytest.mark.parametrize("form", ["npz", "npz, packed", "mat4", "mat6", "mat7"])
@pytest.mark.parametrize(
    ("contents", "names"),
    [
        ({"v": V, "fs": 2000}, "v:1,v:2,v:3"),
        ({"SampleRate_kHz": 2.0, "v": V.T}, "v:1,v:2,v:3"),
        ({"Ts": 5e-4, "f0": 50, "v": np.asfortranarray(V)}, "v:1,v:2,v:3"),
        ({"A": A, "B": B, "C": C, "Tinterval": np.float32(5e-4), "Tstart": -0.1, "Length": 800}, "A,B,C"),
        ({"Va": A, "Vb": B, "Vc": C, "t": T + 3}, "Va,Vb,Vc"),
        ({"n": np.arange(800), "time_ms": T * 1e3, "v": V}, "v:1,v:2,v:3"),
        ({"timestamps": T * 1e6, "v": V, "fs": 2000}, "v:1,v:2,v:3"),
        ({"v": np.vstack([T, V.T])}, "v:2,v:3,v:4"),
        ({"fs_v": 2000, "fs_switch": 9000, "v": V}, "v:1,v:2,v:3"),
        ({"x": T * 1e3, "y": V}, "y:1,y:2,y:3"),
        ({"data": np.column_stack([V, T]), "columns": ["Ua (V)", "Ub (V)", "Uc (V)", "time"]}, "Ua,Ub,Uc"),
        ({"dt": 0.0005, "fs": 2000, "f": np.linspace(0, 2000, 800), "v": V}, "v:1,v:2,v:3"),
    ],
)
def test_layouts(save, form, contents, names):
    holds(open_recording(save(form, contents)), V, names)


def records(**fields):
    return np.rec.fromarrays(list(fields.values()), names=list(fields))


@pytest.mark.parametrize(
    ("form", "contents", "names"),
    [
        ("npy", np.column_stack([T, V]), ",,"),
        ("npy", np.column_stack([T, V]).astype(">f8").T, ",,"),
        ("npy", records(time=EPOCH + NANOSECONDS, va=A, vb=B, vc=C), "va,vb,vc"),
        ("npy", np.array(list(zip(T, V, strict=True)), [("t", "f8"), ("v", "f8", 3)]), "v:1,v:2,v:3"),
        ("npz", {"t": EPOCH.astype(np.int64) + NANOSECONDS, "v": V}, "v:1,v:2,v:3"),
        ("npz", {"arr_0": T, "arr_1": V}, "arr_1:1,arr_1:2,arr_1:3"),
        ("npz", {"v": V[None], "dt": np.timedelta64(500, "us"), "meta": {"site": 1}}, "v:1,v:2,v:3"),
        (
            "mat7",
            {"s": {"time": T, "signals": {"values": V.T[:, None], "label": "Bus"}}},
            "Bus:1,Bus:2,Bus:3",
        ),
        (
            "mat7",
            {"r": {"X": {"Data": T}, "Y": records(Name=["a", "b", "c"], Data=np.fromiter(V.T, object))}},
            "a,b,c",
        ),
        ("mat6", {f"Ch{k}": {"Data": V[:, k], "XInc": 5e-4} for k in range(3)}, "Ch0,Ch1,Ch2"),
        ("mat7", {"u": np.fromiter(V.T, object), "setup": {"fs": 2000}}, "u_1,u_2,u_3"),
        ("mat7", {"v": V, "labels": np.array(["R", "S", "T"], object), "fs": 2000}, "R,S,T"),
    ],
)
def test_layouts_of_one_program(save, form, contents, names):
    holds(open_recording(save(form, contents)), V, names)


def test_measured_with_channels_and_a_given_rate(save, capsys):
    path = save("mat7", {"t": T, "I": waves(T, hertz=50.3), "V": np.rint(V).astype(np.int16)})
    assert "4,5,6 (V:1, V:2, V:3)" in said(measured(path, valid=0.7))
    measured(path, 50.3, channels="I", valid=0.7)
    measured(path, 50.3, channels="1,2,3", valid=0.7)
    measured(path, 49.7 * 1.01, sample_rate_hz=2020, valid=0.7)
    path = save("npy", A)
    assert main(["measure", str(path)]) == 2
    assert "give its sample rate with --sample-rate" in capsys.readouterr().err
    assert main(["info", str(path), "--sample-rate", "2000"]) == 0
    assert "at 50 Hz" in capsys.readouterr().out


def test_the_wave_is_found_among_a_workspace(save):
    noise = np.random.default_rng(0).normal(size=5000)
    other = seconds(3000, 0.5)
    contents = {"noise": noise, "t1": T, "v1": V, "t2": other, "v2": waves(other, 1, 60.2), "fs": 2000}
    path = save("mat7", contents | {"spectrum": np.fft.fft(A), "cube": np.ones((20, 3, 3)), "t3": 2 * T})
    assert "spectrum is complex; cube has 3 dimensions" in said(measured(path, 60.2, valid=0.7, within_mhz=3))
    measured(path, channels="v1", valid=0.7)


def test_objects_and_huge_structures_are_left_out_by_name(save):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    path = save("mat6", {"v": V, "fs": 2000, "log": np.zeros((3000, 2)).astype(object)})
    words = b"".join(element(1, word) for word in (b"out", b"MCOS", b"timeseries"))
    path.write_bytes(path.read_bytes() + element(14, element(6, struct.pack("<II", 17, 0)) + words))
    note = open_recording(path).notes[-1]
    assert "log has more than 5000 fields" in note and "out is a timeseries object; save" in note


def test_true_times_come_before_a_nominal_rate(save):
    locked = waves(T, hertz=50)
    result = measured(save("npz", {"t": T * 50 / 49, "v": locked, "fs": 2000}), 49, valid=0.7)
    assert "fs = 2000 disagrees with the times, which give 1960 Hz" in result.warnings[0]
    assert (
        "dt = 0.0005 disagrees"
        in open_recording(save("npz", {"t": T * 50 / 49, "v": V, "dt": 5e-4})).warnings[0]
    )
    assert "cannot show the frequency" in said(
        gridfreq.measure(save("npz", {"v": np.rint(locked), "fs": 2000}))
    )


@pytest.mark.parametrize("form", ["npz", "mat7"])
def test_the_timing_can_be_chosen(save, form):
    path = save(form, {"t": T * 1.25, "v": V, "fs": 2000})
    holds(open_recording(path, timing="rate"), V, "v:1,v:2,v:3")
    holds(open_recording(path, timing="timestamps"), V, "v:1,v:2,v:3", 1600)
    for timing, contents in (("rate", {"t": T, "v": V}), ("timestamps", {"fs": 2000, "v": V})):
        with pytest.raises(InputError, match="leave out --timing"):
            open_recording(save(form, contents), timing=timing)


def test_a_rate_that_is_named_for_one_variable_leaves_the_others_alone(save):
    recording = open_recording(save("mat7", {"v": V, "fs": 2000, "i": A[::2], "fs_i": 1000}))
    holds(recording, V, "v:1,v:2,v:3")
    holds(recording.others[0], V[::2, :1], "i", 1000)


def test_rates_that_disagree_and_times_that_are_broken(save):
    recording = open_recording(save("mat7", {"fs": 10_000, "Ts": 5e-4, "v": V}))
    assert (
        recording.segments[0].rate_hz == 2000 and "10000 Hz by fs and 2000 Hz by Ts" in recording.warnings[0]
    )
    holds(open_recording(save("npz", {"dt": 0.000208, "fs": 4800, "v": V})), V, "v:1,v:2,v:3", 4800)
    rounded = open_recording(save("npz", {"dt": 0.000208, "v": V}))
    assert rounded.segments[0].rate_hz == 4800 and "dt = 0.000208 may be rounded" in rounded.warnings[0]
    rising = open_recording(save("npz", {"fs": 2000, "v": np.column_stack([V, T / 20])}))
    assert rising.segments[0].rate_hz == 2000 and "do not fit the waveform" in rising.warnings[0]
    broken = np.where(T == 0.2, np.nan, T)
    assert "stated rate is used" in open_recording(save("npz", {"t": broken, "v": V, "fs": 2000})).warnings[0]
    with pytest.raises(InputError, match="some times in t are missing"):
        open_recording(save("npz", {"t": broken, "v": V}))


def test_coarse_uneven_and_interrupted_times(save):
    measured(save("npz", {"t": (T + 100).astype("f4"), "v": V}), valid=0.7)
    measured(save("mat7", {"t": 739000.5 + T / 86400, "v": V}), valid=0.7)
    uneven = np.cumsum(2e-4 + 1e-4 * np.sin(np.arange(2000) / 50))
    measured(save("mat7", {"tout": uneven, "v": waves(uneven)}), valid=0.7)
    assert len(open_recording(save("npz", {"t": T + (T > 0.2), "v": V})).segments) == 2


def test_long_arrays_are_not_held_in_memory(save):
    long = np.random.default_rng(0).integers(-99, 99, (3, 3_000_000), np.int16)
    for form in ("npz", "mat6"):
        path = save(form, {"v": long, "fs": 4000})
        tracemalloc.start()
        last = open_recording(path).read(2_999_000, 3_000_000, [2])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.array_equal(last[:, 0], long[2, -1000:]) and peak < long.nbytes / 4


def test_nothing_is_unpickled(save, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    (tmp_path / "p.npy").write_bytes(pickle.dumps(Trap()))
    trap = np.array([Trap()])
    for path in (tmp_path / "p.npy", save("npy", trap), save("npz", {"v": V, "settings": trap})):
        with pytest.raises(InputError, match="never unpickled"):
            open_recording(path)
    assert not (tmp_path / "sprung").exists()


def test_what_would_unpack_hugely_is_refused_from_its_header(save, tmp_path):
    path = save("npz, packed", {"v": np.zeros(1000)})
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.index(b"PK\1\2") + 24, 1 << 31)
    path.write_bytes(data)
    with pytest.raises(InputError, match="would unpack to 2147483648"):
        open_recording(path)
    for declared, cause in ((1 << 31, "would unpack to 2147483648"), (64, "is damaged")):
        packed = zlib.compress(struct.pack("<II", 14, declared) + bytes(3 << 20))
        (tmp_path / "x.mat").write_bytes(HEADER + struct.pack("<II", 15, len(packed)) + packed)
        with pytest.raises(InputError, match=cause):
            open_recording(tmp_path / "x.mat")


def test_truncated_files(save):
    def cut(path):
        path.write_bytes(path.read_bytes()[:-100])
        return open_recording(path, 2000)

    rows = cut(save("npy", V))
    assert rows.rows == 795 and "truncated" in rows.warnings[0]
    first = cut(save("mat7", {"a": A, "b": B}))
    assert len(first.channels) == 1 and "truncated" in first.warnings[0]
    for form, contents in (("npy", V.T.copy()), ("npz", {"v": V}), ("mat6", {"v": V}), ("mat4", {"v": V})):
        with pytest.raises(InputError, match="truncated"):
            cut(save(form, contents))


def test_refusals_name_the_cause(save, tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("a.csv", "1")
    for name, data, cause in (
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", r"7\.3.*save\('new.mat', '-v7'\)"),
        ("a.mat", b"# Created by Octave 8.4.0\n# name: v\n", "save -v7"),
        ("a.mat", bytes(range(200)), "is not a MATLAB file"),
        ("a.npy", b"1,2,3\n", "NumPy header"),
        ("a.npz", archive.getvalue(), "no .npy file"),
    ):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=cause):
            open_recording(tmp_path / name)
    for contents, cause in (
        ({"v": A + 1j, "fs": 2000}, "v is complex"),
        ({"t": T}, "only of times"),
        ({"t": np.arange(800), "v": V}, "--sample-rate"),
        ({"load": 1.1 * T, "v": V}, "--sample-rate"),
        ({"t": T[1:], "v": V}, "no rising times for its 800 samples"),
        ({"v": A > 0}, "v is of type bool"),
        ({"f": 50 + 0.01 * np.sin(40 * T)}, "frequency series"),
        ({f"v{k}": np.zeros((200, 200), "i1") for k in range(51)}, "10200 channels; the limit is 10000"),
    ):
        with pytest.raises(InputError, match=cause):
            open_recording(save("npz", contents))


def test_a_text_file_from_save_ascii(tmp_path):
    np.savetxt(tmp_path / "a.mat", np.column_stack([T, V]))
    assert open_recording(tmp_path / "a.mat").segments[0].rate_hz == 2000


def numbers_in(value):
    """Each real array that SciPy found, as a table with its longer side first."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for element in value.ravel("F"):
            for field in value.dtype.names:
                yield from numbers_in(element[field])
    elif value.dtype.kind == "O":
        for element in value.ravel("F"):
            yield from numbers_in(element)
    elif value.dtype.kind in "iuf" and value.size and value.squeeze().ndim < 3:
        table = np.atleast_2d(value.squeeze())
        yield table.T if table.shape[1] > len(table) else table


def test_files_that_matlab_wrote_read_as_in_scipy():
    """SciPy ships files from MATLAB 4 to 7, of both byte orders."""
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*_[4-7]*.mat"))
    if not paths:
        pytest.skip("this SciPy has no test data")
    compared = 0
    for path in (path for path in paths if not any(word in path.name for word in ("hdf5", "func"))):
        contents, store = Contents(), Store(path)
        if scipy.io.matlab.matfile_version(path)[0] == 0:
            matlab._add_format_4(contents, store)
        else:
            matlab.add_format_5(contents, store, "<" if store.read(126, 2) == b"IM" else ">", False)
        with warnings.catch_warnings(action="ignore"):
            theirs = [table for value in scipy.io.loadmat(path).values() for table in numbers_in(value)]
        ours = [array.read(0, array.shape[0], range(array.shape[1])) for array in contents.arrays]
        assert [table.tolist() for table in ours] == [table.tolist() for table in theirs], path.name
        compared += len(ours)
    assert compared > 50
