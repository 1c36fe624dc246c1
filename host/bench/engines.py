"""Accuracy, delay, speed and resources of the engines in hardware, in one table."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from gridfreq.bench.tables import table, update
from gridfreq.boards.tools import ICE40
from gridfreq.hdl.core import Core
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.meter import Meter
from gridfreq.model.signals import tone
from gridfreq.model.trials.accuracy import CASES, LIMITS, score
from gridfreq.sim.netlist import synthesise

HOUR_S, RATE_HZ = 3600, 4000
SPEED_LIMIT = 20
"""The most times as long as a 160-tap `numpy.convolve` that `measure` may take."""
_UNITS = {"noise": "mHz RMS", "step": "ms"}
_CELLS = {
    "4-input LUTs": "SB_LUT4",
    "DSP blocks": "SB_MAC16",
    "RAM blocks": "SB_RAM40_4K",
    "SPRAMs": "SB_SPRAM256KA",
}


def _best_of_three(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _speeds() -> tuple[float, dict[tuple[str, str], float]]:
    """Seconds for the yardstick, and for the whole `measure` process by method and profile."""
    wave = replace(tone(50.02), noise_db=60).sample(RATE_HZ, HOUR_S)[:, 0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hour.wav"
        soundfile.write(path, wave, RATE_HZ, "PCM_16")

        def measure(method: str, profile: str) -> float:
            flags = ["--rate", "1", "--method", method, "--profile", profile]
            command = [sys.executable, "-m", "gridfreq", "measure", str(path), *flags]
            return _best_of_three(lambda: subprocess.run(command, check=True, capture_output=True))

        yardstick = _best_of_three(lambda: np.convolve(wave, np.hamming(160)))
        return yardstick, {key: measure(*key) for key in {(d.method, d.profile) for d in LIMITS}}


def _accuracy(design: Design) -> tuple[dict[str, str], bool]:
    cells, met = {}, True
    for case in CASES:
        figure, limit = score(design, case, count=16), LIMITS[design].get(case)
        text = f"{figure:.2g}" if figure < 10 else f"{figure:.0f}"
        cells[f"{case} ({_UNITS.get(case, 'mHz')})"] = text if limit is None else f"{text} [{limit:g}]"
        met &= limit is None or figure <= limit
    return cells, met


def _timing(design: Design) -> dict[str, str]:
    samples = tone(design.nominal_hz).sample(design.sample_rate_hz, 1)
    latency_s = (len(samples) - 1) / design.sample_rate_hz - Engine(design).process(samples).time_s[-1]
    method, cycle_ms = Meter(design).method, 1000 / design.nominal_hz
    return {
        "window (ms)": f"{method.window_cycles * cycle_ms:.0f}",
        "delay, with look-ahead (ms)": f"{1000 * latency_s:.1f}",
    }


def _resources(design: Design) -> dict[str, str]:
    core = Core(replace(design, phases=3))
    cells = {
        "clocks a sample": core.clocks_per_sample,
        "instructions": len(core.processor.microcode.instructions),
        "history words": core.processor.program.history_words,
    }
    netlist = synthesise(core, ICE40).rpartition("module top")[2]
    cells |= {name: len(re.findall(rf"^\s*{cell} ", netlist, re.MULTILINE)) for name, cell in _CELLS.items()}
    return {name: str(count) for name, count in cells.items()}


def run(docs: Path) -> bool:
    yardstick, seconds = _speeds()
    columns, met = [], True
    for design in LIMITS:
        cells, accurate = _accuracy(design)
        taken = seconds[design.method, design.profile]
        speed = {
            "times real time": f"{HOUR_S / taken:.0f}",
            "times `numpy.convolve`": f"{taken / yardstick:.1f} [{SPEED_LIMIT}]",
        }
        columns.append(cells | _timing(design) | speed | _resources(design))
        met &= accurate and taken <= SPEED_LIMIT * yardstick
    names = [f"{d.method}, {d.profile}, {d.nominal_hz} Hz at {d.sample_rate_hz / 1000:g} kHz" for d in LIMITS]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    update(docs / "performance.md", "engines", table(["", *names], rows))
    return met
