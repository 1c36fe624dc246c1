"""What `monitor` has the virtual board play."""

import argparse
from types import SimpleNamespace

import numpy as np
import pytest

import gridfreq
from gridfreq.commands import monitor
from gridfreq.commands.monitor_virtual import STEADY_S, virtual_board
from gridfreq.model.signals import tone
from gridfreq.model.signals.scenarios import SCENARIOS
from gridfreq.sim import virtual


@pytest.fixture
def played(monkeypatch):
    monkeypatch.setattr(virtual, "default_setup", lambda design: design)
    monkeypatch.setattr(virtual, "VirtualBoard", lambda design, samples: SimpleNamespace(**locals()))

    def played(*flags):
        monitor.add_arguments(parser := argparse.ArgumentParser())
        return virtual_board(parser.parse_args(["--port", "virtual", *map(str, flags)]))

    return played


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_every_scenario_follows_a_steady_stretch_and_stays_within_full_scale(played, nominal_hz):
    for name, scenario in SCENARIOS.items():
        board, _ = played("--play", name, "--nominal", nominal_hz)
        signal, rate_hz = scenario.signal(nominal_hz), board.design.sample_rate_hz
        assert board.design.nominal_hz == nominal_hz and np.abs(board.samples).max() <= 1, name
        assert len(board.samples) == round((STEADY_S + scenario.seconds) * rate_hz)
        turns = np.diff(signal.turns(np.array([-STEADY_S, -1.0])))[0]
        assert turns / (STEADY_S - 1) == pytest.approx(signal.frequency_hz(np.array([0.1]))[0], abs=0.6), name


def test_a_recording_sets_the_nominal_the_phases_and_the_units(played, tmp_path):
    np.save(path := tmp_path / "bus.npy", 170 * tone(59.7).sample(7680, 3, 1, None) / 0.9)
    board, scale = played("--play", path, "--sample-rate", 7680, "--start", 1, "--end", 2, "--window", 0.1)
    design, volts = board.design, board.samples * scale
    assert (design.nominal_hz, design.phases, design.window_s, len(volts)) == (60, 1, 0.1, 2000)
    assert volts.max() == pytest.approx(170, rel=0.01)
    assert gridfreq.measure(volts, sample_rate_hz=2000).summary.mean_hz == pytest.approx(59.7, abs=0.002)
