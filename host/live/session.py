"""One run of the monitor: a board's updates go to the log, the capture, the records and whoever watches."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Protocol

from gridfreq.analysis.streaming import settling_s
from gridfreq.analysis.summary import WARM_UP_S
from gridfreq.common.stopping import Stopping
from gridfreq.live.board import Board
from gridfreq.live.capture import Capture
from gridfreq.live.connection import LinkLost
from gridfreq.live.display import Display
from gridfreq.live.events import Events, stage_names
from gridfreq.live.growing import WriteFailed
from gridfreq.live.log import Log
from gridfreq.live.log_files import Sink
from gridfreq.live.records import Recorder
from gridfreq.live.ring import Tape
from gridfreq.live.timeline import Update
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.relay_settings import RelaySettings

_READINGS_A_CYCLE = 4
"""Asked of the board however few rows are logged, so that interpolating them adds next to no error."""
_RETRY_S = 0.5
_ALWAYS_NOTED = ("method", "profile", "nominal_hz", "sample_rate_hz", "phases")


class Watcher(Protocol):
    """It is called after the log is written, and must never wait."""

    def add(self, update: Update) -> None: ...

    def link_lost(self) -> None: ...


@dataclass(frozen=True)
class Plan:
    """What is asked of the board, and for how long."""

    engine: int
    rate_hz: float
    """Of the log's rows."""
    scale: float = 1
    trim_ppm: float | None = None
    duration_s: float = math.inf
    relay: RelaySettings | None = None
    """To be written to the board."""
    reset_relay: bool = False

    def note(self, setup: Setup, relay: RelaySettings | None) -> str:
        """All that gives the rows their meaning. It has no comma, so that its cell needs no quotes."""
        design = setup.designs[self.engine]
        settings = {
            field.name: getattr(design, field.name)
            for field in fields(design)
            if field.name in _ALWAYS_NOTED or getattr(design, field.name) != field.default
        }
        settings |= {"adc": setup.adc, "scale": self.scale, "rate": self.rate_hz, "trim_ppm": self.trim_ppm}
        settings["relay"] = relay
        return " ".join(
            f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}".replace(",", "/")
            for name, value in settings.items()
            if value is not None
        )


class Session:
    """A capture or a record that cannot be written does not stop the log."""

    def __init__(
        self,
        board: Board,
        plan: Plan,
        sink: Sink | None,
        display: Display,
        events: Events,
        capture: Capture | None = None,
        recorder: Recorder | None = None,
        watchers: Sequence[Watcher] = (),
    ) -> None:
        self._board, self._plan, self._display, self._events = board, plan, display, events
        self._capture = self._unfinished = capture
        self._recorder, self._watchers = recorder, watchers
        self._updates = self._request()
        setup, self._relay = board.setup, board.setup.relay
        self._command_relay()
        warm_up_s = WARM_UP_S + settling_s(setup.designs[plan.engine])
        self._log = Log(
            sink, plan.rate_hz, setup.nominal_hz, board.origin_utc, plan.note(setup, self._relay), warm_up_s
        )
        self._end_s: float | None = None
        self._left_s = plan.duration_s
        self._failure: WriteFailed | None = None

    def _request(self) -> Iterator[Update]:
        board, plan, sampling = self._board, self._plan, bool(self._unfinished or self._recorder)
        self._tape = Tape(board.setup.phases)
        ample_hz = min(_READINGS_A_CYCLE * board.setup.nominal_hz, board.fastest_rate_hz(sampling))
        on_capture = self._tape.add if sampling else None
        return board.updates(max(plan.rate_hz, ample_hz), plan.engine, plan.trim_ppm, on_capture)

    def _command_relay(self) -> None:
        """Only once all else is known to be in order, since the settings outlast the run."""
        if self._plan.relay:
            self._board.set_relay(self._plan.relay)
        if self._plan.reset_relay:
            self._board.reset_relay()
        self._read_relay()

    def _read_relay(self) -> None:
        """Its settings may be those of an earlier run, and go back to the built-in ones if it loses power."""
        if (relay := self._board.relay_settings()) != self._relay:
            self._display.say(f"relay settings in force: {relay}")
        self._relay, self._events.stages = relay, stage_names(relay)
        if self._recorder:
            self._recorder.stages = self._events.stages

    def run(self, stopping: Stopping) -> None:
        """Until the duration is over or a stop is asked for. It ends with a summary."""
        try:
            while self._left_s > 0:
                try:
                    update = next(self._updates)
                except LinkLost as error:
                    with stopping.deferred():
                        self._link_lost()
                    self._reconnect(error)
                else:
                    with stopping.deferred():
                        self._add(update)
        except KeyboardInterrupt:
            pass
        finally:
            with suppress(KeyboardInterrupt), stopping.deferred():
                self._finish()
        if self._failure:
            raise self._failure

    def _add(self, update: Update) -> None:
        readings = replace(update.readings, magnitude_rms=update.readings.magnitude_rms * self._plan.scale)
        update = replace(update, readings=readings)
        if self._end_s is None:
            self._end_s = max(readings.time_s[0], 0) + self._plan.duration_s
        self._left_s = self._end_s - readings.time_s[-1]
        self._log.add(update, self._end_s)
        changed = self._events.add(update)
        self._display.show(update, changed)
        self._follow_capture(update.correction_ppm)
        if self._recorder:
            self._recorder.follow(self._tape, update, changed)
        for watcher in self._watchers:
            watcher.add(update)

    def _follow_capture(self, correction_ppm: float) -> None:
        if capture := self._unfinished:
            try:
                capture.follow(self._tape, correction_ppm)
            except WriteFailed as error:
                self._display.say(f"{error}; the capture ends here, and the run goes on")
                self._failure = error
            if capture.full or self._failure:
                self._close_capture()

    def _close_capture(self) -> None:
        if capture := self._unfinished:
            self._unfinished = None
            self._display.say(capture.close())

    def _close_waveforms(self) -> None:
        self._close_capture()
        if self._recorder:
            self._recorder.close()

    def _link_lost(self) -> None:
        self._log.mark_gap("link lost")
        self._close_waveforms()
        self._events.link_lost()
        for watcher in self._watchers:
            watcher.link_lost()

    def _reconnect(self, error: LinkLost) -> None:
        self._board.require_hope()
        self._display.say(f"{error} (waiting for it)")
        deadline = time.monotonic() + self._left_s
        while time.monotonic() < deadline:
            time.sleep(_RETRY_S)
            with suppress(LinkLost):
                self._board.reconnect()
                self._read_relay()
                self._log.note_settings(self._plan.note(self._board.setup, self._relay))
                self._updates = self._request()
                return self._display.say(f"{self._board.port}: the board is back")
        raise LinkLost(f"{self._board.port}: the board had not come back by the end of --duration")

    def _finish(self) -> None:
        self._close_waveforms()
        if self._log.summary.rows:
            for line in self._log.summary.lines():
                self._display.say(f"  {line}")
        if self._log.gaps:
            self._display.say(f"  gaps marked: {self._log.gaps}")
        if self._capture and not self._failure:
            self._capture.retime()
