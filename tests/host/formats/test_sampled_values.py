import gzip
import struct
import subprocess

import numpy as np
import pytest

import gridfreq
from gridfreq.cli import main
from gridfreq.formats import sampled_values, sv_timing, unpacking
from gridfreq.formats.opening import open_recording
from gridfreq.model.errors import InputError
from support.captures import VOLTS, pcapng_block, sv_frames, sv_values, write_capture
from support.pmu import require_tshark
from support.recordings import angle_error_deg, measured, said, valid_between

VALUES = sv_values()
STEPS = np.repeat([1e-3, 1e-2], 4)
VLAN, HSR = bytes.fromhex("8100 8001"), bytes.fromhex("892f 0070 0001")
ARP = bytes.fromhex("ffffffffffff 020000000002 0806") + bytes(46)


@pytest.fixture
def save(tmp_path):
    return lambda frames, name="c.pcapng", **form: write_capture(tmp_path / name, frames, **form)


def counts(recording):
    return np.rint(recording.read(0, recording.rows, range(8)) / STEPS)


def spans(recording, rate=4000):
    return [(round(s.start_s * rate), round(s.end_s * rate) + 1) for s in recording.segments]


def by_tshark(path):
    """For each stream: counts, values and qualities."""
    require_tshark()
    fields = [
        word for name in ("svID", "smpCnt", "meas_value", "meas_quality") for word in ("-e", f"sv.{name}")
    ]
    command = ["tshark", "-n", "-r", path, "-o", "sv.decode_data_as_phsmeas:TRUE", "-Y", "sv", "-T", "fields"]
    streams = {}
    for line in subprocess.run(
        command + fields, capture_output=True, text=True, check=True
    ).stdout.splitlines():
        names, *lists = (cell.split(",") for cell in line.split("\t"))
        for kept, words in zip(streams.setdefault(names[0], ([], [], [])), lists, strict=True):
            kept += [int(word, 0) for word in words]
    return {
        name: (np.array(n), np.reshape(v, (-1, 8)), np.reshape(q, (-1, 8)))
        for name, (n, v, q) in streams.items()
    }


def test_the_real_capture_equals_tsharks_reading(recordings):
    path = recordings / "sampled-values" / "E_pcap.pcapng"
    if not path.is_file():
        pytest.skip("the real capture is absent")
    result = measured(path, 49.99978, within_mhz=3, valid=0.95)
    assert abs(result.frequency_hz[result.valid].mean() - 49.99978) < 1e-4
    assert result.warnings == []
    ((numbers, values, _),) = by_tshark(path).values()
    recording = open_recording(path)
    assert np.array_equal(counts(recording), values)
    assert spans(recording) == [(0, (np.diff(numbers) % 4000).sum() + 1)]


def test_mixed_streams_equal_tsharks_reading(save):
    quality = np.zeros((480, 8), int)
    quality[100:110, 4], quality[200, 5], quality[:, 7] = 1, 3, 0x2000
    one = sv_frames(sv_values(4800, 0.1), 4800, 2, 4700, tags=VLAN, quality=quality)
    two = sv_frames(sv_values(12800, 0.1), 12800, 8, 12000, b"MU02", 0x4001, extra=b"\x86\2\1\0")
    path = save(sorted([*one[:50], *one[53:], *two, (1.7e9, ARP)]))
    recording, theirs = open_recording(path), by_tshark(path)
    parts = {part.channels[0].name[:4]: part for part in (recording, *recording.others)}
    assert parts.keys() == theirs.keys() == {"MU01", "MU02"}
    for name, rate in (("MU01", 4800), ("MU02", 12800)):
        numbers, values, qualities = theirs[name]
        assert np.array_equal(counts(parts[name]), np.where(qualities & 3, np.nan, values), equal_nan=True)
        places = np.concatenate([np.arange(*span) for span in spans(parts[name], rate)])
        assert np.array_equal((places + numbers[0]) % rate, numbers)


@pytest.mark.parametrize(
    ("rate", "per_frame", "hertz"),
    [(4000, 1, 49.7), (4800, 1, 60.2), (4800, 2, 49.7), (12800, 8, 50.4), (14400, 6, 59.1), (15360, 8, 60.2)],
)
@pytest.mark.parametrize("wraps", [True, False])
def test_each_rate_with_jittered_arrival(save, rate, per_frame, hertz, wraps):
    frames = sv_frames(sv_values(rate, 0.4, hertz), rate, per_frame, rate - 480 if wraps else 0)
    batched = [(np.ceil(time / 0.0027) * 0.0027, frame) for time, frame in frames]
    result = measured(save(batched), hertz, valid=0.7)
    assert result.warnings == []
    assert result.magnitude_rms[result.valid][-1] == pytest.approx(VOLTS / np.sqrt(2), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "form", "frame"),
    [
        ("c.pcap", {}, {"tags": VLAN}),
        ("c.cap", {"order": ">", "digits": 9}, {"tags": bytes.fromhex("88a8 0002") + VLAN}),
        ("c.pcapng", {"order": ">", "digits": 9}, {"tags": VLAN + HSR}),
        ("capture", {}, {"trailer": bytes.fromhex("0001 a070 88fb")}),
    ],
)
def test_containers_and_tags(save, name, form, frame):
    recording = open_recording(save(sv_frames(VALUES[:400], **frame), name, **form))
    assert np.array_equal(counts(recording), VALUES[:400])
    assert spans(recording) == [(0, 400)]


def test_linux_cooked_captures_and_other_links(save):
    frames = sv_frames(VALUES[:100])
    old = [(time, bytes(6) + frame[6:12] + bytes(2) + frame[12:]) for time, frame in frames]
    new = [(time, frame[12:14] + bytes(10) + frame[6:12] + bytes(2) + frame[14:]) for time, frame in frames]
    for link, cooked in ((113, old), (276, new)):
        assert np.array_equal(counts(open_recording(save(cooked, link=link))), VALUES[:100])
    with pytest.raises(InputError, match="link type 105, not of Ethernet"):
        open_recording(save(frames, link=105))


def test_two_sections_and_frames_without_times(save):
    frames = sv_frames(VALUES[:400], first=3800)
    path = save(frames[:100])
    simple = [pcapng_block(3, struct.pack(">I", len(frame)) + frame, ">") for _, frame in frames[200:]]
    path.write_bytes(
        path.read_bytes() + save(frames[100:200], "d.pcapng", order=">").read_bytes() + b"".join(simple)
    )
    recording = open_recording(path)
    assert np.array_equal(counts(recording), VALUES[:400])
    assert spans(recording) == [(0, 400)]


@pytest.mark.parametrize("delay_s", [1e-6, 0.0011, 0.03])
def test_a_redundant_network_fills_in_what_one_side_lost(save, delay_s):
    frames = sv_frames(VALUES, first=3000)
    one = [pair for k, pair in enumerate(frames) if k % 97 != 5 and not 990 < k < 1010]
    two = [(time + delay_s, frame) for k, (time, frame) in enumerate(frames) if k % 97 != 9]
    two += [(frames[k][0] + delay_s, frames[k][1]) for k in range(991, 1010) if k % 97 == 9]
    recording = open_recording(save(sorted(one + two)))
    assert np.array_equal(counts(recording), VALUES)
    assert spans(recording) == [(0, len(VALUES))]
    assert recording.warnings == [] and "came twice" in recording.notes[-1]


@pytest.mark.parametrize(("first", "stop"), [(500, 501), (990, 1003), (400, 3100), (500, 4500), (500, 8700)])
def test_lost_frames_leave_a_gap_of_the_true_length(save, first, stop):
    places = np.r_[0:first, stop : stop + 500]
    frames = sv_frames(np.ones((len(places), 8)), first=3000 + places)
    recording = open_recording(
        save([(1.7e9 + n / 4000, f) for n, (_, f) in zip(places, frames, strict=True)])
    )
    assert spans(recording) == [(0, first), (stop, stop + 500)]
    assert recording.warnings[0].startswith(f"{stop - first} sample")


def test_rows_at_a_loss_or_bad_quality_are_invalid_and_later_ones_keep_their_time(save):
    values = sv_values(length=1.2)
    quality = np.zeros(values.shape, int)
    quality[3200:3210, 5], quality[:, 3], quality[2400, 0] = 1, 3, 1
    frames = sv_frames(np.where(quality, 0, values), quality=quality)
    result = measured(save(frames[:1600] + frames[1603:]), valid=0.6)
    assert not valid_between(result, 0.4, 0.41).any() and not valid_between(result, 0.8, 0.81).any()
    assert valid_between(result, 0.58, 0.7).all()
    assert angle_error_deg(result) < 0.1
    assert "IA 1, IN throughout, VB 10" in said(result)


def test_bad_quality_on_the_peaks_is_not_taken_for_clipping(save):
    quality = np.zeros(VALUES.shape, int)
    quality[1000:1240, 4] = np.abs(VALUES[1000:1240, 4]) > 0.98 * VALUES[:, 4].max()
    result = measured(save(sv_frames(VALUES, quality=quality)), valid=0.5)
    assert not valid_between(result, 0.26, 0.3).any() and "clipped" not in said(result)


@pytest.mark.parametrize("back", [3, 150, 1200])
def test_a_count_that_is_stepped_back_is_a_break(save, back):
    numbers = 1500 + np.r_[0:1300, 1300 - back : 2400 - back]
    assert len(open_recording(save(sv_frames(VALUES, first=numbers))).segments) == 2


def test_a_damaged_count_costs_one_sample_and_a_stepped_capture_clock_none(save):
    numbers = np.arange(2400)
    numbers[1000] = 50_000
    frames = sv_frames(VALUES, first=numbers, wrap=65536)
    assert spans(open_recording(save(frames))) == [(0, 1000), (1001, 2400)]
    for step_s in (-3, 0.7):
        stepped = [(time + step_s * (k > 900), frame) for k, (time, frame) in enumerate(sv_frames(VALUES))]
        assert spans(open_recording(save(stepped))) == [(0, 2400)]


def test_where_the_rate_comes_from(save):
    def rate(frames, given=None):
        recording = open_recording(save(frames), given)
        return [segment.rate_hz for segment in recording.segments], recording.warnings

    few = VALUES[:600]
    assert rate([(0, frame) for _, frame in sv_frames(few, 4800, first=4500)]) == ([4800], [])
    assert rate(sv_frames(few, 6400, first=6000)) == ([6400], [])
    assert rate(sv_frames(few, 4800, first=65300, wrap=65536)) == ([4800], [])
    assert rate(sv_frames(few, 5000, extra=b"\x86\2\x13\x88\x88\2\0\1")) == ([5000], [])
    assert rate(sv_frames(few, 4800, extra=b"\x86\2\x12\xc0")) == ([4800], [])
    assert rate(sv_frames(few, 7680, extra=b"\x86\2\0\x80")) == ([7680], [])
    assert rate(sv_frames(few, 7000, first=6800), 7001) == ([7001], [])
    with pytest.raises(InputError, match=r"about 7000 samples a second.*--sample-rate"):
        rate(sv_frames(few, 7000))


def test_a_sender_in_step_with_the_mains_gets_a_warning(save):
    frames = sv_frames(sv_values(hertz=50), first=3000)
    slow = [(1.7e9 + k / (80 * 49.8), frame) for k, (_, frame) in enumerate(frames)]
    assert "bring 3984 samples a second, not 4000" in open_recording(save(slow)).warnings[0]
    measured(save(slow), 49.8, sample_rate_hz=3984, valid=0.8)


def test_streams_are_listed_and_chosen(save, capsys):
    dead = sv_frames(sv_values(length=0.4, volts=0), name=b"CT")
    bus = sv_frames(sv_values(4800, 0.4, 60.3), 4800, 2, name=b"BUS", appid=0x4001)
    path = save(sorted(dead + bus + sv_frames(VALUES[:1600], name=b"LINE", appid=0x4002)))
    assert "BUS:VA" in said(measured(path, 60.3, valid=0.7))
    measured(path, 60.3, channels="VA,VB,VC", valid=0.7)
    for channels in ("line", "21,22,23", "LINE:VB", "CT:IA"):
        measured(path, channels=channels, valid=0.6, within_mhz=3)
    with pytest.raises(InputError, match="do not share their times"):
        gridfreq.measure(path, channels="13,14,23")
    assert main(["info", str(path)]) == 0
    listing = capsys.readouterr().out
    assert all(word in listing for word in ("4800 Hz", "4000 Hz", "CT:IA", "BUS:VN", "23  LINE:VC"))


def test_a_test_set_with_the_same_name_is_another_stream(save):
    real, simulated = sv_frames(VALUES[:200]), sv_frames(2 * VALUES[:200], reserved=0x8000)
    recording = open_recording(save([pair for pairs in zip(simulated, real, strict=True) for pair in pairs]))
    assert np.array_equal(counts(recording), VALUES[:200])
    assert recording.others[0].warnings == ["the stream is marked as a test or as simulated"]


def test_other_numbers_of_channels(save):
    path = save(sv_frames(VALUES[:, [0, 1, 2, 4, 5, 6]]))
    with pytest.raises(InputError, match="several three-phase sets"):
        gridfreq.measure(path)
    assert "in counts" in said(measured(path, channels="4,5,6", valid=0.8))


@pytest.mark.parametrize("name", ["c.pcap", "c.pcapng"])
def test_a_truncated_capture_is_read_as_far_as_it_goes(save, name):
    path = save(sv_frames(VALUES[:100]), name)
    path.write_bytes(path.read_bytes()[:-30])
    recording = open_recording(path)
    assert recording.rows == 99 and "truncated" in recording.warnings[0]


def test_a_capture_that_is_compressed(save, monkeypatch):
    plain = save(sv_frames(VALUES[:900]))
    path, packed = plain.with_name("c.pcapng.gz"), gzip.compress(plain.read_bytes())
    path.write_bytes(packed)
    assert np.array_equal(counts(open_recording(path)), VALUES[:900])
    path.write_bytes(packed[: len(packed) // 2])
    half = open_recording(path)
    assert np.array_equal(counts(half), VALUES[: half.rows]) and "truncated" in half.warnings[0]
    path.write_bytes(packed[:-8] + bytes(8))
    with pytest.raises(InputError, match="cannot be unpacked"):
        open_recording(path)
    monkeypatch.setattr(unpacking, "ALWAYS_UNPACKED", 1 << 16)
    path.write_bytes(gzip.compress(save([(0, ARP)] * 2000).read_bytes()))
    with pytest.raises(InputError, match="would unpack to"):
        open_recording(path)


@pytest.mark.parametrize("lead", [0, 1, 30])
def test_two_senders_that_look_alike_are_never_mixed(save, lead):
    one, other = sv_frames(VALUES, first=100), sv_frames(sv_values(hertz=50.2) + 1, first=100 + lead)
    with pytest.raises(InputError, match="two senders share"):
        open_recording(save(sorted(one + other)))
    recording = open_recording(save(sorted(one + other[1000:1040])))
    for segment, (first, stop) in zip(recording.segments, spans(recording), strict=True):
        assert np.array_equal(counts(recording)[segment.first : segment.stop], VALUES[first:stop])
    assert sum(stop - first for first, stop in spans(recording)) > 2300


def test_refusals_name_the_cause(save, monkeypatch):
    frames = sv_frames(VALUES[:40])
    monkeypatch.setattr(sampled_values, "MOST_STREAMS", 2)
    monkeypatch.setattr(sv_timing, "MOST_RUNS", 10)
    for held, cause in (
        ([(0, ARP)] * 3, "no EtherType 0x88BA in 3 frames"),
        ([(time, frame[:96]) for time, frame in frames], "40 Sampled Values frames damaged or cut short"),
        (sv_frames(VALUES[:40], quality=1), "every sample is marked as of bad quality"),
        (frames[:3], "too short"),
        (frames[:18:2], "has lost 8 of 17 samples"),
        (frames[::2], "limit of 10 times"),
        ([sv_frames(VALUES[:1], appid=k)[0] for k in range(3)], "limit of 2 streams"),
    ):
        with pytest.raises(InputError, match=cause):
            open_recording(save(held))
