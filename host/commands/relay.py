"""`gridfreq relay`."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from gridfreq.analysis.relay_summary import RelaySummary
from gridfreq.analysis.tripping import RelayBlock, relay_blocks
from gridfreq.commands.design_options import add_design_arguments, design_settings
from gridfreq.commands.options import add_source_arguments, describe, require_distinct, say, source_from
from gridfreq.commands.relay_options import add_relay_argument, read_relay, relay_from, settings_file
from gridfreq.common.replacing import replacing
from gridfreq.model.design import PROFILES, Design
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.methods import DEFAULT_METHOD, require_hardware

HEADER = "time_s,stage,kind,event,frequency_hz,rocof_hz_s\n"

_FOR_TESTS = ("phases", "quick", "html")
_FOR_RECORDINGS = ("plot", "output", "blocks", "rated", "channels", "timing", "encoding", "start", "end")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?")
    add_relay_argument(parser, f"the settings (default at 50 Hz: {RelaySettings.default(50)})")
    add("--rated", type=float, metavar="RMS", help="rated voltage, in the file's units (default: its first)")
    add("--method", default=DEFAULT_METHOD, help="tracker (default), orthogonal or bfunction")
    add("--profile", choices=PROFILES, default=PROFILES[0])
    add_design_arguments(parser)
    add_source_arguments(parser)
    add("-o", "--output", type=Path, metavar="OUT.csv", help="default: standard output")
    add("--blocks", action="store_true", help="also list when each stage is blocked and unblocked")
    add("--plot", type=Path, metavar="OUT.png", help="also save a figure: .png, .svg or .pdf")
    add = parser.add_argument_group("testing the settings").add_argument
    add("--test", action="store_true", help="in place of FILE: pick-up accuracy, times and stability")
    add("--phases", type=int, choices=(1, 3), help="default 3")
    add("--quick", action="store_true", help="only a few signals of each test")
    add("--html", type=Path, metavar="FILE", help="write a report with plots, in one file")


def _refuse(args: argparse.Namespace, flags: tuple[str, ...], why: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None and getattr(args, flag) is not False:
            raise InputError(f"--{flag} {why}")


def run(args: argparse.Namespace) -> int:
    require_hardware(args.method)
    if args.test == (args.file is not None):
        raise InputError("give either a recording or --test")
    if design_settings(args).get("rocof_window_s"):
        raise InputError(
            "each ROCOF stage has its own window: write it as in --relay rocof:-1:0.2:window=0.5"
        )
    inputs = filter(None, [args.file, settings_file(args.relay)])
    require_distinct(inputs, [args.output, args.plot, args.html])
    if args.test:
        from gridfreq.commands.relay_testing import run_tests

        _refuse(args, _FOR_RECORDINGS, "is for a recording, not for --test")
        return run_tests(args)
    _refuse(args, _FOR_TESTS, "is for --test")
    _run_on_file(args)
    return 0


def _rows(block: RelayBlock, settings: RelaySettings, blocks: bool) -> Iterator[str]:
    events = [(event, "trip" if event.tripped else "reset") for event in block.changes()]
    if blocks:
        events += [
            (event, "blocked" if event.tripped else "unblocked") for event in block.changes(blocks=True)
        ]
    for event, name in sorted(events, key=lambda pair: pair[0].time_s):
        kind = settings.stages[event.stage - 1].kind
        readings = f"{event.frequency_hz:.6f},{event.rocof_hz_s:.4f}"
        yield f"{event.time_s:.6f},{event.stage},{kind},{name},{readings}\n"


def _run_on_file(args: argparse.Namespace) -> None:
    read_relay(args.relay, args.nominal or 50)  # refuse now, before the file is read
    if args.rated is not None and not args.rated > 0:
        raise InputError(f"--rated must be above 0, not {args.rated:g}")
    with ExitStack() as stack:
        if args.plot:
            from gridfreq.output.figure_style import require_picture
            from gridfreq.output.relay_figure import RelayChart

            require_picture(args.plot)
        output = None if str(args.output) == "-" else args.output
        csv_path, plot_path = (name and stack.enter_context(replacing(name)) for name in (output, args.plot))
        out = stack.enter_context(csv_path.open("w", newline="")) if csv_path else sys.stdout
        source = source_from(args, args.file)
        own = {"phases": source.phases, "profile": args.profile}
        design = Design(args.method, source.nominal_hz, **own, **design_settings(args))
        say(describe(source))
        settings = relay_from(args.relay, source.nominal_hz)
        settings = replace(settings, rated_rms=args.rated or settings.rated_rms)
        summary = RelaySummary(settings, design.sample_rate_hz)
        chart = RelayChart(source, settings) if plot_path else None
        out.write(HEADER)
        for block in relay_blocks(source, design, settings):
            out.writelines(_rows(block, settings, args.blocks))
            summary.add(block)
            if chart:
                chart.add(block)
        if not summary.seconds:
            raise InputError(f"{source.name}: has no sample from {source.start_s:g} to {source.end_s:g} s")
        out.flush()
        if chart and plot_path:
            chart.save(plot_path)
    say(f"  {line}" for line in summary.lines(source.unit))
