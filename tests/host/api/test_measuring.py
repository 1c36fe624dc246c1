import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

import gridfreq
from gridfreq.analysis.summary import Summary
from gridfreq.conditioning.source import open_source
from gridfreq.model.design import Design
from gridfreq.model.errors import InputError
from gridfreq.model.methods import create
from gridfreq.model.readings import Readings, Reason
from gridfreq.model.rows import Rows
from gridfreq.model.signals import ramp, tone
from support.recordings import HERTZ, angle_error_deg, measured, said, seconds, valid_between, waves

WAVE = waves(seconds(4000, 2), 1)


@pytest.mark.parametrize("rate", [400, 600, 1920.5, 48000])
def test_resampling_adds_no_error_at_the_ends_or_beside_a_gap(rate):
    signal = tone(HERTZ, 33).distorted({3: 0.1})
    samples = signal.sample(rate, 1.2, bits=None)
    samples[round(0.6 * rate) : round(0.65 * rate)] = np.nan
    source = open_source(samples, sample_rate_hz=rate)
    resampled, fault = (np.concatenate(parts) for parts in zip(*source.blocks(4000), strict=True))
    true = signal.sample(4000, 1.2, bits=None)
    assert np.abs(resampled * source.scale - true[: len(fault)])[~fault].max() < 2**-15
    assert fault[2400:2600].all()
    assert fault.mean() < 0.08


@pytest.mark.parametrize("rate", [4000, 44100, 600])
def test_a_part_has_the_rows_of_the_whole(rate):
    samples = ramp(49, 51, 0.5).sample(rate, 4)
    whole = gridfreq.measure(samples, sample_rate_hz=rate, rate_hz=30)
    part = gridfreq.measure(samples, sample_rate_hz=rate, rate_hz=30, start_s=2.49, end_s=3)
    same = whole[(whole.time_s >= 2.49) & (whole.time_s <= 3)]
    assert part.valid.all()
    assert part.time_s.tolist() == same.time_s.tolist() == [k / 30 for k in range(75, 91)]
    assert part.frequency_hz == pytest.approx(same.frequency_hz, abs=2e-5)
    assert part.angle_deg == pytest.approx(same.angle_deg, abs=1e-3)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_any_size_of_unit(size):
    result = measured(WAVE * size, sample_rate_hz=4000, within_mhz=0.15)
    assert result.magnitude_rms[-1] == pytest.approx(20000 * size / np.sqrt(2), rel=1e-4)


def test_a_large_offset_is_removed():
    assert "offset of 1e+08" in said(measured(WAVE + 1e8, sample_rate_hz=4000, within_mhz=0.15, valid=0.97))


@pytest.mark.parametrize("spike", [1e7, -1e30, np.inf])
@pytest.mark.parametrize("row", [0, 4000, -1])
def test_one_wild_sample_spoils_only_its_surroundings(spike, row):
    samples = WAVE.copy()
    samples[row] = spike
    result = measured(samples, sample_rate_hz=4000, valid=0.92)
    assert f"1 {'missing' if np.isinf(spike) else 'wild'} sample" in said(result)
    assert angle_error_deg(result) < 0.02


def test_a_short_burst_in_a_long_silence_is_found_and_not_wild():
    samples = np.concatenate(
        [np.random.default_rng(0).normal(0, 1, (100_000, 1)), WAVE[:1200], WAVE[:3000] * 0]
    )
    result = gridfreq.measure(samples, sample_rate_hz=4000)
    assert valid_between(result, 25.15, 25.25).all()
    assert not result.warnings


def test_the_end_of_a_resampled_file_is_no_event():
    samples = tone(50).sample(1000, 1)
    assert gridfreq.measure(samples, sample_rate_hz=1000, rate_hz="all").summary.events == []
    samples[-100:] = np.nan
    assert not valid_between(gridfreq.measure(samples, sample_rate_hz=1000), 0.9, 1).any()


def test_a_square_wave_does_not_clip_in_the_resampler():
    source = open_source(np.sign(waves(seconds(600, 1), 1)), sample_rate_hz=600)
    peak = max(np.abs(samples).max() for samples, _ in source.blocks(4000))
    assert 1.1 / source.scale < peak < 1


@pytest.mark.long
@pytest.mark.parametrize("rate", [400, 4000])
@pytest.mark.parametrize("phases", [1, 3])
def test_noise_and_silence_are_never_valid(rate, phases):
    noise = np.random.default_rng(rate).normal(size=(30 * rate, phases))
    for samples in (noise, noise[:rate] * 0):
        result = gridfreq.measure(samples, sample_rate_hz=rate, channels=range(1, phases + 1), rate_hz=1000)
        assert not result.valid.any()
        assert "none of the" in str(result.summary)


def test_invalid_rows_hold_the_frequency_unless_raw():
    samples = tone(HERTZ).stepped(0.5, 40).sample(4000, 1)
    held, raw = (
        gridfreq.measure(samples, sample_rate_hz=4000, raw=raw, start_s=0.3) for raw in (False, True)
    )
    assert np.abs(held.frequency_hz - HERTZ).max() < 0.1 < 1 < np.abs(raw.frequency_hz - HERTZ).max()


@pytest.mark.parametrize("method", ["orthogonal", "zero-crossing:half-cycle", Design("bfunction", 50, 8000)])
def test_a_method_by_name_or_design(method):
    measured(waves(seconds(4000, 2)), method=method, sample_rate_hz=4000, within_mhz=5)


def test_a_users_own_estimator_gets_scaled_samples_and_faults():
    class Level:
        sample_rate_hz, taken = 1000, 0

        def process(self, samples, fault=None):
            time = (self.taken + np.arange(len(samples))) / 1000
            self.taken += len(samples)
            blank = time * np.nan
            return Readings(time, blank, blank, samples[:, 0], blank, blank, (fault * 32).astype(np.uint8))

    samples = WAVE.copy()
    samples[4000:4400] = np.nan
    result = gridfreq.measure(samples, Level(), sample_rate_hz=4000, rate_hz="all")
    assert result.magnitude_rms[result.valid] == pytest.approx(
        waves(result.time_s[result.valid], 1)[:, 0], abs=10
    )
    assert (result.reason[1000:1100] == Reason.INPUT_FAULT).all()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (WAVE, {"sample_rate_hz": None}, "give its sample_rate_hz"),
        (WAVE, {"sample_rate_hz": -1}, "sample rate"),
        (WAVE, {"sample_rate_hz": 100}, "too slowly"),
        (WAVE, {"start_s": 5}, "nothing follows"),
        (WAVE, {"start_s": 1, "end_s": 1}, "must be after"),
        (WAVE, {"rate_hz": 0}, "the rate must be"),
        (WAVE, {"nominal_hz": 55}, "50 or 60"),
        (WAVE, {"method": "guess"}, "no method 'guess'"),
        (WAVE, {"method": 3}, "a name, a Design or an Estimator"),
        (WAVE[:70], {}, "too short"),
        (WAVE * np.nan, {}, "missing samples"),
        (WAVE * 1j, {}, "expected real samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(data, options, cause):
    with pytest.raises(InputError, match=cause):
        gridfreq.measure(data, **{"sample_rate_hz": 4000} | options)


@pytest.mark.parametrize(("samples", "profile"), [(100, "protection"), (500, "metering")])
def test_a_record_shorter_than_the_window_is_fitted(samples, profile):
    result = gridfreq.measure(WAVE[:samples], sample_rate_hz=4000, profile=profile)
    assert result.valid.all() and "fit in software" in said(result)
    assert result.frequency_hz == pytest.approx([49.7], abs=0.001)


def test_summary():
    samples = ramp(50, 49, 2, start_s=1).stepped(2, gain=0, until_s=2.2).sample(4000, 3)
    summary = gridfreq.measure(samples, sample_rate_hz=4000).summary
    assert (summary.nadir_hz, summary.highest_hz) == pytest.approx((49, 50), abs=0.05)
    assert summary.nadir_s > 1.49
    assert summary.largest_rocof_hz_s == pytest.approx(-2, abs=0.2)
    assert 0.8 < summary.valid_share < 0.92
    assert [event.kind for event in summary.events] == ["under-frequency", "invalid", "under-frequency"]
    assert summary.events[0].start_s == pytest.approx(1.1, abs=0.03)


@pytest.mark.parametrize("size", [1, 7, 500])
def test_rows_and_summary_do_not_depend_on_chunks(size):
    readings = create().process(tone(49).stepped(0.2, 40).sample(4000, 0.4))
    whole, grid, summary, at_once = (
        Rows(150, 50).push(readings),
        Rows(150, 50),
        Summary(50, 150),
        Summary(50, 150),
    )
    parts = [grid.push(readings[k : k + size]) for k in range(0, len(readings), size)]
    for field in fields(Readings):
        np.testing.assert_array_equal(getattr(Readings.join(parts), field.name), getattr(whole, field.name))
    for part in parts:
        summary.add(part)
    at_once.add(whole)
    assert str(summary) == str(at_once)


def test_measuring_audio_loads_no_plotting_and_the_model_loads_no_readers():
    code = (
        "import sys, gridfreq.model.design; assert 'gridfreq.formats' not in sys.modules;"
        "import gridfreq.commands.measure;"
        "assert not {'matplotlib', 'scipy', 'tqdm', 'amaranth'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
