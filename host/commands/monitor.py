"""`gridfreq monitor`: a board's live readings, shown and logged."""

import argparse
import math
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gridfreq.analysis.summary import EXCURSION_HZ
from gridfreq.commands.monitor_virtual import add_virtual_arguments, virtual_board
from gridfreq.commands.options import printable, require_distinct
from gridfreq.commands.relay_options import add_relay_argument, relay_from
from gridfreq.common.addresses import LOOPBACK, parse_address
from gridfreq.common.stopping import Stopping
from gridfreq.live.board import Board, add_port_arguments, engine_names
from gridfreq.live.capture import Capture, check_capture
from gridfreq.live.display import Display, describe
from gridfreq.live.events import TRIGGERS, Events
from gridfreq.live.log_files import Sink, open_sink
from gridfreq.live.records import LIMIT_MB, Folder, Recorder
from gridfreq.live.session import Plan, Session
from gridfreq.live.terminal import Terminal
from gridfreq.model.design import HARDWARE_METHODS, PROFILES
from gridfreq.model.errors import InputError
from gridfreq.model.instrument import check_trim
from gridfreq.web.watch import Watch

if TYPE_CHECKING:
    from gridfreq.web.server import WebServer

WEB_PORT = 8712

_CAPTURE_S = 10
_SLOWEST_RATE_HZ = 1e-4
_NEEDS = {
    "capture_seconds": "capture",
    "trigger_on": "trigger",
    "trigger_limit": "trigger",
    "daily": "output",
}


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number above 0, not {text!r}")


def _limits(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        low, high = map(float, text.split(","))
        if 0 < low < high < math.inf:
            return low, high
    raise argparse.ArgumentTypeError(f"give a lower and a higher frequency, as in 49.8,50.2, not {text!r}")


def _triggers(text: str) -> list[str]:
    kinds = [kind.strip() for kind in text.split(",")]
    if not set(kinds) <= set(TRIGGERS):
        raise argparse.ArgumentTypeError(f"give some of {','.join(TRIGGERS)}, not {text!r}")
    return kinds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_port_arguments(parser)
    add("--method", choices=HARDWARE_METHODS, help="which of the board's engines (default: its first)")
    add("--profile", choices=PROFILES, help="likewise")
    add("--rate", type=_positive, metavar="N", help="rows a second (default: nominal)")
    add("--duration", type=_positive, default=math.inf, metavar="S", help="default: until Ctrl-C")
    add("--scale", type=_positive, metavar="V", help="volts at the ADC's full scale (default 1)")
    add("--trim-ppm", type=float, metavar="PPM", help="how fast the board's sample clock is known to run")
    add_relay_argument(parser, "write these relay settings to the board, until it loses power")
    add("--reset-relay", action="store_true", help="end the relay's latched trips")
    add("-o", "--output", type=Path, metavar="LOG.csv", help="continued if it is a log already")
    add("--daily", action="store_true", help="a log for each day of UTC, with the date in its name")
    add("--capture", type=Path, metavar="WAVE.csv", help="also save the waveform, as .csv or .wav")
    add("--capture-seconds", type=_positive, metavar="S", help=f"default: --duration, or {_CAPTURE_S}")
    add(
        "--trigger",
        type=Path,
        nargs="?",
        const=Path("events"),
        metavar="FOLDER",
        help="save the waveform around each event, as COMTRADE (default folder: %(const)s)",
    )
    add("--trigger-on", type=_triggers, metavar="KINDS", help=f"default: {','.join(TRIGGERS)}")
    add("--trigger-limit", type=_positive, metavar="MB", help=f"the most in that folder (default {LIMIT_MB})")
    add(
        "--limits",
        type=_limits,
        metavar="LOW,HIGH",
        help=f"a frequency outside these is an event (default: {EXCURSION_HZ} Hz from nominal)",
    )
    add(
        "--web",
        type=parse_address,
        nargs="?",
        const=(LOOPBACK, WEB_PORT),
        metavar="HOST:PORT",
        help=f"serve a live page, and /metrics for Prometheus (default {LOOPBACK}:{WEB_PORT})",
    )
    add_virtual_arguments(parser)
    parser.epilog = (
        "Without -o, the rows go to standard output unless that is a terminal; -o - sends them anyway."
    )


def _check(args: argparse.Namespace) -> None:
    if args.trim_ppm is not None:
        check_trim(args.trim_ppm)
    if args.rate is not None and args.rate < _SLOWEST_RATE_HZ:
        raise InputError(f"--rate must be at least {_SLOWEST_RATE_HZ:g}, not {args.rate:g}")
    for name, needed in _NEEDS.items():
        if getattr(args, name) and not getattr(args, needed):
            raise InputError(f"--{name.replace('_', '-')} needs --{needed}")
    if args.daily and str(args.output) == "-":
        raise InputError("--daily needs a file name after -o")
    if args.capture:
        args.capture_seconds = args.capture_seconds or (
            args.duration if args.duration < math.inf else _CAPTURE_S
        )
        check_capture(args.capture, args.capture_seconds)
    require_distinct([], [args.output, args.capture, args.trigger])


def _about(args: argparse.Namespace, board: Board, engine: int) -> list[str]:
    setup = board.setup
    lines = [f"{args.port}: {describe(setup)}"]
    if len(setup.designs) > 1:
        lines.append(f"reporting {engine_names([setup.designs[engine]])}")
    return [printable(line) for line in lines]


def _session(
    args: argparse.Namespace,
    board: Board,
    sink: Sink | None,
    terminal: Terminal,
    scale: float,
    web: "WebServer | None",
) -> Session:
    setup, rows_shown = board.setup, sink is not None and sink.on_terminal
    engine = board.find_engine(args.method, args.profile)
    relay = None if args.relay is None else relay_from(args.relay, setup.nominal_hz)
    rate_hz = args.rate or setup.nominal_hz
    plan = Plan(engine, rate_hz, scale, args.trim_ppm, args.duration, relay, args.reset_relay)
    events = Events(setup, args.limits)
    display = Display(terminal, setup, events, redraws=not rows_shown)
    capture = Capture(args.capture, setup, args.capture_seconds, scale) if args.capture else None
    recorder = None
    if args.trigger:
        folder = Folder(args.trigger, args.trigger_limit or LIMIT_MB)
        recorder = Recorder(folder, setup, board.origin_utc, display.say, args.trigger_on or TRIGGERS, scale)
        folder.make()
    about, watchers = _about(args, board, engine), []
    if web:
        playing = [f"playing {printable(Path(args.play).name)}"] if args.play else []
        unit = "V" if args.scale else "of full scale" if scale == 1 else "in the file's units"
        watchers.append(Watch(setup, board.origin_utc, events, recorder, about + playing, unit))
        web.serve(watchers[0])
    for line in about:
        display.say(line)
    if web:
        display.say(f"the live page is at {web.url}" + ("" if web.on_loopback else ", open to the network"))
    return Session(board, plan, sink, display, events, capture, recorder, watchers)


def run(args: argparse.Namespace) -> int:
    _check(args)
    with Stopping() as stopping, Terminal(sys.stderr) as terminal, ExitStack() as stack:
        if args.output and str(args.output) != "-":
            sink: Sink | None = stack.enter_context(open_sink(args.output, args.daily))
        else:
            sink = Sink(sys.stdout) if args.output or not sys.stdout.isatty() else None
        web = None
        if args.web:
            from gridfreq.web.server import WebServer

            web = stack.enter_context(WebServer(*args.web))
        virtual, own_scale = virtual_board(args)
        board = stack.enter_context(Board.open(args.port, args.baud, virtual))
        _session(args, board, sink, terminal, args.scale or own_scale, web).run(stopping)
    return 0
