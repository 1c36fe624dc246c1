"""The relay on generated events and real recordings."""

import csv

import numpy as np
import pytest
import soundfile

from gridfreq.bench.relay import first_trip_s
from gridfreq.cli import main
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import MEASUREMENT_WORDS
from gridfreq.model.instrument.relay import RelayModel, RelaySettings
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS, from_frequency
from gridfreq.model.trials.validity import KINDS, disturbances

DESIGN = Design(phases=3)


def trips(text, hertz, rocof=0, reason=0):
    """At one sample a second."""
    words = np.zeros((len(hertz), len(MEASUREMENT_WORDS)), np.int32)
    for name, values in (
        ("frequency", np.multiply(hertz, 2**24)),
        ("rocof", np.multiply(rocof, 2**16)),
        ("reason", reason),
    ):
        words[:, MEASUREMENT_WORDS.index(name)] = values
    return RelayModel(RelaySettings.parse(text), 1).trips(words).tolist()


def test_delay_and_hysteresis():
    assert trips("under:49:2:0.2", [49.1, 48.9, 49.1, 48.9, 49.1, 49.3, 49.1]) == [0, 0, 0, 1, 1, 0, 0]
    assert trips("over:51:0:0.2,over:52:1", [50.9, 52.1, 52.1, 50.9, 50.7]) == [0, 1, 3, 1, 0]


def test_an_invalid_reading_drops_the_trip_and_restarts_the_delay():
    assert trips("under:49:1", [48] * 5, reason=[0, 0, 16, 0, 0]) == [0, 1, 0, 0, 1]


def test_rocof_is_supervised_by_frequency_and_has_a_direction():
    assert trips("rocof:-1:0:0.2:49.8", [50, 49.7, 49.7, 49.7], rocof=[-2, -2, -0.9, 2]) == [0, 1, 1, 0]
    assert trips("rocof:1:0:0.2:50.2", [50, 50.3, 50.3], rocof=[2, 2, -2]) == [0, 1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "under",
        "below:49",
        "under:x",
        "under:nan",
        "under:4.9",
        "under:49:-1",
        "over:51:0:0:50",
        "rocof:0",
    ],
)
def test_bad_settings_are_refused(text):
    with pytest.raises(DesignError):
        RelaySettings.parse(text)


def test_settings_survive_as_text():
    assert RelaySettings.parse(str(RelaySettings.default(60))) == RelaySettings.default(60)


def test_trips_in_time_on_the_british_event_of_2019(recordings):
    with next((recordings / "gb-2019").glob("*.csv")).open() as file:
        hertz = np.array([float(row[-1]) for row in csv.reader(file) if row and row[0][0].isdigit()])
    hertz = hertz[np.argmax(hertz < 49.9) - 5 : hertz.argmin() + 3]
    below = np.argmax(hertz < 48.8)
    crossing_s = below - (48.8 - hertz[below]) / (hertz[below - 1] - hertz[below])
    signal = from_frequency(np.arange(len(hertz)), hertz)
    trip_s = first_trip_s(DESIGN, RelaySettings.default(50), signal, len(hertz))
    assert 0.1 < trip_s - crossing_s < 0.15


def test_rocof_stage_trips_on_islanding_before_the_first_frequency_stage():
    signal = SCENARIOS["islanding"].signal(50)
    assert 0.3 < first_trip_s(DESIGN, RelaySettings.default(50), signal, 2) - LEAD_IN_S < 0.35
    assert 0.7 < first_trip_s(DESIGN, RelaySettings.parse("under:48.8"), signal, 2) - LEAD_IN_S < 0.8


@pytest.mark.parametrize("method", HARDWARE_METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_never_trips_on_a_disturbance(kind, method):
    touchy = RelaySettings.parse("under:49.8:0,over:50.2:0,rocof:-0.5:0.05,rocof:0.5:0.05")
    for trial in disturbances(kind, (49.95, 50.05), 10):
        assert first_trip_s(Design(method), touchy, trial.signal, trial.end_s) == np.inf


@pytest.mark.parametrize("method", HARDWARE_METHODS)
def test_never_trips_on_a_real_fault_and_reclose(recordings, method, capsys):
    assert main(["relay", str(recordings / "go-comtrade/test1.cfg"), "--method", method]) == 0
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 1 and err.count("no trip") == 4


def test_command_lists_trips_and_resets(tmp_path):
    path, out = tmp_path / "dip.wav", tmp_path / "events.csv"
    signal = from_frequency([0, 1, 2, 3], [50, 50, 48, 50])
    soundfile.write(path, signal.sample(4000, 4), 4000)
    assert main(["relay", str(path), "--relay", "over:51,under:49:0.1:0.1", "-o", str(out)]) == 0
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert [(row["stage"], row["kind"], row["event"]) for row in rows] == [
        ("2", "under", "trip"),
        ("2", "under", "reset"),
    ]
    assert [float(row["time_s"]) for row in rows] == pytest.approx([1.63, 2.58], abs=0.002)
