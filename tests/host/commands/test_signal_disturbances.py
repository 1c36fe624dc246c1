import re

import numpy as np
import pytest
import soundfile

from gridfreq.cli import main
from gridfreq.model.signals import tone


@pytest.fixture
def write(tmp_path, capsys):
    """Runs `signal`, and gives its samples, or None if it refused, and its messages."""

    def write(line):
        status = main(["signal", *line.split(), "--bits", "32", "-o", str(tmp_path / "s.wav")])
        samples = soundfile.read(tmp_path / "s.wav", always_2d=True)[0] if status == 0 else None
        return samples, capsys.readouterr().err

    return write


@pytest.mark.parametrize(
    ("line", "added"),
    [
        ("interference", lambda t: 0.01 * np.cos(2 * np.pi * 75 * t)),
        ("tone --interference 20.5:0.1", lambda t: 0.1 * np.cos(2 * np.pi * 20.5 * t)),
        ("offset", lambda t: 0.3 * (t >= 20) * np.exp(-np.abs(t - 20) / 0.05)),
        ("tone --offset -0.5 --at 1 --decay 30", lambda t: -0.5 * (t >= 1) * np.exp((1 - t) / 30)),
        ("spike", lambda t: 0.5 * (t == 20)),
        ("tone --spike -1 --at 0", lambda t: -1.0 * (t == 0)),
    ],
)
def test_a_disturbance_is_added_once_across_the_blocks_of_a_long_file(write, line, added):
    samples, said = write(f"{line} --seconds 40 --level 0.4")
    time = np.arange(160_000) / 4000
    assert np.abs(samples[:, 0] / 0.4 - np.cos(2 * np.pi * 50 * time) - added(time)).max() < 1e-7
    assert "warning" not in said


def test_an_offset_and_a_spike_are_on_the_first_phase_and_the_level_leaves_room(write):
    samples, said = write("tone --offset 0.6 --spike 0.4 --phases 3")
    added = 2 * samples - tone(50).sample(4000, 2, 3, None)
    assert added[4000, 0] == pytest.approx(0.9) and np.abs(added[:, 1:]).max() < 1e-7
    assert "warning" not in said


@pytest.mark.parametrize("line", ["tone --level 1.2", "spike --level 0.9", "noise --snr 10 --level 0.9"])
def test_clipping_is_warned_of_with_a_level_that_fits(write, line):
    samples, said = write(line)
    count, level = re.search(r"warning: (\d+) samples? \w+ clipped.* --level (\S+) would", said).groups()
    assert int(count) == np.count_nonzero(np.abs(samples) > 1 - 1e-9)
    samples, said = write(f"{line} --level {level}")
    assert "warning" not in said and np.abs(samples).max() > 0.98


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("spike --at 2", "after the last sample"),
        ("tone --interference 2000:0.1", "needs a --sample-rate above 4000"),
        ("spike --decay 1", "--decay is for offset"),
        ("tone --at 1", "--at is for"),
    ],
)
def test_refusals(write, line, cause):
    samples, said = write(line)
    assert samples is None and cause in said
