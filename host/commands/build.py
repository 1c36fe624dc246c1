"""`gridfreq build`: a bitstream and its report."""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridfreq.boards.build import LOGS, build, family_for
from gridfreq.boards.catalogue import BOARD_HELP, Board, find_board
from gridfreq.boards.instrument import Instrument
from gridfreq.boards.pins import wire_up
from gridfreq.boards.rates import RATE_TOLERANCE, at_rate, highest_rate_hz, rates_hz
from gridfreq.boards.report import NOUNS, REPORT_NAME
from gridfreq.commands.design_options import add_design_arguments, design_settings
from gridfreq.commands.relay_options import add_relay_argument, relay_from
from gridfreq.common.replacing import replacing
from gridfreq.model.design import ARCHITECTURES, HARDWARE_METHODS, PROFILES, Design
from gridfreq.model.errors import CheckFailed, DesignError, InputError
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import ADCS, DEFAULT_RATE_HZ
from gridfreq.model.methods import DEFAULT_METHOD, require_hardware

_LARGEST_SEED = 2**31 - 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", required=True, metavar="NAME|FILE", help=BOARD_HELP)
    add(
        "--methods",
        default=DEFAULT_METHOD,
        metavar="A,B",
        help=f"any of {', '.join(HARDWARE_METHODS)}; the first drives the relay (default {DEFAULT_METHOD})",
    )
    add("--adc", type=str.lower, choices=list(ADCS), help="default: max11125 on a ULX3S, else ads131m04")
    add(
        "--profile",
        choices=(*PROFILES, "both"),
        default=PROFILES[0],
        help="both: the protection engines and a metering tracker (default protection)",
    )
    add(
        "--architecture",
        choices=ARCHITECTURES,
        default=ARCHITECTURES[0],
        help="shared: every engine on one small processor (default); pipelined: hardware for each stage",
    )
    add("--nominal", type=int, choices=(50, 60), default=50, help="nominal frequency (default 50)")
    add("--phases", type=int, choices=(1, 3), default=3, help="default 3")
    add("--sample-rate", type=float, default=DEFAULT_RATE_HZ, metavar="HZ", help=f"default {DEFAULT_RATE_HZ}")
    add("--trim-ppm", type=float, default=0, metavar="PPM", help="how fast the sample clock is known to run")
    add_design_arguments(parser)
    relay = parser.add_mutually_exclusive_group()
    add_relay_argument(relay, "the settings at power-on (default: two under, one over and one ROCOF stage)")
    relay.add_argument("--no-relay", action="store_true", help="leave the relay out")
    add("--fixed-relay", action="store_true", help="forbid a host to change the relay's settings")
    add("--no-pps", action="store_true", help="leave the 1PPS input out")
    add("--seed", type=int, default=1, help="of the placer (default 1)")
    add("-o", "--output", type=Path, metavar="DIR", help="default: build/BOARD")


def _engines(args: argparse.Namespace) -> list[tuple[str, str]]:
    methods = [method.strip() for method in args.methods.split(",")]
    for method in methods:
        require_hardware(method)
        if methods.count(method) > 1:
            raise InputError(f"--methods: {method} is named twice")
    if args.profile == "both":
        return [*((method, "protection") for method in methods), ("tracker", "metering")]
    return [(method, args.profile) for method in methods]


def _designs(args: argparse.Namespace, rate_hz: float) -> tuple[Design, ...]:
    """The settings are for every engine, but a window only for the protection tracker if there is one."""
    engines, settings = _engines(args), design_settings(args)
    windowed = ("tracker", "protection")
    others = settings | {"window_s": 0} if windowed in engines else settings
    return tuple(
        Design(
            method,
            args.nominal,
            rate_hz,
            args.phases,
            profile,
            **(settings if (method, profile) == windowed else others),
        )
        for method, profile in engines
    )


def setup_from(args: argparse.Namespace) -> Setup:
    board = find_board(args.board)
    adc = ADCS[args.adc or board.default_adc]
    rate_hz = adc.sample_rate_hz(board.clock_hz, args.sample_rate)
    if abs(args.sample_rate / rate_hz - 1) > RATE_TOLERANCE:
        adc.check(board.clock_hz, args.sample_rate, args.phases)
    if args.fixed_relay and args.no_relay:
        raise InputError("--fixed-relay and --no-relay disagree; give one of them")
    return Setup(
        _designs(args, rate_hz),
        adc=adc.name,
        clock_hz=board.clock_hz,
        baud=board.baud,
        relay=None if args.no_relay else relay_from(args.relay, args.nominal),
        pps=not args.no_pps and "pps" in board.pins_with(adc.name),
        trim_ppm=args.trim_ppm,
        fixed_relay=args.fixed_relay,
    )


def instrument_for(setup: Setup, architecture: str, board: Board) -> Instrument:
    """A refusal names the highest lower sample rate that would be taken, if there is one."""
    adc = ADCS[setup.adc]

    def make(wanted_hz: float) -> Instrument:
        instrument = Instrument(at_rate(setup, adc.sample_rate_hz(board.clock_hz, wanted_hz)), architecture)
        family_for(instrument, board)
        return instrument

    try:
        return make(setup.sample_rate_hz)
    except DesignError as error:
        lower = [rate for rate in rates_hz(adc, board.clock_hz, setup.phases) if rate < setup.sample_rate_hz]
        if "sample rate" in str(error) and (rate_hz := highest_rate_hz(lower, make)):
            raise DesignError(f"{error}; --sample-rate {rate_hz} leaves enough clocks") from None
        raise


def _notes(board: Board, setup: Setup, args: argparse.Namespace) -> Iterator[str]:
    if board.note:
        yield board.note
    if not (setup.pps or args.no_pps):
        yield "the board has no pin for pps, so the 1PPS input is left out"
    pins, stages = board.pins_with(setup.adc), len(setup.relay.stages) if setup.relay else 0
    if unwired := [f"trip_{stage + 1}" for stage in range(stages) if f"trip.{stage}" not in pins]:
        yield f"the board has no pin for {', '.join(unwired)}; only the serial link will tell of those trips"


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _keep(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)


def _publish(report: dict[str, Any], board: Board, work: Path, output: Path) -> None:
    """An earlier build's bitstream goes first, so that it is never found beside this build's report."""
    (output / board.bitstream).unlink(missing_ok=True)
    with replacing(output / REPORT_NAME) as scratch:
        scratch.write_text(json.dumps(report, indent=2) + "\n")
    if report["bitstream"]:
        _keep(work / board.bitstream, output / board.bitstream)


def run(args: argparse.Namespace) -> int:
    board = find_board(args.board)
    output = args.output or Path("build") / board.name
    if not 0 <= args.seed <= _LARGEST_SEED:
        raise InputError(f"--seed must be from 0 to {_LARGEST_SEED}, not {args.seed}")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: is a file; -o takes a folder")
    setup = setup_from(args)
    wire_up(board, setup.adc)  # refuse now, before the folder is made
    instrument = instrument_for(setup, args.architecture, board)
    output.mkdir(parents=True, exist_ok=True)
    engines = ", ".join(f"{design.method} ({design.profile})" for design in setup.designs)
    _say(
        f"{board.title}: {engines}; {args.architecture}; {setup.adc.upper()} at {setup.sample_rate_hz:.7g} Hz"
    )
    for note in _notes(board, setup, args):
        _say(f"note: {note}")

    with tempfile.TemporaryDirectory(prefix=".work-", dir=output) as scratch:
        work = Path(scratch)
        try:
            report = build(instrument, board, work, args.seed, _say)
        finally:
            for kept, name in LOGS.items():
                if (work / name).exists():
                    _keep(work / name, output / kept)
        _publish(report, board, work, output)

    if report["failures"]:
        raise CheckFailed(f"no bitstream: {'; '.join(report['failures'])} (see {output / 'nextpnr.log'})")
    _say(", ".join(f"{report[name]} of {most} {NOUNS[name]}" for name, most in report["budget"].items()))
    _say(
        f"Fmax {report['fmax_mhz']} MHz for a {report['clock_mhz']:g} MHz clock; "
        f"busy for at most {report['clocks_per_sample']} of {report['clocks_available']} clocks a sample"
    )
    print(output / board.bitstream)
    return 0
