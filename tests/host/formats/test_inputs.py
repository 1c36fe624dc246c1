"""The small files in ../shared/inputs, each in a layout that real instruments write."""

import csv
import io
import shlex
from pathlib import Path

import numpy as np
import pytest

from gridfreq.cli import main

INPUTS = Path(__file__).resolve().parents[4] / "shared" / "inputs"
if not INPUTS.is_dir():
    pytest.skip("the sample inputs are not in ../shared/inputs", allow_module_level=True)
EXPECTED = list(csv.DictReader((INPUTS / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("truth", EXPECTED, ids=lambda truth: truth["file"])
def test_expected_frequencies(truth, capsys):
    assert main(["measure", str(INPUTS / truth["file"]), *shlex.split(truth["flags"])]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    time, hertz, valid = np.array(
        [[row["time_s"], row["frequency_hz"], row["valid"]] for row in rows], float
    ).T
    start, end = float(truth["from_s"]), float(truth["to_s"])
    within = (time >= start) & (time <= end)
    error_hz = hertz - float(truth["frequency_hz"]) - float(truth["rocof_hz_s"]) * (time - start)
    assert valid[within].mean() >= float(truth["least_valid_share"])
    assert 1000 * np.abs(error_hz[within & (valid == 1)]).max() <= float(truth["tolerance_mhz"])


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("envelope200.cfg", "magnitudes in place of samples from 0.2800 to 3.2800 s", "offset"),
        ("hum_2nd_harmonic.wav", "no fundamental", "assumed"),
        ("hum_2nd_harmonic.wav", "strongest line is at 120.0 Hz", "nominal 50"),
        ("rail_clipped.cfg", "are clipped", "missing"),
        ("overrange.csv", "are clipped", "missing"),
        ("tracked_49.8.cfg", "timestamps differ from the stated sample rate", "locked"),
    ],
)
def test_causes_are_named(name, said, unsaid, capsys):
    assert main(["measure", str(INPUTS / name)]) == 0
    words = capsys.readouterr().err
    assert said in words
    assert unsaid not in words
