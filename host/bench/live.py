"""The virtual board: its time base's errors at the pins, and its speed. The monitor's memory."""

import math
import multiprocessing
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from pathlib import Path

import numpy as np

from gridfreq.bench import tables
from gridfreq.bench.live_week import left_running
from gridfreq.live.board import Board
from gridfreq.live.injection import BoardEngine
from gridfreq.live.timeline import Update
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Readings, wrap_degrees
from gridfreq.model.signals import tone
from gridfreq.sim.virtual import VirtualBoard
from gridfreq.sim.virtual_rig import quickest_setup

CLOCK_PPM = 50.2
"""At 50 exactly a second would be a whole number of clocks, which flatters the 1PPS timer."""
LIMIT_MHZ = 0.1
GROWTH_MB = 2
"""From the first day of a week to the last."""

_LOOP_S = 4
_SIGNAL = tone(50 + 1 / _LOOP_S, degrees=30)
_WATCH_S = 0.3
_TIMED_S = 5
_SETTLED_BY_S = 30


@dataclass(frozen=True)
class Stage:
    """The largest errors while the time base is in one state."""

    name: str
    frequency_mhz: float
    angle_deg: float
    correction_ppm: float
    lock: Lock
    lock_led: int


def _watch(name: str, virtual: VirtualBoard, updates: Iterator[Update], lock: Lock) -> Stage:
    def unsettled(update: Update) -> bool:
        return not (update.lock == lock and update.readings.valid.all()) and virtual.time_s < _SETTLED_BY_S

    end_s = next(dropwhile(unsettled, updates)).readings.time_s[-1] + _WATCH_S
    seen = [next(updates), *takewhile(lambda update: update.readings.time_s[0] < end_s, updates)]
    readings, last = Readings.join([update.readings for update in seen]), seen[-1]
    frequency_mhz = (
        1e3 * np.abs(readings.frequency_hz - _SIGNAL.frequency_hz(readings.time_s % _LOOP_S)).max()
    )
    # The pulses do not say which second of the wave's loop it is.
    angle_deg = min(
        np.abs(wrap_degrees(readings.angle_deg - _SIGNAL.angle_deg(readings.time_s + second, 50))).max()
        for second in range(_LOOP_S)
    )
    return Stage(name, frequency_mhz, angle_deg, last.correction_ppm, last.lock, virtual.pins[-1].leds.locked)


def time_base_errors() -> list[Stage]:
    """A board whose crystal is `CLOCK_PPM` fast: as it is, trimmed, locked, and after the pulses stop."""
    with VirtualBoard(None, _SIGNAL, _LOOP_S, CLOCK_PPM) as virtual, Board.open(virtual.port) as board:
        virtual.set("pps", 0)
        stages = [_watch("uncorrected", virtual, board.updates(50), Lock.FREE)]
        stages.append(_watch("manual trim", virtual, board.updates(50, trim_ppm=CLOCK_PPM), Lock.FREE))
        updates = board.updates(50, trim_ppm=0)
        virtual.set("pps", 1, math.floor(virtual.time_s) + 0.5)
        stages.append(_watch("1PPS locked", virtual, updates, Lock.LOCKED))
        virtual.set("pps", 0)
        return [*stages, _watch("holdover", virtual, updates, Lock.HOLDOVER)]


def _simulators_s() -> float:
    """The processor time of those that have ended. A busy machine changes it little."""
    times = os.times()
    return times.children_user + times.children_system


def _live_speed() -> float:
    virtual = VirtualBoard()
    before_s = _simulators_s()
    with virtual:
        while virtual.time_s < _TIMED_S:
            time.sleep(0.05)
    return virtual.time_s / (_simulators_s() - before_s)


def _replay_speed() -> float:
    design = Design(phases=3)
    counts = quantise(_SIGNAL.sample(design.sample_rate_hz, _TIMED_S, 3))
    Engine(design).words(counts[:1])  # compiled now, so that the simulator does not idle meanwhile
    virtual = VirtualBoard(quickest_setup([design]))
    before_s = _simulators_s()
    with virtual, Board.open(virtual.port) as board, BoardEngine(board, 0) as engine:
        engine.words(counts)
    return _TIMED_S / (_simulators_s() - before_s)


def _speeds(docs: Path) -> None:
    speeds = [
        ("`monitor`, if it were not held to real time", f"{_live_speed():.2f}"),
        ("`replay`, three-phase tracker at 4 kHz", f"{_replay_speed():.2f}"),
    ]
    header = "Virtual board", "Seconds of signal for each of the simulator's processor time"
    tables.update(docs / "live.md", "virtual-speed", tables.table(header, speeds))


def week(docs: Path) -> bool:
    """In a process of its own. One that was spawned from this one would start with this one's peak."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        peaks_mb, done = pool.apply(left_running)
    header = "After day", *map(str, range(1, len(peaks_mb) + 1))
    table = tables.table(header, [("Peak memory, MB", *(f"{peak:.1f}" for peak in peaks_mb))])
    work = "That week made {rows:,} rows, {events:,} events and {records:,} records.".format(**done)
    tables.update(docs / "live.md", "week", f"{table}\n\n{work}")
    return peaks_mb[-1] - peaks_mb[0] < GROWTH_MB


def run(docs: Path) -> bool:
    stages = time_base_errors()
    rows = [
        (s.name, f"{s.correction_ppm:.2f}", f"{s.frequency_mhz:.3f}", f"{s.angle_deg:.3f}" if s.lock else "")
        for s in stages
    ]
    header = "Time base", "Correction, ppm", "Frequency error, mHz", "Angle error, degrees"
    tables.update(docs / "live.md", "time-base", tables.table(header, rows))
    _speeds(docs)
    return week(docs) and all(stage.frequency_mhz < LIMIT_MHZ for stage in stages[1:])
