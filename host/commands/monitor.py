"""`gridfreq monitor`: a board's live readings, shown and logged."""

import argparse
import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from gridfreq.commands.options import require_distinct
from gridfreq.live.board import Board, add_port_arguments, engine_names
from gridfreq.live.capture import Capture, check_capture
from gridfreq.live.connection import LinkLost
from gridfreq.live.display import Display, describe
from gridfreq.live.log import Log, Sink, open_sink
from gridfreq.live.timeline import Update
from gridfreq.model.design import HARDWARE_METHODS, PROFILES
from gridfreq.model.errors import InputError
from gridfreq.model.instrument import check_trim

_READINGS_A_CYCLE = 4
"""Asked of the board however few rows are logged, so that interpolating them adds next to no error."""
_CAPTURE_S = 10
_RETRY_S = 0.5
_SLOWEST_RATE_HZ = 1e-4


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number above 0, not {text!r}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_port_arguments(parser)
    add("--method", choices=HARDWARE_METHODS, help="which of the board's engines (default: its first)")
    add("--profile", choices=PROFILES, help="likewise")
    add("--rate", type=_positive, metavar="N", help="rows a second (default: nominal)")
    add("--duration", type=_positive, default=math.inf, metavar="S", help="default: until Ctrl-C")
    add("--scale", type=_positive, default=1, metavar="V", help="volts at the ADC's full scale (default 1)")
    add("--trim-ppm", type=float, metavar="PPM", help="how fast the board's sample clock is known to run")
    add("-o", "--output", type=Path, metavar="LOG.csv", help="continued if it is a log already")
    add("--capture", type=Path, metavar="WAVE.csv", help="also save the waveform, as .csv or .wav")
    add("--capture-seconds", type=_positive, metavar="S", help=f"default: --duration, or {_CAPTURE_S}")
    parser.epilog = (
        "Without -o, the rows go to standard output unless that is a terminal; -o - sends them anyway."
    )


class _Session:
    def __init__(self, args: argparse.Namespace, board: Board, sink: Sink | None) -> None:
        self._args, self._board, setup = args, board, board.setup
        self._engine = board.find_engine(args.method, args.profile)
        self._rate_hz = args.rate or setup.nominal_hz
        self._capture = Capture(setup, args.capture_seconds) if args.capture else None
        self._updates = self._request()
        self._log = Log(sink, self._rate_hz, setup.nominal_hz, board.origin_utc)
        self._display = Display(sys.stderr, setup, redraws=not (sink and sink.stream.isatty()))
        self._end_s: float | None = None
        self._left_s, self._correction_ppm = args.duration, 0.0

    def _request(self) -> Iterator[Update]:
        board, on_capture = self._board, self._capture.add if self._capture else None
        ample_hz = min(_READINGS_A_CYCLE * board.setup.nominal_hz, board.fastest_rate_hz(bool(on_capture)))
        return board.updates(max(self._rate_hz, ample_hz), self._engine, self._args.trim_ppm, on_capture)

    def run(self) -> None:
        say, setup = self._display.say, self._board.setup
        say(f"{self._args.port}: {describe(setup)}")
        if len(setup.designs) > 1:
            say(f"reporting {engine_names([setup.designs[self._engine]])}")
        try:
            while self._left_s > 0:
                try:
                    self._follow()
                except LinkLost as error:
                    self._log.mark_gap("link lost")
                    say(f"{error} (waiting for it)")
                    self._save_capture()
                    self._reconnect()
        except KeyboardInterrupt:
            pass
        finally:
            self._save_capture()
        for line in self._log.summary.lines():
            say(f"  {line}")
        if self._log.gaps:
            say(f"  gaps marked: {self._log.gaps}")

    def _follow(self) -> None:
        for update in self._updates:
            readings = replace(
                update.readings, magnitude_rms=update.readings.magnitude_rms * self._args.scale
            )
            update, self._correction_ppm = replace(update, readings=readings), update.correction_ppm
            if self._end_s is None:
                self._end_s = max(readings.time_s[0], 0) + self._args.duration
            self._left_s = self._end_s - readings.time_s[-1]
            self._log.add(update, self._end_s)
            self._display.show(update)
            if self._capture and self._capture.full:
                self._save_capture()
            if self._left_s <= 0:
                return

    def _reconnect(self) -> None:
        deadline = time.monotonic() + self._left_s
        while time.monotonic() < deadline:
            time.sleep(_RETRY_S)
            with suppress(LinkLost):
                self._board.reconnect()
                self._updates = self._request()
                return self._display.say(f"{self._args.port}: the board is back")
        raise LinkLost(f"{self._args.port}: the board had not come back by the end of --duration")

    def _save_capture(self) -> None:
        if capture := self._capture:
            self._display.say(capture.save(self._args.capture, self._correction_ppm, self._args.scale))
            self._capture = None


def _check(args: argparse.Namespace) -> None:
    if args.trim_ppm is not None:
        check_trim(args.trim_ppm)
    if args.rate is not None and args.rate < _SLOWEST_RATE_HZ:
        raise InputError(f"--rate must be at least {_SLOWEST_RATE_HZ:g}, not {args.rate:g}")
    if args.capture:
        args.capture_seconds = args.capture_seconds or (
            args.duration if args.duration < math.inf else _CAPTURE_S
        )
        check_capture(args.capture, args.capture_seconds)
        require_distinct([], [args.output, args.capture])
    elif args.capture_seconds:
        raise InputError("--capture-seconds needs --capture")


def run(args: argparse.Namespace) -> int:
    _check(args)
    with ExitStack() as stack:
        if args.output and str(args.output) != "-":
            sink: Sink | None = stack.enter_context(open_sink(args.output))
        else:
            sink = Sink(sys.stdout) if args.output or not sys.stdout.isatty() else None
        # A service manager's stop ends the run as Ctrl-C does, with the capture saved.
        stack.callback(
            signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
        )
        _Session(args, stack.enter_context(Board.open(args.port, args.baud)), sink).run()
    return 0
