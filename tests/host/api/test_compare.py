import csv
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

import gridfreq
from gridfreq.cli import main
from gridfreq.model.errors import InputError
from gridfreq.model.methods import ALL_NAMES, SOFTWARE_METHODS, create
from gridfreq.model.readings import Readings, Reason
from gridfreq.model.signals import ramp, tone
from gridfreq.model.signals.scenarios import SCENARIOS, Scenario

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Constant:
    """Reads one frequency, whatever the signal; valid until a time."""

    sample_rate_hz = 500

    def __init__(self, hertz, valid_until_s=np.inf):
        self.hertz, self.valid_until_s, self.taken = hertz, valid_until_s, 0

    def process(self, samples, fault=None):
        time_s = (self.taken + np.arange(len(samples))) / self.sample_rate_hz
        self.taken += len(samples)
        none, reason = np.full(len(time_s), np.nan), np.uint8(Reason.WARM_UP) * (time_s > self.valid_until_s)
        return Readings(time_s, np.full(len(time_s), self.hertz), none, none, none, none, reason)


@pytest.fixture
def wav(tmp_path):
    path = tmp_path / "mains.wav"
    soundfile.write(path, ramp(49.5, 51, 1).sample(2000, 1.5), 2000)
    return path


def table_of(text):
    return {cells[0]: cells[1:] for cells in map(str.split, text.split("\n\n")[0].splitlines()[1:])}


def test_methods_of_different_rates_and_delays_line_up_on_a_ramp():
    """At 15 Hz/s, a row out of place would show as 37 mHz."""
    result = gridfreq.compare(
        "ramp15", "zero-crossing,angle-recurrence,fourier-zero-crossing", start_s=0.8, end_s=1.4
    )
    assert result.has_truth and result.time_s[[0, -1]].tolist() == [0.8, 1.4]
    assert result.spread_mhz.max() < 6
    assert all(result.score(method).worst_mhz < 5 for method in result.readings)


def test_a_scenario_is_scored_against_its_truth():
    scenario = Scenario("steady", 2, lambda nominal: tone(nominal + 0.1))
    result = gridfreq.compare(
        scenario, {"mine": Constant(60.09, valid_until_s=1.25)}, nominal_hz=60, phases=3
    )
    score = result.score("mine")
    assert result.source.phases == 3
    assert score.valid_share == pytest.approx(0.5, abs=0.01)
    assert [score.mean_hz, score.bias_mhz, score.rms_mhz, score.worst_mhz] == pytest.approx(
        [60.09, -10, 10, 10], abs=1e-3
    )


def test_a_recording_is_scored_against_the_median_of_the_valid_methods(wav):
    methods = {"a": Constant(50), "b": Constant(50.01), "c": Constant(50.04), "broken": Constant(57, -1)}
    result = gridfreq.compare(wav, methods, end_s=1)
    assert result.reference_hz == pytest.approx(50.01)
    assert result.spread_mhz == pytest.approx(40)
    rows = table_of(result.table())
    assert rows["c"] == ["100.0%", "50.0400", "30.00", "30.00", "30.00", "30.00"]
    assert rows["broken"] == ["0.0%", "-", "-", "-", "-", "6990.00"]


def test_a_method_that_never_locks_is_scored_as_never_valid():
    result = gridfreq.compare("pure", [Constant(50, valid_until_s=-1)])
    assert result.score("Constant").valid_share == 0


def test_one_method_is_not_said_to_agree_with_itself():
    result = gridfreq.compare(tone(50.1).sample(1000, 1), ["les"], sample_rate_hz=1000)
    assert table_of(result.table())["les"][1:] == ["50.1000", "-", "-", "-", "-"]


def test_a_factory_gets_the_nominal_frequency_and_the_phases():
    def mine(nominal_hz, phases):
        return create("les", nominal_hz, phases)

    result = gridfreq.compare("swing", ["les", mine], nominal_hz=60, phases=3)
    np.testing.assert_array_equal(result.readings["mine"].frequency_hz, result.readings["les"].frequency_hz)


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs" / "methods.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert float(table_of(capsys.readouterr().out)["Peak"][4]) < 100
    assert (tmp_path / "islanding.png").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"methods": []}, "at least one"),
        ({"methods": [3]}, "int is no estimator"),
        ({"methods": [Constant(50), Constant(51)]}, "Constant is among the methods twice"),
        ({"phases": 2}, "phases must be one of 1, 3"),
        ({"rate_hz": 0}, "rate must be above 0"),
    ],
)
def test_bad_arguments_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gridfreq.compare("pure", **{"methods": ["les"]} | options)


def test_the_command_writes_a_table_a_csv_and_a_plot(wav, tmp_path, capsys):
    rows, plot = tmp_path / "rows.csv", tmp_path / "plot.png"
    methods = "les,zero-crossing,zero-crossing:10s"
    assert (
        main(
            ["compare", str(wav), "--methods", methods, "--rate", "10", "-o", str(rows), "--plot", str(plot)]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert list(table_of(out)) == methods.split(",") and "Spread between" in out
    assert "nominal 50 Hz" in err
    middle = list(csv.DictReader(rows.read_text().splitlines()))[5]
    assert middle.pop("zero-crossing:10s") == "" and middle.pop("time_s") == "0.500000"
    assert {name: float(cell) for name, cell in middle.items()} == pytest.approx(
        {"median_hz": 50, "les": 50, "zero-crossing": 50}, abs=0.003
    )
    assert imread(plot).std() > 0.05


def test_a_scenario_can_be_named_either_way_but_a_file_comes_first(wav, monkeypatch, capsys):
    monkeypatch.chdir(wav.parent)
    wav.rename("swing")
    outputs = []
    for arguments in (["--scenario", "pm"], ["pm"], ["swing"], ["--scenario", "swing"]):
        assert main(["compare", *arguments, "--methods", "les,three-point"]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1]
    assert ["true frequency" in out for out in outputs] == [True, True, False, True]


def test_the_list_has_every_method_and_scenario(capsys):
    assert main(["compare", "--list"]) == 0
    assert {*ALL_NAMES, *SCENARIOS} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["compare", "--scenario", "swong"], "no scenario 'swong'; try swing"),
        (["compare", "swong"], "neither a file nor a scenario; did you mean swing?"),
        (["compare", "missing.wav"], "missing.wav: No such file"),
        (["compare", "mains.wav", "--methods", "les,fft"], "no method 'fft'"),
        (["compare", "mains.wav", "--methods", "zero-crossing:10s"], "mains.wav: is too short"),
        (["compare", "mains.wav", "--methods", "les", "--rate", "1e9"], "the limit is 3,000,000"),
        (
            ["compare", "mains.wav", "--methods", "les", "--rate", "1", "--start", "0.2", "--end", "0.4"],
            "at 1 rows a second",
        ),
        (["compare", "mains.wav", "--phases", "3"], "phases is for a scenario"),
        (["compare", "mains.wav", "-o", "mains.wav"], "would overwrite"),
        (["compare", "pure", "--plot", "plot.txt"], "must end in .png"),
        (["compare", "pure", "--start", "9"], "pure: lasts 2 s"),
        (["measure", "mains.wav", "--method", "les", "--engine", "rtl"], "les runs in software only"),
        (
            ["verilog", "--method", "orthogonal:float", "-o", "core.v"],
            "orthogonal:float runs in software only",
        ),
        (
            ["build", "--board", "icebreaker", "--methods", "les", "-o", "out"],
            "tracker, orthogonal, bfunction",
        ),
    ],
)
def test_bad_usage_gets_one_message_and_writes_nothing(arguments, cause, wav, monkeypatch, capsys):
    monkeypatch.chdir(wav.parent)
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert cause in err and err.count("\n") == 1 and not out
    assert list(wav.parent.iterdir()) == [wav]


@pytest.mark.long
@pytest.mark.parametrize("method", SOFTWARE_METHODS)
@pytest.mark.parametrize(
    "file", ["enf-whu/001_ref.wav", "go-comtrade/test1.cfg", "rust-comtrade/real_1999_bin.cfg"]
)
def test_software_methods_measure_real_recordings(method, file, recordings, expected_means):
    expected = next(row for row in expected_means if row["file"] == file)
    span = {key: float(expected[key]) for key in ("start_s", "end_s")}
    rows = gridfreq.measure(recordings / file, method, channels=expected["channels"], rate_hz=200, **span)
    # Harmonics bias the three-point method.
    tolerance_hz = float(expected["tolerance_mhz"]) / 1000 * (2 if method == "three-point" else 1)
    assert rows.valid.mean() > 0.95
    assert rows.frequency_hz.mean() == pytest.approx(float(expected["mean_frequency_hz"]), abs=tolerance_hz)


def test_the_ten_second_count_measures_a_real_recording(recordings):
    rows = gridfreq.measure(recordings / "enf-whu/001_ref.wav", "zero-crossing:10s", rate_hz=0.1, end_s=30)
    assert rows.valid.all()
    assert rows.frequency_hz[1] == pytest.approx(50.0345, abs=0.001)
