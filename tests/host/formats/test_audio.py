import numpy as np
import pytest
import soundfile

import gridfreq
from gridfreq.model.errors import InputError
from support.recordings import angle_error_deg, measured, said, seconds, waves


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
        ("a.xlsx", b"PK\3\4....", "is a workbook"),
        ("a.bin", bytes(range(256)), "is not a recording"),
    ],
)
def test_unreadable_files(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        gridfreq.measure(tmp_path / name)
