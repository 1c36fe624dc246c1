"""The floating-point twin of the orthogonal engine, and Carranza's other pre-filters."""

from dataclasses import replace

import numpy as np
import pytest

from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.taps import gain
from gridfreq.model.methods import create
from gridfreq.model.readings import wrap_degrees
from gridfreq.model.signals import HEAVY_HARMONICS, ramp, tone
from gridfreq.model.signals.scenarios import LEAD_IN_S, SCENARIOS
from gridfreq.model.software.estimator import SoftwareEstimator
from gridfreq.model.software.line_enhancer import ORDER, LineEnhancer
from gridfreq.model.software.orthogonal import Orthogonal, kaiser
from support.methods import read, worst_mhz


@pytest.mark.parametrize(
    "design",
    [Design("orthogonal"), Design("orthogonal", 60, 4000, 3, profile="metering", predictor="delay")],
    ids=["defaults", "every option"],
)
def test_the_twin_differs_from_the_engine_only_by_rounding(design):
    """On a signal that both get wrong by a thousand times more."""
    signal = ramp(45, 55, 10).modulated(5, depth=0.1).distorted({2: 0.1})
    samples = signal.sample(design.sample_rate_hz, 1.5, design.phases)
    samples[:, 1:] *= 0.7
    twin = SoftwareEstimator(Orthogonal(design), design.phases).process(samples)
    twin = twin[twin.time_s > 0.3]
    engine = Engine(design).process(samples)
    engine = engine[np.searchsorted(engine.time_s, twin.time_s - 1e-9)]
    assert engine.time_s == pytest.approx(twin.time_s, abs=1e-9)
    assert engine.frequency_hz == pytest.approx(twin.frequency_hz, abs=1e-4)
    assert engine.rocof_hz_s == pytest.approx(twin.rocof_hz_s, abs=5e-3)
    assert engine.magnitude_rms == pytest.approx(twin.magnitude_rms, abs=5e-5)
    assert np.abs(wrap_degrees(engine.angle_deg - twin.angle_deg)).max() < 1e-3


def test_the_twin_follows_the_profile():
    protection, metering = (create("orthogonal:float", profile=p).method for p in ("protection", "metering"))
    assert metering.delay - protection.delay == 80


def test_the_kaiser_filter_has_carranzas_length_and_stop_band():
    taps = kaiser(Design())
    assert len(taps) == 103
    assert 20 * np.log10(gain(taps, np.arange(100, 2000) / 4000).max()) <= -40


def test_the_lattice_gives_the_least_squares_fit():
    wave = replace(tone(50), noise_db=20).sample(4000, 0.6)[:, 0]
    enhancer = LineEnhancer(80)
    older = np.stack([np.pad(wave, (40 + lag, 0))[: len(wave)] for lag in range(ORDER)], axis=1)
    weights = np.sqrt(enhancer.forgetting) ** np.arange(len(wave))[::-1]
    taps = np.linalg.lstsq(older * weights[:, None], wave * weights)[0]
    assert enhancer(wave)[-1] == pytest.approx(older[-1] @ taps, abs=1e-7)


@pytest.mark.parametrize("spoiling", [{"noise_db": 20}, {"harmonics": HEAVY_HARMONICS}])
def test_the_enhancer_removes_60_percent_of_the_unwanted_power(spoiling):
    signal = replace(tone(50), level=0.5)
    clean, spoilt = (wave.sample(4000, 2)[:, 0] for wave in (signal, replace(signal, **spoiling)))
    assert np.var((LineEnhancer(80)(spoilt) - clean)[800:]) <= 0.4 * np.var(spoilt - clean)


def test_under_falling_harmonics_the_fixed_filters_beat_the_enhancer_as_carranza_found():
    signal = SCENARIOS["thesis-harmonics"].signal(50)
    worst = {}
    for variant in ("float", "kaiser", "rls"):
        readings = read(f"orthogonal:{variant}", signal, 1.2, after_s=LEAD_IN_S + 0.08)
        worst[variant] = worst_mhz(signal, readings[signal.frequency_hz(readings.time_s) > 47])
    assert max(worst["float"], worst["kaiser"]) < 40 < worst["rls"] < 400
