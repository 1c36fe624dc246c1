"""Records of a few cycles, which get one row from a fit."""

import numpy as np
import pytest
from scipy import stats

import gridfreq
from gridfreq.analysis.screen import fitted_row
from gridfreq.bench.screens import SCOPES, sweep
from gridfreq.cli import main
from gridfreq.common.quantiles import chi_squared, student
from gridfreq.conditioning.source import open_source
from gridfreq.model.design import Design
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Reason
from support.recordings import HERTZ, PEAK, said, seconds, table_lines, waves, write_comtrade

FIT = "least-squares fit in software"


def eight_bits(wave, noise=0.7, seed=1):
    return np.rint(100 * wave + np.random.default_rng(seed).normal(0, noise, np.shape(wave))) / 25


@pytest.mark.long
@pytest.mark.parametrize("cycles", [1.2, 2])
@pytest.mark.parametrize("scope", SCOPES)
def test_the_bound_covers_the_error(scope, cycles):
    valid, error_hz, bound_hz = sweep(SCOPES[scope], cycles, 8)
    assert (error_hz <= bound_hz).all()
    assert (bound_hz[valid == 1] <= Design.max_bound_hz).all()
    assert valid.mean() >= (1 if cycles == 2 else 0.25 if SCOPES[scope].noise_counts == 2 else 0.75)


@pytest.mark.parametrize("options", [{}, {"profile": "metering"}, {"method": "bfunction"}], ids=str)
@pytest.mark.parametrize("hertz", [49.7, 60.2])
def test_every_length_gives_a_valid_row(hertz, options):
    """Also where the record ends just after a multiple of 25 ms, as the survey's blocks do."""
    fitted = []
    for length_s in (1.2 / hertz, 0.0251, 0.04, 0.0501, 0.06, 0.0751, 0.09, 0.11, 0.14, 0.2, 0.3, 0.45):
        wave = eight_bits(waves(seconds(20000, length_s) + 0.004, 1, hertz, 1), 0.5)
        result = gridfreq.measure(wave, sample_rate_hz=20000, **options)
        assert result.valid.any()
        assert (np.abs(result.frequency_hz - hertz) <= result.frequency_bound_hz)[result.valid].all()
        assert result.nominal_hz == round(hertz, -1)
        fitted.append(FIT in said(result))
    assert fitted[0] and not fitted[-1]


def test_three_phases_give_the_positive_sequence_at_the_middle(tmp_path):
    times = seconds(4000, 0.03)
    values = np.column_stack([waves(times + 1e-4 * k)[:, k] for k in range(3)])
    result = gridfreq.measure(write_comtrade(tmp_path / "r.cfg", values, [(4000, 120)], skews=(0, 100, 200)))
    assert result.time_s == pytest.approx([times.mean()])
    assert result.frequency_hz == pytest.approx([HERTZ], abs=0.001)
    assert result.magnitude_rms == pytest.approx([PEAK / 100 / np.sqrt(2)], rel=1e-4)
    assert result.angle_deg == pytest.approx(360 * (HERTZ - 50) * result.time_s, abs=0.01)


def test_the_command_on_a_deep_capture_with_rounded_times(tmp_path, capsys):
    times = seconds(1_250_000, 0.04)
    lines = table_lines(times - 0.02, eight_bits(waves(times, 1, peak=1), 2), time_format="{:.5e}")
    (tmp_path / "t.csv").write_text("\n".join(["Source,CH1", "Second,Volt", *lines]))
    assert main(["measure", str(tmp_path / "t.csv")]) == 0
    out, words = capsys.readouterr()
    _, row = (line.split(",") for line in out.splitlines())
    assert row[6] == "1" and abs(float(row[1]) - HERTZ) <= float(row[7]) < 0.02
    assert FIT in words


@pytest.mark.parametrize("cycles", [1.25, 2, 3])
@pytest.mark.parametrize("change", ["phase", "sag", "offset"])
def test_an_event_on_the_screen_gives_no_wrong_row(change, cycles):
    """In under two cycles a jump of 5 degrees at a peak is just a shorter period, as the manual says."""
    times = np.arange(1000) * cycles / HERTZ / 1000
    for k, at in enumerate(np.linspace(0.1, 0.9, 5) * times[-1]):
        angle, after = 2 * np.pi * HERTZ * times + k, times > at
        wave = {
            "phase": np.cos(angle + after * np.radians(10 if cycles < 2 else 5)),
            "sag": np.cos(angle) * (1 - 0.1 * after),
            "offset": np.cos(angle) + 0.3 * np.exp(-times / (2 * at)),
        }[change]
        result = gridfreq.measure(eight_bits(wave, seed=k), sample_rate_hz=1 / times[1])
        assert (np.abs(result.frequency_hz - HERTZ) <= result.frequency_bound_hz)[result.valid].all()


@pytest.mark.parametrize("start_s", [0.002, 0.008, 0.0195])
def test_peaks_beyond_the_screen(start_s):
    wave = eight_bits(waves(seconds(50000, 0.03) + start_s, 1, peak=1))
    result = gridfreq.measure(np.where(wave > 3.8, np.inf, wave), sample_rate_hz=50000)
    assert result.valid.all() and "are clipped" in said(result)
    assert abs(result.frequency_hz - HERTZ) <= result.frequency_bound_hz


@pytest.mark.parametrize("swing_hz", [1, 3, 6])
def test_a_swing_is_not_averaged_into_a_wrong_row(swing_hz):
    times = seconds(4000, 0.6)
    wave = np.cos(2 * np.pi * HERTZ * times + 0.3 / swing_hz * np.sin(2 * np.pi * swing_hz * (times - 0.3)))
    source = open_source(eight_bits(wave, 4), sample_rate_hz=4000, brief=True)
    row, _ = fitted_row(source)
    assert not row.valid[0] or abs(row.frequency_hz[0] - HERTZ - 0.3) <= row.frequency_bound_hz[0]


def test_a_rectifiers_current():
    wave = waves(seconds(50000, 0.04), 1, peak=1)
    result = gridfreq.measure(eight_bits(8 * (wave - np.clip(wave, -0.9, 0.9))), sample_rate_hz=50000)
    assert result.valid.all() and not result.warnings
    assert abs(result.frequency_hz - HERTZ) <= result.frequency_bound_hz


def test_too_much_noise_gives_an_invalid_row_and_the_cause():
    result = gridfreq.measure(eight_bits(waves(seconds(20000, 0.03), 1, peak=1), 15), sample_rate_hz=20000)
    assert result.reason.tolist() == [Reason.WIDE_BOUND]
    assert "too noisy or unsteady" in said(result)


@pytest.mark.parametrize("hertz", [20, 100, 150, 400, 1000])
def test_other_tones_give_no_valid_row(hertz):
    result = gridfreq.measure(eight_bits(waves(seconds(50000, 0.04), 1, hertz, 1)), sample_rate_hz=50000)
    assert not result.valid.any()


@pytest.mark.parametrize(
    ("design", "reason"),
    [(Design(max_bound_hz=0.002), Reason.WIDE_BOUND), (Design(min_frequency_hz=49.9), Reason.OUT_OF_RANGE)],
)
def test_the_designs_limits_hold(design, reason):
    wave = eight_bits(waves(seconds(20000, 0.04), 1, peak=1))
    assert gridfreq.measure(wave, design, sample_rate_hz=20000).reason.tolist() == [reason]


def test_one_cycle_is_refused():
    with pytest.raises(InputError, match=r"lasts 20 ms, and 1\.2 cycles \(24 ms\) are needed"):
        gridfreq.measure(waves(seconds(50000, 0.02), 1), sample_rate_hz=50000)


@pytest.mark.parametrize("freedom", [6, 20, 2000])
def test_quantiles(freedom):
    assert student(freedom, 5e-4) == pytest.approx(stats.t.isf(2.5e-4, freedom), rel=0.03)
    assert chi_squared(freedom, 0.003) == pytest.approx(stats.chi2.isf(0.003, freedom), rel=0.03)
