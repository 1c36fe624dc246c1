import struct

import numpy as np
import pytest
import soundfile

import gridfreq
from gridfreq.formats.opening import open_recording
from gridfreq.model.errors import InputError
from support.recordings import HERTZ, angle_error_deg, measured, said, seconds, waves


def save(path, rate=4000, length=1, phases=1, **options):
    soundfile.write(path, waves(seconds(rate, length), phases, peak=0.9), rate, **options)
    return path


@pytest.mark.parametrize("rate", [400, 1000, 4000, 8000, 11025, 44100, 192000])
def test_sixteen_bits_at_any_rate_are_as_accurate_as_the_engine_to_both_ends(tmp_path, rate):
    # Below 4 kHz, fewer samples share the rounding noise.
    result = measured(
        save(tmp_path / "a.wav", rate), within_mhz=0.15 * max(1, 4000 / rate) ** 0.5, rate_hz="all"
    )
    assert angle_error_deg(result) < 0.01


@pytest.mark.parametrize(
    ("form", "subtype"),
    [("WAV", s) for s in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [("WAVEX", "PCM_24"), ("RF64", "PCM_16"), ("FLAC", "PCM_16"), ("FLAC", "PCM_24")],
)
def test_depths_and_containers_whatever_the_name(tmp_path, form, subtype):
    path = save(tmp_path / "a.sound", 8000, phases=3, format=form, subtype=subtype)
    result = measured(path, within_mhz=20 if subtype == "PCM_U8" else 0.15)
    assert result.source.phases == 3
    assert result.magnitude_rms[result.valid] == pytest.approx(0.9 / np.sqrt(2), rel=3e-3)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_a_truncated_file_is_measured_as_far_as_it_goes(tmp_path, name):
    path = save(tmp_path / name, length=20)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    result = measured(path)
    assert "truncated" in said(result)
    assert 8 < result.time_s[-1] < 10.5


@pytest.mark.parametrize("size", [b"\xff\xff\xff\xff", b"\0\0\0\0"])
def test_a_header_that_was_never_finished(tmp_path, size):
    path = save(tmp_path / "a.wav")
    data = path.read_bytes()
    path.write_bytes(data[:4] + size + data[8:40] + size + data[44:])
    assert measured(path).source.duration_s == 1


def test_a_header_that_was_last_written_long_before_the_end(tmp_path):
    path = save(tmp_path / "a.wav", length=3)
    data = path.read_bytes()
    path.write_bytes(data[:4] + struct.pack("<I", 8036) + data[8:40] + struct.pack("<I", 8000) + data[44:])
    assert measured(path).source.duration_s == 3


@pytest.mark.parametrize(
    "tail",
    [b"LIST" + struct.pack("<I", 3000) + b"INFO" + b"x" * 2996, b"ID3\3" + b"\xee" * 3000, bytes(3000)],
    ids=["chunk", "tag", "padding"],
)
def test_what_follows_the_samples_is_not_measured(tmp_path, tail):
    path = save(tmp_path / "a.wav")
    path.write_bytes(path.read_bytes() + tail)
    assert measured(path).source.duration_s == 1


def test_a_flac_file_written_to_a_pipe_has_no_length(tmp_path):
    path = save(tmp_path / "a.flac", length=4)
    data = path.read_bytes()
    path.write_bytes(data[:21] + bytes([data[21] & 0xF0, 0, 0, 0, 0]) + data[26:])
    assert measured(path).source.duration_s == pytest.approx(4, abs=0.26)


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *(("a.wav", subtype) for subtype in ("ULAW", "IMA_ADPCM", "GSM610", "G721_32")),
        ("a.aiff", "PCM_16"),
        ("a.caf", "ALAC_16"),
        ("a.ogg", "VORBIS"),
        ("a.ogg", "OPUS"),
        ("a.mp3", "MPEG_LAYER_III"),
    ],
)
def test_codecs_read_alike_in_any_order_and_give_no_wrong_row(tmp_path, name, subtype):
    path = save(tmp_path / name, 8000, length=4, subtype=subtype)
    recording = open_recording(path)
    later = recording.read(20000, 21000, [0])
    assert later == pytest.approx(recording.read(0, 21000, [0])[20000:], abs=0.01)
    result = gridfreq.measure(path)
    assert result.valid.mean() > 0.7
    assert (np.abs(result.frequency_hz - HERTZ) <= result.frequency_bound_hz)[result.valid].all()


@pytest.mark.parametrize(("left", "right", "chosen"), [(1, 1, 1), (0, 1, 2), (1, -1, 1), (0.001, 1, 2)])
def test_stereo_is_one_phase(tmp_path, left, right, chosen):
    soundfile.write(tmp_path / "a.wav", waves(seconds(8000, 1), 1, peak=0.5) * [left, right], 8000)
    assert f"channel {chosen}: one phase" in said(measured(tmp_path / "a.wav"))


def test_an_absurd_length_is_refused(tmp_path):
    path = save(tmp_path / "a.flac")
    data = path.read_bytes()
    path.write_bytes(data[:21] + bytes([data[21] | 0x0F]) + data[22:])
    with pytest.raises(InputError, match=r"a\.flac: its header claims \d{11} samples"):
        gridfreq.measure(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.wav", b"", "is empty"),
        ("a.wav", b"RIFF and then nothing", "cannot be read as audio"),
        ("a.m4a", b"\0\0\0\x20ftypM4A " + bytes(300), "cannot be read as audio.*convert it to WAV"),
        ("a.xlsx", b"PK\3\4....", "is a workbook"),
        ("a.bin", bytes(range(256)), "is not a recording"),
    ],
)
def test_unreadable_files(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        gridfreq.measure(tmp_path / name)
