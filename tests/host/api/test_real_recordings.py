import functools

import numpy as np
import pytest

import gridfreq
from gridfreq.cli import main
from gridfreq.model.errors import InputError
from support.recordings import valid_between


@functools.cache
def measured(path, channels, raw):
    return gridfreq.measure(path, channels=channels, rate_hz=200, raw=raw)


def stretches(recordings, expected_means, given, raw):
    """Each expected row, and the rows measured over its stretch."""
    for row in expected_means:
        try:
            result = measured(recordings / row["file"], row["channels"] if given else None, raw)
        except InputError as error:
            assert not given and row["file"].endswith(".csv") and row["channels"] in str(error)
            continue
        assert result.nominal_hz == int(row["nominal_hz"])
        yield row, result[(result.time_s >= float(row["start_s"])) & (result.time_s <= float(row["end_s"]))]


@pytest.mark.parametrize("raw", [False, True], ids=["held", "raw"])
@pytest.mark.parametrize("given", [True, False], ids=["channels given", "no flags"])
def test_expected_mean_frequencies(recordings, expected_means, given, raw):
    checked, missed = 0, []
    for row, rows in stretches(recordings, expected_means, given, raw):
        error_mhz = 1000 * (rows.frequency_hz.mean() - float(row["mean_frequency_hz"]))
        checked += 1
        if abs(error_mhz) > float(row["tolerance_mhz"]):
            missed.append((row["file"], row["start_s"]))
        assert rows.valid.mean() >= 0.7
    assert checked >= 16
    # The expected mean is a phase advance. This one includes a jump, which held rows leave out on purpose.
    assert missed == ([] if raw else [("wisp-comtrade/2.cfg", "6")])


def test_the_jump_in_the_power_swing_is_not_called_a_frequency(recordings):
    rows = measured(recordings / "wisp-comtrade/2.cfg", "1,2,3", True)
    rows = rows[(rows.time_s > 5.98) & (rows.time_s < 6.08)]
    dip = rows.frequency_hz < min(rows.frequency_hz[[0, -1]]) - 0.1
    assert np.ptp(rows.frequency_hz) > 1 and dip.any() and not rows.valid[dip].any()


@pytest.mark.long
def test_every_file_gives_rows_or_one_message(recordings, capsys):
    for path in sorted(recordings.glob("*/*")):
        status = main(["measure", str(path), "--end", "20"])
        out, err = capsys.readouterr()
        assert (status == 0 and out.count("\n") > 1) or (status == 2 and not out and err.count("\n") == 1), (
            path
        )
        assert path.name in err


@pytest.mark.parametrize(
    "name", ["comtrade-io/ascii_1991.cfg", "go-comtrade/test2.cfg", "wisp-comtrade/5.cfg"]
)
def test_recorded_noise_is_not_valid(recordings, name):
    assert not gridfreq.measure(recordings / name, rate_hz=1000).valid.any()


def test_segments_of_magnitudes_are_not_measured(recordings):
    result = gridfreq.measure(recordings / "comtradeOfPython/xtz.cfg", rate_hz=200)
    assert not valid_between(result, 0.4, 1.12).any() and not valid_between(result, 1.58, 8).any()
    assert np.median(result.frequency_hz[result.valid]) == pytest.approx(50, abs=0.05)


def test_a_frequency_series_is_named_and_can_drive_a_signal(recordings, tmp_path, capsys):
    series, wave = str(next(recordings.glob("gb-2019/*.csv"))), str(tmp_path / "gb.wav")
    assert main(["measure", series]) == 2
    assert "is a frequency series" in capsys.readouterr().err
    assert main(["signal", "profile", "--from", series, "--seconds", "200", "-o", wave]) == 0
    assert gridfreq.measure(wave).summary.nadir_hz == pytest.approx(48.787, abs=0.001)


@pytest.mark.parametrize(("method", "architecture"), [("tracker", "shared"), ("orthogonal", "pipelined")])
def test_the_simulated_hardware_prints_the_models_csv(recordings, capsys, method, architecture):
    line = ["measure", str(recordings / "go-comtrade/test1.cfg"), "--channels", "9,10,11", "--end", "1.5"]
    printed = []
    for engine in (["model"], ["rtl", "--architecture", architecture]):
        assert main([*line, "--method", method, "--engine", *engine]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert printed[0].count("\n") == 77
