import comtrade
import numpy as np
import pytest

import gridfreq
from gridfreq.formats.opening import open_recording
from gridfreq.model.errors import InputError
from support.recordings import (
    PEAK,
    angle_error_deg,
    measured,
    said,
    seconds,
    valid_between,
    waves,
    write_comtrade,
)

TIMES = seconds()
VALUES = waves(TIMES)
FORMS = [("1991", "ASCII"), ("1991", "BINARY"), ("1999", "ASCII"), ("1999", "BINARY")] + [
    ("2013", data_type) for data_type in ("ASCII", "BINARY", "BINARY32", "FLOAT32")
]


@pytest.fixture
def cfg(tmp_path):
    return tmp_path / "r.cfg"


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


@pytest.mark.parametrize("suffix", [".cfg", ".cff"])
@pytest.mark.parametrize(("revision", "data_type"), FORMS)
def test_every_form_is_measured_and_read_as_the_comtrade_package_reads_it(cfg, suffix, revision, data_type):
    path = write_comtrade(cfg.with_suffix(suffix), VALUES, data_type=data_type, revision=revision, status=17)
    result = measured(path)
    assert not result.warnings
    assert result.magnitude_rms[result.valid] == pytest.approx(PEAK / 100 / np.sqrt(2), rel=1e-3)
    assert angle_error_deg(result) < 0.02
    theirs = np.transpose(comtrade.load(str(path)).analog)
    assert open_recording(path).read(0, len(VALUES), range(3)) == pytest.approx(theirs, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("go-comtrade/test1.cfg", "utf-8"),
        ("wisp-comtrade/2.cfg", "cp1251"),
        ("wisp-comtrade/5.cfg", "utf-8"),
        ("comtradeOfPython/xtz.cfg", "gbk"),
        ("ieeecomtrade/keating_1999.CFG", "utf-8"),
        ("python-comtrade/sample_iso8859-1_bin.cfg", "latin-1"),
        ("python-comtrade/sample_ascii.cff", "utf-8"),
        ("python-comtrade/sample_float32.cff", "utf-8"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_real_records_are_read_as_the_comtrade_package_reads_them(recordings, name, encoding):
    ours, theirs = open_recording(recordings / name), comtrade.load(str(recordings / name), encoding=encoding)
    assert [channel.name for channel in ours.channels] == theirs.analog_channel_ids
    values = ours.read(0, theirs.total_samples, range(len(ours.channels)))
    np.testing.assert_allclose(values, np.transpose(theirs.analog), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1251", "шина"),
        ("gbk", "母线电压"),
        ("latin-1", "Estação"),
        ("utf-16", "шина"),
        ("utf-8-sig", "母线"),
    ],
)
def test_names_in_any_encoding(cfg, encoding, word):
    names = [f"U{phase} {word}" for phase in "abc"]
    cfg.with_suffix(".hdr").write_bytes("заголовок".encode("cp866"))
    assert ", ".join(names) in said(measured(write_comtrade(cfg, VALUES, names=names, encoding=encoding)))


def test_any_letter_case_and_either_half_of_the_pair(cfg):
    edit(write_comtrade(cfg, VALUES, data_type="BINARY"), b"BINARY", b"binary")
    data = cfg.with_suffix(".dat").rename(cfg.with_name("R.Dat"))
    assert measured(cfg).source.phases == measured(data).source.phases == 3


@pytest.mark.parametrize(
    "options",
    [
        {"start": "2020-02-01,3:4:5"},
        {"start": ","},
        {"skews": ("", "", "")},
        {"nominal": ""},
        {"nominal": "0"},
        {"multiplier": ""},
        {"revision": "2001"},
        {"names": ("Va, bus", "Vb, bus", "Vc, bus")},
        {"stamps": TIMES * np.nan},
        {"stamps": TIMES * 0},
        {"stamps": TIMES * 0 + 0xFFFFFFFF, "data_type": "BINARY"},
        {"stamps": np.floor(TIMES * 1e3) * 1e3},
        {"stamps": TIMES * 1e3, "multiplier": "1000"},
        {"stamps": TIMES * 1e6 % 2**16},
        {"stamps": np.where(np.arange(len(TIMES)) == 500, 9e8, TIMES * 1e6)},
        {"numbers": np.arange(len(TIMES))},
        {"numbers": TIMES * 0, "data_type": "BINARY"},
    ],
    ids=lambda options: "-".join(options),
)
def test_harmless_oddities(cfg, options):
    result = measured(write_comtrade(cfg, VALUES, **options))
    assert (result.warnings, result.source.phases) == ([], 3)


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\r"), ("utf-16", "\r\n")])
def test_a_cff_with_odd_markers_in_another_encoding(tmp_path, encoding, ending):
    path = write_comtrade(tmp_path / "r.cff", VALUES)
    text = path.read_text().replace("--- file type:", "-- File Type ").replace("\n", ending)
    path.write_bytes(text.encode(encoding))
    assert not measured(path).warnings


def test_blank_lines_and_padding(cfg):
    data = edit(write_comtrade(cfg, VALUES).with_suffix(".dat"), b"\r\n", b"\r\r\n\n")
    for path in (cfg, data):
        path.write_bytes(path.read_bytes() + b"\x1a" * 40)
    assert not measured(cfg).warnings


@pytest.mark.parametrize(
    "options",
    [
        {"stamps": TIMES * 1e6},
        {"stamps": TIMES * 1e6 % 2**16},
        {"stamps": (TIMES * 1e6 + 2**32 - 250_000) % 2**32, "data_type": "BINARY"},
        {"stamps": TIMES * 1e5, "multiplier": "10"},
        {"stamps": TIMES * 1e9, "start": "01/02/2020,03:04:05.000000000", "revision": "2013"},
    ],
    ids=["plain", "16-bit wrap", "32-bit wrap", "multiplier", "nanoseconds"],
)
def test_timestamps_only(cfg, options):
    result = measured(write_comtrade(cfg, VALUES, [(0, len(VALUES))], **options))
    assert angle_error_deg(result) < 0.02
    assert not result.warnings


def test_timestamps_of_a_rate_that_drifts(cfg):
    times = seconds(1600, 1) * (1 + 2e-4 * seconds(1600, 1))
    measured(write_comtrade(cfg, waves(times), [(0, len(times))], times * 1e6), within_mhz=3)


@pytest.mark.parametrize("step_at_change", [1 / 4800, 1 / 1200])
@pytest.mark.parametrize("stamped", [True, False])
def test_several_rates(cfg, stamped, step_at_change):
    fast = seconds(4800, 0.5)
    times = np.append(fast, fast[-1] + step_at_change + seconds(1200, 0.5))
    stamps = times * (1e6 if stamped else np.nan)
    result = measured(write_comtrade(cfg, waves(times), [(4800, 2400), (1200, 3000)], stamps), valid=0.8)
    assert valid_between(result, 0.4, 0.6).all() == stamped


def test_a_slow_segment_is_invalid(cfg):
    times = np.concatenate([seconds(2000, 0.4), 0.4 + seconds(50, 0.4), 0.8 + seconds(2000, 0.4)])
    rates = [(2000, 800), (50, 820), (2000, 1620)]
    result = measured(write_comtrade(cfg, waves(times), rates, times * 1e6), valid=0.5)
    assert not valid_between(result, 0.4, 0.8).any()
    assert "too slow to hold a waveform from 0.4000 to 0.8000 s" in said(result)
    assert angle_error_deg(result) < 0.02


@pytest.mark.parametrize("shown_by", ["stamps", "numbers", "stamps only"])
@pytest.mark.parametrize("lost", [1, 300])
def test_a_gap_is_invalid_and_keeps_the_time(cfg, shown_by, lost):
    kept = np.delete(np.arange(2000), np.arange(800, 800 + lost))
    stamps = kept * (np.nan if shown_by == "numbers" else 500)
    rates = [(0 if shown_by == "stamps only" else 2000, len(kept))]
    path = write_comtrade(cfg, waves(kept / 2000), rates, stamps, kept if shown_by == "numbers" else None)
    result = measured(path, valid=0.65)
    assert not valid_between(result, 0.4, 0.4 + lost / 2000).any()
    assert "a gap from 0.4000" in said(result)
    assert angle_error_deg(result) < 0.02


def test_backward_timestamps_make_a_break(cfg):
    times = np.append(TIMES, TIMES + 0.001)
    result = measured(write_comtrade(cfg, waves(times), stamps=times * 1e6), valid=0.8)
    assert "time goes backwards at 0.600 s" in said(result)
    assert not valid_between(result, 0.59, 0.61).any()


def test_timestamps_that_contradict_the_rate_are_reported(cfg):
    assert "timestamps suggest 1000 Hz" in said(measured(write_comtrade(cfg, VALUES, stamps=TIMES * 2e6)))


def test_skew_is_corrected(cfg):
    values = np.column_stack([waves(TIMES + skew * 1e-6)[:, k] for k, skew in enumerate((30, 180, 400))])
    assert angle_error_deg(measured(write_comtrade(cfg, values, skews=("30", "180", "400")))) < 0.02


@pytest.mark.parametrize(
    ("data_type", "mark"),
    [
        ("ASCII", np.nan),
        ("ASCII", 99999),
        ("ASCII", 999999),
        ("BINARY", -(2**15)),
        ("BINARY32", -(2**31)),
        ("FLOAT32", np.nan),
    ],
)
def test_missing_samples(cfg, data_type, mark):
    values = VALUES.copy()
    values[600:605, 1] = mark
    result = measured(write_comtrade(cfg, values, data_type=data_type), valid=0.7)
    assert "5 missing samples, the first at 0.300 s" in said(result)
    assert not valid_between(result, 0.29, 0.31).any()


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
def test_wrong_row_counts_and_truncation(cfg, data_type):
    result = measured(write_comtrade(cfg, VALUES, [(2000, 1000)], data_type=data_type))
    assert "1200 rows, not the 1000 declared" in said(result)
    data = write_comtrade(cfg, VALUES, data_type=data_type).with_suffix(".dat")
    data.write_bytes(data.read_bytes()[:-13])
    assert "truncated: it has 1199 of 1200 declared rows, and ends in mid-record" in said(measured(cfg))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"4,3A,1D", b"2000000000,2000000000A,0D", "claims 2000000000 as the number of channels"),
        (b"4,3A,1D", b"900,900A,0D", "claims 900 channels"),
        (b"4,3A,1D", b"1,0A,1D", "status channels only"),
        (b"4,3A,1D", b"hello", "line 2 of the configuration"),
        (b"2000,1200", b"2000,4000000000", "claims 4000000000 samples"),
        (b"2000,1200", b"1e300,1200", "should be a sample rate"),
        (b"\n1\r\n2000", b"\n999999999\r\n2000", "number of sample rates; the limit"),
        (b"0.01", b"big", "with a multiplier"),
        (b"BINARY", b"BINARY32", "does not match the configuration"),
        (b"BINARY", b"ASCII", "says ASCII"),
        (b"BINARY", b"MORSE", "should be the data type"),
    ],
)
def test_a_bad_configuration_is_named(cfg, old, new, cause):
    edit(write_comtrade(cfg, VALUES, data_type="BINARY"), old, new)
    with pytest.raises(InputError, match=rf"r\.cfg: .*{cause}"):
        gridfreq.measure(cfg)


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
@pytest.mark.parametrize(("given", "lost"), [(".cfg", ".dat"), (".dat", ".cfg")])
def test_a_missing_partner_is_named(cfg, given, lost, data_type):
    write_comtrade(cfg, VALUES, data_type=data_type).with_suffix(lost).unlink()
    with pytest.raises(InputError, match=f"r{given}: its partner r{lost}.* is missing"):
        gridfreq.measure(cfg.with_suffix(given))


def test_no_rate_and_no_timestamps_needs_a_sample_rate(cfg):
    write_comtrade(cfg, VALUES, [(0, len(VALUES))], TIMES * np.nan)
    with pytest.raises(InputError, match="give --sample-rate"):
        gridfreq.measure(cfg)
    measured(cfg, sample_rate_hz=2000)
