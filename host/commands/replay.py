"""`gridfreq replay`: a recording through a board, compared word for word with the model."""

import argparse
from contextlib import ExitStack

from gridfreq.analysis.windows import choose_design
from gridfreq.commands.design_options import design_settings
from gridfreq.commands.options import add_measure_arguments, measure_file, say
from gridfreq.conditioning.source import Source
from gridfreq.formats.recording import counted
from gridfreq.live.board import VIRTUAL, Board, add_port_arguments
from gridfreq.live.display import describe
from gridfreq.live.injection import BoardEngine
from gridfreq.model.design import Design
from gridfreq.model.errors import CheckFailed, InputError
from gridfreq.model.formats import BOUNDED_WORDS
from gridfreq.model.instrument import Setup
from gridfreq.model.methods import DEFAULT_METHOD, require_hardware


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording that measure reads")
    add_port_arguments(parser)
    add_measure_arguments(parser)
    parser.set_defaults(method=None, profile=None)
    parser.epilog = (
        "The method is one of those in hardware. On a real board, --method and --profile choose among its "
        "engines, and the first is the default."
    )


def _require_settings(args: argparse.Namespace, design: Design) -> None:
    for name, value in design_settings(args).items():
        if getattr(design, name) != value:
            raise InputError(
                f"{args.port}: the board's engine has {name}={getattr(design, name)}, not {value}; "
                "build it with that setting"
            )


def _require_match(setup: Setup, source: Source) -> None:
    if setup.nominal_hz != source.nominal_hz:
        raise InputError(
            f"{source.name}: is of a {source.nominal_hz} Hz grid, but the board is built for "
            f"{setup.nominal_hz} Hz; build it with --nominal {source.nominal_hz}"
        )
    if setup.phases != source.phases:
        raise InputError(
            f"{source.name}: gives {counted(source.phases, 'phase')}, but the board is built for "
            f"{setup.phases}; choose {setup.phases} with --channels, "
            f"or build it with --phases {source.phases}"
        )


def _connect(args: argparse.Namespace, source: Source, stack: ExitStack) -> BoardEngine:
    virtual, settings = None, design_settings(args)
    if args.port == VIRTUAL:
        from gridfreq.sim.virtual import VirtualBoard
        from gridfreq.sim.virtual_rig import quickest_setup

        design = choose_design(source, args.method or DEFAULT_METHOD, args.profile, settings)
        virtual = VirtualBoard(quickest_setup([design]))
    board = stack.enter_context(Board.open(args.port, args.baud, virtual))
    _require_match(board.setup, source)
    engine = BoardEngine(board, board.find_engine(args.method, args.profile), lambda line: say([line]))
    _require_settings(args, engine.design)
    args.method, args.profile = engine.design.method, engine.design.profile
    say([f"{args.port}: {describe(board.setup)}"])
    usual = Design(args.method, source.nominal_hz, phases=source.phases, profile=args.profile, **settings)
    if not virtual and engine.design != usual:
        cause, rate_hz = "the board's engine has settings of its own", engine.sample_rate_hz
        if rate_hz != usual.sample_rate_hz:
            cause = f"resampled to the board's {rate_hz:g} Hz rather than {usual.sample_rate_hz:g} Hz"
        say([f"  {cause}, so the rows may differ a little from those of measure"])
    return stack.enter_context(engine)


def run(args: argparse.Namespace) -> int:
    require_hardware(args.method or DEFAULT_METHOD)
    engines: list[BoardEngine] = []
    with ExitStack() as stack:

        def make(source: Source) -> BoardEngine:
            engines.append(_connect(args, source, stack))
            return engines[0]

        measure_file(args, args.file, make)
    (engine,) = engines
    if not engine.compared:
        say(["  an older gridfreq built the board, so its rows have no bounds and were not checked"])
        return 0
    words = engine.samples * len(BOUNDED_WORDS)
    if engine.differences:
        raise CheckFailed(
            f"{engine.differences} of the board's {words} words differ from the model's: "
            f"{engine.first_difference}. If another version of gridfreq built the board, build it again"
        )
    say([f"  all {words} words from the board, for {engine.samples} samples, equal the model's"])
    return 0
