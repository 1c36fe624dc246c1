"""`gridfreq demo`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from gridfreq.commands.options import say
from gridfreq.common.replacing import replacing
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.errors import CheckFailed
from gridfreq.model.formats import decode, quantise
from gridfreq.model.kernel.machine import Words
from gridfreq.model.readings import Floats, Readings
from gridfreq.model.rows import Rows
from gridfreq.model.signals.scenarios import SCENARIOS
from gridfreq.output.figure_style import (
    BAND_ALPHA,
    COLOURS,
    INVALID,
    band,
    limits,
    panels,
    require_picture,
    save,
)
from gridfreq.sim.rtl import RtlEngine

DESIGN = Design(phases=3)
PIPELINED = Design("orthogonal", phases=3)
SCENARIO = SCENARIOS["event"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, default=Path("demo.png"), help="default: %(default)s")


def _plot(path: Path, samples: Floats, model: Readings, hardware: Readings, true_hz: Floats) -> None:
    labels = ["Voltage", "Frequency (Hz)", "Error (mHz)"]
    figure, axes = panels(labels, SCENARIO.description[0].upper() + SCENARIO.description[1:], [1, 1.8, 1])
    wave, frequency, error = axes
    wave.plot(np.arange(len(samples)) / DESIGN.sample_rate_hz, samples, linewidth=0.4)
    frequency.plot(model.time_s, true_hz, color="0.7", linewidth=5, label="true")
    frequency.plot(model.time_s, model.frequency_hz, color=COLOURS[0], label="model")
    frequency.plot(
        hardware.time_s[::80], hardware.frequency_hz[::80], ".", color=COLOURS[1], label="simulated hardware"
    )
    error_mhz, bound_mhz = (
        np.where(model.valid, [model.frequency_hz - true_hz, model.frequency_bound_hz], np.nan) * 1000
    )
    error.plot(model.time_s, error_mhz, linewidth=0.8)
    band(error, model.time_s, -bound_mhz, bound_mhz, COLOURS[0])
    error.set_ylim(limits(error_mhz, bound_mhz, 1))
    for panel in (frequency, error):
        shade: dict[str, Any] = {"color": INVALID, "linewidth": 0, "transform": panel.get_xaxis_transform()}
        panel.fill_between(model.time_s, 0, 1, where=~model.valid, label="invalid: last value held", **shade)
    bound = Patch(color=COLOURS[0], alpha=BAND_ALPHA, linewidth=0, label="the model's bound on its error")
    handles = [*frequency.get_legend_handles_labels()[0], bound]
    frequency.legend(handles=handles, loc="lower left", frameon=False, bbox_to_anchor=(0.06, 0))
    error.set_xlim(0, SCENARIO.seconds)
    with replacing(path) as scratch:
        save(figure, scratch)


def _equal_words(design: Design, architecture: str, samples: Floats) -> list[Words]:
    """The model's words and the simulated hardware's."""
    engines = Engine(design), RtlEngine(design, architecture=architecture)
    words = [engine.words(quantise(samples), bounds=True) for engine in engines]
    if differing := np.count_nonzero(words[0] != words[1]):
        which = f"{design.method}, {architecture}"
        raise CheckFailed(f"the model and the simulated hardware differ in {differing} words ({which})")
    return words


def run(args: argparse.Namespace) -> int:
    require_picture(args.plot)
    rate, signal = DESIGN.sample_rate_hz, SCENARIO.signal(DESIGN.nominal_hz)
    samples = signal.sample(rate, SCENARIO.seconds, DESIGN.phases)
    say([f"The event: {SCENARIO.description}; three phases at {rate:g} samples a second."])
    words = _equal_words(DESIGN, "shared", samples)
    pipelined = _equal_words(PIPELINED, "pipelined", samples)
    model, hardware = (
        Rows(rate, DESIGN.nominal_hz).push(decode(DESIGN, each, np.arange(len(each)))) for each in words
    )
    true_hz = signal.frequency_hz(model.time_s)
    _plot(args.plot, samples, model, hardware, true_hz)
    print(f"The model and the simulated hardware agree on all {words[0].size} words of the tracker,")
    print(f"and on all {pipelined[0].size} of the pipelined orthogonal engine.")
    worst = np.abs(model.frequency_hz - true_hz)[model.valid].max()
    print(f"{model.valid.mean():.0%} of the tracker's readings are valid, all within {1000 * worst:.1f} mHz.")
    print(f"Plot: {args.plot}")
    return 0
