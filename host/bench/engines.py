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

from gridfreq.bench.tables import design_name, table, update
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


def _flags(design: Design) -> str:
    """The protection tracker gets none but its name, so that its time includes the choice of a window."""
    window = f"--window {design.window_s}" if design.window_s else ""
    return f"--method {design.method} {'--profile metering' if design.metering else window}"


def _speeds() -> tuple[float, dict[str, float]]:
    """Seconds for the yardstick, and for the whole `measure` process by its flags."""
    wave = replace(tone(50.02), noise_db=60).sample(RATE_HZ, HOUR_S)[:, 0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hour.wav"
        soundfile.write(path, wave, RATE_HZ, "PCM_16")

        def measure(choice: str) -> float:
            flags = ["--rate", "1", *choice.split()]
            command = [sys.executable, "-m", "gridfreq", "measure", str(path), *flags]
            return _best_of_three(lambda: subprocess.run(command, check=True, capture_output=True))

        yardstick = _best_of_three(lambda: np.convolve(wave, np.hamming(160)))
        return yardstick, {choice: measure(choice) for choice in set(map(_flags, LIMITS))}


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
        taken = seconds[_flags(design)]
        speed = {
            "times real time": f"{HOUR_S / taken:.0f}",
            "times `numpy.convolve`": f"{taken / yardstick:.1f} [{SPEED_LIMIT}]",
        }
        columns.append(cells | _timing(design) | speed | _resources(design))
        met &= accurate and taken <= SPEED_LIMIT * yardstick
    names = [f"{design_name(design)} at {design.sample_rate_hz / 1000:g} kHz" for design in LIMITS]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    update(docs / "performance.md", "engines", table(["", *names], rows))
    return met
