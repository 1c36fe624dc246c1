"""The monitor's memory over a week of simulated reports, with every output on."""

import os
import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any, cast

import numpy as np

from gridfreq.common.stopping import Stopping
from gridfreq.live.board import Board
from gridfreq.live.display import Display
from gridfreq.live.events import Events
from gridfreq.live.log_files import open_sink
from gridfreq.live.records import Folder, Recorder
from gridfreq.live.session import Plan, Session, Watcher
from gridfreq.live.terminal import Terminal
from gridfreq.live.timeline import Update
from gridfreq.model.design import Design
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.link import CAPTURE_BLOCK
from gridfreq.model.instrument.relay_settings import RelaySettings
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.kernel import wrap
from gridfreq.model.kernel.machine import Words
from gridfreq.model.readings import Readings, Reason
from gridfreq.web.app import create_app
from gridfreq.web.watch import Watch

DAY_S = 86_400
EVENT_EVERY_S = 600

_BATCH_S = 10
_SAMPLE_RATE_HZ = 4000
"""At this rate the board's count of samples wraps on the seventh day."""


class _SimulatedBoard:
    """Stands for a `Board`. Now and then a batch of its reports has a dip, a trip and invalid readings.

    Only such a batch comes with samples, since a week has too many to make.
    """

    setup = Setup((Design(sample_rate_hz=_SAMPLE_RATE_HZ),), relay=RelaySettings.default(50), pps=True)
    origin_utc = 2_000_000_000

    def relay_settings(self) -> RelaySettings | None:
        return self.setup.relay

    def fastest_rate_hz(self, capture: bool) -> float:
        return _SAMPLE_RATE_HZ

    def updates(
        self, rate_hz: float, engine: int, trim_ppm: None, on_capture: Callable[[Words], None]
    ) -> Iterator[Update]:
        for start_s in count(0, _BATCH_S):
            time_s = start_s + np.arange(round(_BATCH_S * rate_hz)) / rate_hz
            troubled, ones = start_s % EVENT_EVERY_S == _BATCH_S, np.ones_like(time_s)
            if troubled:
                for first in range(start_s * _SAMPLE_RATE_HZ, (start_s + 3) * _SAMPLE_RATE_HZ, CAPTURE_BLOCK):
                    on_capture(np.array([wrap(first), *[1 << 30] * CAPTURE_BLOCK], np.int32))
            hertz = 50 + 0.05 * np.sin(time_s / 30) - 2 * troubled
            reason = np.where(troubled & (time_s < start_s + 0.1), Reason.ABRUPT_CHANGE, 0).astype(np.uint8)
            readings = Readings(time_s, hertz, ones, ones, ones, ones, reason, frequency_bound_hz=ones / 1000)
            counts = np.rint(time_s * _SAMPLE_RATE_HZ).astype(np.int64).astype(np.int32)
            status = AdcFault(0), Lock.LOCKED, int(troubled), 0
            yield Update(readings, False, 0, *status, counts=counts, sampled_s=time_s)


class _Visitor:
    """A watcher that fetches the page's data every so often, and measures at the end of each period."""

    def __init__(self, watch: Watch, period_s: float, measure: Callable[[], float]) -> None:
        self._client, self._period_s, self._measure = create_app(watch).test_client(), period_s, measure
        self.measured: list[float] = []

    def add(self, update: Update) -> None:
        start_s = round(update.readings.time_s[0])
        if start_s % (3 * EVENT_EVERY_S) == 0:
            for path in ("/state", "/events", "/history", "/metrics"):
                self._client.get(path).close()
        if start_s and start_s % self._period_s == 0:
            self.measured.append(self._measure())

    def link_lost(self) -> None:
        pass


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def left_running(
    periods: int = 7, period_s: float = DAY_S, measure: Callable[[], float] = peak_mb
) -> tuple[list[float], dict[str, Any]]:
    """What `measure` gave after each period, and how much was done."""
    board = _SimulatedBoard()
    setup, events = board.setup, Events(board.setup)
    with (
        tempfile.TemporaryDirectory() as scratch,
        open(os.devnull, "w") as nowhere,
        Terminal(nowhere) as terminal,
        Stopping() as stopping,
    ):
        folder, display = Path(scratch), Display(terminal, setup, events)
        recorder = Recorder(Folder(folder / "events"), setup, board.origin_utc, display.say)
        watch = Watch(setup, board.origin_utc, events, recorder)
        visitor, plan = _Visitor(watch, period_s, measure), Plan(0, 1, duration_s=periods * period_s)
        watchers: list[Watcher] = [watch, visitor]
        with open_sink(folder / "log.csv", daily=True) as sink:
            Session(cast(Board, board), plan, sink, display, events, None, recorder, watchers).run(stopping)
        rows = sum(path.read_bytes().count(b"\n") - 1 for path in folder.glob("*.csv"))
        records = len(list(folder.glob("*/*.cfg")))
    return visitor.measured, {"rows": rows, "events": sum(events.counts.values()), "records": records}
