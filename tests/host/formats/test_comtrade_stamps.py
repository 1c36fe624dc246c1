"""Records of relays that sample in step with the mains, and timestamps that must not be believed."""

import numpy as np
import pytest

import gridfreq
from gridfreq.model.errors import InputError
from support.recordings import PEAK, measured, said, seconds, waves, write_comtrade

FOLLOWED = "timestamps differ from the stated sample rate"
LOCKED = "cannot show the frequency"


@pytest.fixture
def cfg(tmp_path):
    return tmp_path / "r.cfg"


def tracked(path, hertz_at, per_cycle=16, nominal=50, length_s=1.0, stamp_us=1, **options):
    """A record with so many samples in each true cycle, and the nominal rate in its header."""
    fine = seconds(20000, length_s)
    turns = np.append(0, np.cumsum(hertz_at(fine[:-1] + 0.5 / 20000))) / 20000
    own = np.arange(int(turns[-1] * per_cycle)) / per_cycle
    stamps = np.rint(1e6 * np.interp(own, turns, fine) / stamp_us) * stamp_us
    options = {"stamps": stamps / float(options.get("multiplier", 1)), **options}
    rates = [(per_cycle * nominal, len(own))]
    return write_comtrade(path, waves(own, hertz=1), rates, nominal=str(nominal), **options)


def steady(hertz):
    return lambda times: np.full(len(times), hertz)


@pytest.mark.parametrize(
    ("hertz", "options"),
    [
        *((hertz, {}) for hertz in (49.99, 49.98, 49.8, 48.5, 43.3, 30, 50.02, 51.5, 57)),
        *((49.8, {"per_cycle": count}) for count in (4, 8, 12, 20, 24, 32, 80, 128)),
        *(
            (hertz, {"nominal": 60, "per_cycle": count})
            for hertz in (59.97, 59.5, 53.3)
            for count in (16, 96)
        ),
        (49.8, {"data_type": "BINARY"}),
        (49.8, {"data_type": "FLOAT32", "revision": "2013"}),
        (49.8, {"revision": "1991"}),
        (49.8, {"multiplier": "10"}),
        (49.8, {"multiplier": "0.1"}),
        (49.8, {"stamp_us": 100}),
        (49.5, {"stamp_us": 1000}),
    ],
    ids=str,
)
def test_sound_timestamps_give_the_true_frequency(cfg, hertz, options):
    result = measured(tracked(cfg, steady(hertz), **options), hertz, within_mhz=3, valid=0.7)
    assert FOLLOWED in said(result)
    assert LOCKED not in said(result)


@pytest.mark.parametrize("options", [{}, {"per_cycle": 64}, {"stamp_us": 10}, {"stamp_us": 100}], ids=str)
@pytest.mark.parametrize(
    "hertz_at",
    [
        lambda t: 50 - np.clip(t - 0.5, 0, 1),
        lambda t: 50 - 0.05 * np.clip(t - 1, 0, 1),
        lambda t: 50 - 8 * t,
        lambda t: 50 + 0.2 * np.sin(2 * np.pi * t),
    ],
    ids=["fall", "slight fall", "run-down", "swing"],
)
def test_a_changing_frequency_is_followed(cfg, hertz_at, options):
    result = gridfreq.measure(tracked(cfg, hertz_at, length_s=2, **options))
    error_hz = np.abs(result.frequency_hz - hertz_at(result.time_s))[result.valid]
    assert result.valid.mean() > 0.9
    assert np.median(error_hz) < 0.005
    assert error_hz.max() < 0.04


def test_a_long_record_with_a_late_fall(cfg):
    def hertz_at(times):
        return 50 - np.clip(times - 42, 0, 1)

    result = gridfreq.measure(tracked(cfg, hertz_at, 32, length_s=44, data_type="BINARY"))
    assert result.valid.mean() > 0.99
    assert np.abs(result.frequency_hz - hertz_at(result.time_s))[result.valid].max() < 0.02


def test_the_flag_chooses(cfg):
    tracked(cfg, steady(49.8))
    assert "used as asked" in said(measured(cfg, 50, timing="rate"))
    measured(cfg, 49.8, timing="timestamps", within_mhz=3)
    with pytest.raises(InputError, match="timing must be rate or timestamps"):
        gridfreq.measure(cfg, timing="both")


ROWS = np.arange(1920)
TRUE_US = ROWS * 1e6 / 1920
UNSOUND = {
    "rounded": TRUE_US,
    "cut off": np.floor(TRUE_US),
    "a rounded step, added up": ROWS * 521,
    "a cut step, added up": ROWS * 520,
    "whole milliseconds": TRUE_US // 1000 * 1000,
    "zeros": ROWS * 0,
    "constant": ROWS * 0 + 77,
    "empty": ROWS * np.nan,
    "row numbers": ROWS,
    "in milliseconds": TRUE_US / 1000,
    "in nanoseconds": TRUE_US * 1000,
    "doubled": TRUE_US * 2,
    "halved": TRUE_US / 2,
    "for the other grid": TRUE_US * 1.2,
    "backwards": TRUE_US[::-1],
    "wrapped": TRUE_US % 65536,
    "random": np.random.default_rng(1).integers(0, 10**6, len(ROWS)),
    "jittered": 1.01 * TRUE_US + np.random.default_rng(2).uniform(0, 400, len(ROWS)),
    "one wrong": np.where(ROWS == 900, 5, TRUE_US),
    "stuck half way": np.minimum(TRUE_US, 500_000),
}


@pytest.mark.parametrize("kind", UNSOUND)
def test_rounded_or_broken_timestamps_lose_to_the_rate(cfg, kind):
    path = write_comtrade(cfg, waves(ROWS / 1920), [(1920, len(ROWS))], UNSOUND[kind])
    assert FOLLOWED not in said(measured(path))


@pytest.mark.parametrize("stamps", [np.zeros(799), np.full(799, np.nan), np.arange(799) * 1250])
def test_a_locked_record_without_true_times_gets_a_warning(cfg, stamps):
    path = write_comtrade(cfg, waves(np.arange(799) / 16, hertz=1), [(800, 799)], stamps)
    assert LOCKED in said(gridfreq.measure(path))


def test_a_free_running_record_near_nominal_gets_none(cfg):
    times = seconds(800, 1)
    path = write_comtrade(cfg, waves(times, hertz=49.99), [(800, 800)], times * 0)
    assert not measured(path, 49.99).warnings


@pytest.mark.parametrize("config_too", [False, True])
@pytest.mark.parametrize("mark", [b";", b"\t", b" ", b"; ", b",\t"])
def test_ascii_data_with_other_separators(cfg, mark, config_too):
    data = write_comtrade(cfg, waves(seconds())).with_suffix(".dat")
    for path in [data, cfg] if config_too and mark != b" " else [data]:
        path.write_bytes(path.read_bytes().replace(b",", mark))
    result = measured(cfg)
    assert np.median(result.magnitude_rms) == pytest.approx(PEAK / 100 / np.sqrt(2), rel=1e-3)
    assert not result.warnings


def test_titles_above_ascii_data_are_no_samples(cfg):
    data = write_comtrade(cfg, waves(seconds())).with_suffix(".dat")
    data.write_bytes(b"# Exported: 2024-03-01\nn,t,Va,Vb,Vc,trip\n" + data.read_bytes())
    assert not measured(cfg).warnings


@pytest.mark.parametrize("suffix", [".cfg", ".cff"])
@pytest.mark.parametrize(("encoding", "word"), [("shift-jis", "母線"), ("euc-kr", "모선"), ("cp866", "шина")])
def test_an_encoding_may_be_named(cfg, encoding, word, suffix):
    names = [f"U{phase} {word}" for phase in "abc"]
    path = write_comtrade(cfg.with_suffix(suffix), waves(seconds()), names=names, encoding=encoding)
    assert ", ".join(names) in said(measured(path, encoding=encoding))
