import numpy as np
import pytest

import gridfreq
from gridfreq.conditioning.source import open_source
from gridfreq.model.errors import InputError
from support.recordings import (
    PEAK,
    angle_error_deg,
    measured,
    said,
    seconds,
    table_lines,
    waves,
    write_comtrade,
)

TIMES = seconds()
A, B, C = waves(TIMES).T
NOISE = np.random.default_rng(0).normal(0, 3, len(TIMES))


@pytest.fixture
def record(tmp_path):
    def record(channels, units=None, **options):
        names = list(channels)
        units = units or ["A" if name.startswith("I") else "V" for name in names]
        values = np.column_stack(list(channels.values()))
        return write_comtrade(tmp_path / "r.cfg", values, names=names, units=units, skews="0" * 20, **options)

    return record


def chosen(result):
    return [channel.number for channel in result.source.channels]


@pytest.mark.parametrize(
    ("channels", "numbers"),
    [
        ({"Ia": A, "Ib": B, "Ic": C, "Va": A, "Vb": B, "Vc": C}, [4, 5, 6]),
        ({"Va": A, "Ia": A, "Vb": B, "Ib": B, "Vc": C, "Ic": C}, [1, 3, 5]),
        ({"3U0": NOISE, "UL1": A, "UL2": B, "UL3": C}, [2, 3, 4]),
        ({"sync": A, "red": A, "yellow": B, "blue": C}, [2, 3, 4]),
        ({"Va1": NOISE, "Vb1": NOISE, "Vc1": NOISE, "Va2": A, "Vb2": B, "Vc2": C}, [4, 5, 6]),
        ({"Va1": A / 900, "Vb1": B / 900, "Vc1": C / 900, "Va2": A, "Vb2": B, "Vc2": C}, [4, 5, 6]),
        ({"Va rms": NOISE + 9000, "Vb rms": NOISE + 9000, "Vc rms": NOISE + 9000, "Vx": A}, [4]),
        ({"Va": A, "Vb": B, "Vc": C * 0}, [1, 2, 3]),
        ({"Va": A * 0, "Vb": B, "Vc": C * 0}, [2]),
        ({"V1": A, "V2": A, "V3": A}, [1]),
    ],
    ids=lambda value: " ".join(map(str, value)),
)
def test_the_live_voltages_are_chosen(record, channels, numbers):
    assert chosen(measured(record(channels))) == numbers


def test_the_first_bus_of_a_record_is_chosen_and_the_other_named(record):
    result = measured(record({"Ua I": A, "Ub I": B, "Uc I": C, "Ua II": A, "Ub II": B, "Uc II": C}))
    assert chosen(result) == [1, 2, 3]
    assert "other choices for --channels: 4,5,6 (Ua II, Ub II, Uc II)" in said(result)


def test_a_table_with_several_sets_names_the_choices(tmp_path):
    lines = table_lines(TIMES, np.column_stack([A, A, B, B, C, C]))
    (tmp_path / "t.csv").write_text("\n".join(["t,Va_gen,Va_grid,Vb_gen,Vb_grid,Vc_gen,Vc_grid", *lines]))
    with pytest.raises(InputError, match=r"--channels: 2,4,6 \(Va_gen.*; 3,5,7 \(Va_grid"):
        gridfreq.measure(tmp_path / "t.csv")


def test_a_current_is_the_last_resort(record):
    assert "warning: no voltage was found" in said(measured(record({"Ia": A, "Ib": B, "Ic": C})))


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ({"Va": A, "Vb": C, "Vc": B}, "rotation is reversed"),
        ({"Vab": A - B, "Vbc": B - C}, "two line voltages"),
        ({"Vab": A - B, "Vcb": C - B}, "two line voltages"),
        ({"U12": A - C, "U23": C - B}, "rotation is reversed"),
        ({"Vab": A - B, "Vbc": B - C, "Vca": C - A}, "three line voltages"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_any_wiring_gives_the_phasor_of_phase_a(record, channels, words):
    result = measured(record(channels))
    assert words in said(result)
    assert result.magnitude_rms[result.valid] == pytest.approx(PEAK / 100 / np.sqrt(2), rel=1e-3)
    assert angle_error_deg(result) < 0.02


def test_mixed_units_are_brought_to_the_first(record):
    result = measured(record({"Va": A, "Vb": B, "Vc": C * 1000}, units=["kV", "kV", "V"]))
    assert result.magnitude_rms[result.valid] == pytest.approx(PEAK / 100 / np.sqrt(2), rel=1e-3)


def test_the_live_side_of_a_stereo_recording_is_chosen():
    assert chosen(measured(np.column_stack([NOISE, A]), sample_rate_hz=2000)) == [2]


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("1,1,2", "given twice"),
        ("1,2,3,4", "not 4 channels"),
        ("9", "no channel of samples '9'"),
        ("V", "fits channels 1,2,3,4"),
        ("1,4", "0 degrees apart"),
    ],
)
def test_impossible_channels(record, channels, cause):
    with pytest.raises(InputError, match=cause):
        open_source(record({"Va": A, "Vb": B, "Vc": C, "Vx": A}), channels=channels)


@pytest.mark.parametrize(
    ("hertz", "stated", "given", "nominal", "why"),
    [
        (59.5, "", None, 60, "from the waveform"),
        (46, "", None, 50, "--nominal 60 is the other choice"),
        (80, "50", None, 50, "as the file states"),
        (60.1, "50", None, 60, "though the file states 50"),
        (50, "50", 60, 60, "though the waveform is near 50"),
    ],
)
def test_nominal_frequency(record, hertz, stated, given, nominal, why):
    source = open_source(record({"V": waves(TIMES, 1, hertz)}, nominal=stated), nominal_hz=given)
    assert source.nominal_hz == nominal
    assert why in said(source)
