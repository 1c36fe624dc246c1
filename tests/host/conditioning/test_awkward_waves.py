"""Clipped peaks, a small load beside a fault, stretches of magnitudes, and files without a fundamental."""

import numpy as np
import pytest
import soundfile

import gridfreq
from support.recordings import HERTZ, said, seconds, table_lines, valid_between, waves, write_comtrade


def check_covered(result, hertz=HERTZ):
    error_hz = np.abs(result.frequency_hz - hertz)[result.valid]
    assert (error_hz <= result.frequency_bound_hz[result.valid]).all()


def check_clipped(result, whole):
    assert "are clipped" in said(result)
    assert "missing" not in said(result)
    assert "clipped" not in said(whole)
    assert valid_between(result, 0.2, 0.8).all()
    check_covered(result)


@pytest.mark.parametrize("rate", [1000, 1600, 6400])
@pytest.mark.parametrize("over", [1.01, 1.05])
@pytest.mark.parametrize(
    ("data_type", "low", "high"),
    [("BINARY", -32768, 32767), ("BINARY", -32767, 32767), ("ASCII", -99999, 99999), ("ASCII", -2048, 2047)],
)
def test_peaks_written_as_the_rail(tmp_path, data_type, low, high, over, rate):
    def result(peak):
        values = np.clip(waves(seconds(rate, 1), peak=peak), low, high)
        return gridfreq.measure(
            write_comtrade(tmp_path / "r.cfg", values, [(rate, rate)], data_type=data_type)
        )

    check_clipped(result(over * high), result(0.99 * high))


@pytest.mark.parametrize("offset", [0, 20])
@pytest.mark.parametrize(
    "words", [("inf", "-inf"), ("∞", "-∞"), ("Infinity", "-Infinity"), ("9.9E+37", "-9.9E+37"), ("", "")]
)
def test_peaks_written_as_infinity(tmp_path, words, offset):
    def result(rail):
        times = seconds(5000, 1)
        wave = waves(times, 1, peak=325)[:, 0] + offset
        cells = [f"{x:.3f}" if abs(x) < rail else words[int(x < 0)] for x in wave]
        lines = ["Time,Channel A", "(s),(V)", *(f"{t:.4f},{x}" for t, x in zip(times, cells, strict=True))]
        (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
        return gridfreq.measure(tmp_path / "t.csv")

    check_clipped(result(320 + offset), result(400))


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_overdriven_audio(tmp_path, subtype):
    def result(peak):
        wave = np.clip(waves(seconds(8000, 1), 1, peak=peak), -1, 1)
        soundfile.write(tmp_path / "a.wav", wave, 8000, subtype)
        return gridfreq.measure(tmp_path / "a.wav")

    check_clipped(result(1.1), result(0.99))


def test_the_bound_shows_what_clipping_costs():
    wave = waves(seconds(1600, 1), 1, peak=1)
    results = [gridfreq.measure(np.clip(wave, -rail, rail), sample_rate_hz=1600) for rail in (1, 0.99, 0.9)]
    whole, slight, heavy = (np.median(result.frequency_bound_hz) for result in results)
    assert 2 * whole < slight < heavy / 2


def test_samples_lost_at_one_peak_are_no_clipping():
    wave = waves(seconds(4000, 1), 1, hertz=50)
    wave[1997:2004] = np.nan
    result = gridfreq.measure(wave, sample_rate_hz=4000)
    assert "7 missing samples" in said(result)
    assert not valid_between(result, 0.5, 0.5).any()


@pytest.mark.parametrize("share", [0.03, 0.01])
@pytest.mark.parametrize(("start_s", "end_s"), [(0.4, 0.5), (0.4, 1), (0.4, 0.44)])
@pytest.mark.parametrize(("phases", "faulted"), [(1, 1), (3, 1), (3, 3)])
def test_a_load_current_beside_a_fault(tmp_path, share, start_s, end_s, phases, faulted):
    times = seconds(1600, 1)
    values = waves(times, phases, peak=50000 * share)
    during = (times >= start_s) & (times < end_s)
    offset = 40000 * np.exp((start_s - times[during, None]) / 0.04) * [1, -0.5, -0.5][:faulted]
    values[during, :faulted] = waves(times[during], faulted, peak=50000) + offset
    path = write_comtrade(tmp_path / "r.cfg", values, [(1600, 1600)], names=("IA", "IB", "IC"), units="AAA")
    result = gridfreq.measure(path)
    assert valid_between(result, 0.15, 0.33).all()
    assert np.abs(result.frequency_hz - HERTZ)[result.valid].max() < 0.1


@pytest.mark.parametrize("slow_hz", [10, 50, 100, 200, 600, 1000, 4000])
@pytest.mark.parametrize("samples_after", [0, 1600])
def test_a_stretch_of_magnitudes_is_named(tmp_path, slow_hz, samples_after):
    slow = 0.4 + seconds(slow_hz, 2)
    times = np.concatenate([seconds(4000, 0.4), slow, 2.4 + np.arange(samples_after) / 4000])
    values = waves(times)
    values[1600 : 1600 + len(slow)] = 14142 + np.random.default_rng(1).normal(0, 5, (len(slow), 3))
    rates = [(4000, 1600), (slow_hz, 1600 + len(slow)), (4000, len(times))][: 3 if samples_after else 2]
    result = gridfreq.measure(write_comtrade(tmp_path / "r.cfg", values, rates, 1e6 * times))
    cause = "magnitudes in place of samples" if slow_hz >= 200 else "too slow to hold a waveform"
    assert f"{cause} from 0.40" in said(result)
    assert "offset" not in said(result)
    assert valid_between(result, 0.12, 0.33).all()
    assert not valid_between(result, 0.4, 2.39).any()
    assert not samples_after or valid_between(result, 2.55, 2.7).all()
    check_covered(result)


@pytest.mark.long
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    ("rate", "lines", "words"),
    [
        (8000, {120: 1}, "120.0 Hz, which is harmonic 2 of 60 Hz"),
        (1000, {100: 1, 200: 0.4}, "100.0 Hz, which is harmonic 2 of 50 Hz"),
        (44100, {100: 0.3, 150.1: 1}, "150.1 Hz, which is harmonic 3 of 50 Hz"),
        (8000, {300: 1}, "harmonic 6 of 50 Hz or harmonic 5 of 60 Hz"),
        (8000, {440: 1}, "strongest line is at 440.0 Hz"),
    ],
)
def test_audio_without_a_fundamental(tmp_path, rate, lines, words, noise):
    times = seconds(rate, 2.5)
    sound = sum(waves(times, 1, hertz, 0.2 * size) for hertz, size in lines.items())
    soundfile.write(tmp_path / "a.wav", sound + np.random.default_rng(1).normal(0, noise, sound.shape), rate)
    result = gridfreq.measure(tmp_path / "a.wav")
    assert not result.valid.any()
    assert "there is no fundamental" in said(result)
    assert words in said(result)


@pytest.mark.parametrize("length_s", [0.04, 1.2])
@pytest.mark.parametrize(
    ("level", "noise", "cause"),
    [(0, 0, "all zero"), (5, 0, "constant"), (230, 1, "keep near one level"), (0, 1, "no other line")],
)
def test_other_causes_of_no_reading(tmp_path, level, noise, cause, length_s):
    times = seconds(10000, length_s)
    values = np.random.default_rng(1).normal(level, noise, (len(times), 1))
    (tmp_path / "t.csv").write_text("\n".join(["t,v", *table_lines(times, values)]))
    result = gridfreq.measure(tmp_path / "t.csv")
    assert not result.valid.any()
    assert cause in said(result)
