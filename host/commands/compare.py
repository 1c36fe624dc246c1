"""`gridfreq compare`: several methods on one recording or scenario."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from gridfreq.api.comparing import compare, scenario_named
from gridfreq.commands.design_options import add_design_arguments, design_settings
from gridfreq.commands.options import add_source_arguments, describe, require_distinct, say
from gridfreq.common.replacing import replacing
from gridfreq.model.design import PROFILES
from gridfreq.model.methods import ALL_NAMES, METHODS
from gridfreq.model.signals.scenarios import SCENARIOS
from gridfreq.output.comparison_report import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True).add_argument
    what("file", nargs="?", metavar="FILE", help="a recording, or the name of a scenario")
    what("--scenario", metavar="NAME", help="a generated signal, whose true frequency is known")
    what("--list", action="store_true", help="show the methods and the scenarios")
    add = parser.add_argument
    add(
        "--methods",
        default=",".join(METHODS),
        metavar="a,b",
        help="default: every method; all: their variants too",
    )
    add("--profile", choices=PROFILES, default=PROFILES[0], help="of the methods that have one")
    add_design_arguments(parser)
    add_source_arguments(parser)
    add("--phases", type=int, choices=(1, 3), help="of a scenario (default 1)")
    add("--rate", type=float, metavar="N", help="rows a second (default: 8 a cycle; fewer if long)")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="also save every method's valid frequencies")
    add("--plot", type=Path, metavar="OUT.png", help="also save a figure: .png, .svg or .pdf")


def _listing() -> str:
    width = max(map(len, SCENARIOS))
    scenarios = [f"{name:{width}}  {scenario.description}" for name, scenario in SCENARIOS.items()]
    return "\n  ".join(["Methods:", *ALL_NAMES]) + "\n  ".join(["\nScenarios:", *scenarios])


def run(args: argparse.Namespace) -> int:
    if args.list:
        print(_listing())
        return 0
    rows_only = str(args.output) == "-"
    output = None if rows_only else args.output
    require_distinct([args.file] if args.file else [], [output, args.plot])
    if args.plot:
        from gridfreq.output.figure_style import require_picture

        require_picture(args.plot)
    with ExitStack() as stack:
        # Opened first, so that a bad path is refused before the work.
        csv_path, plot_path = (name and stack.enter_context(replacing(name)) for name in (output, args.plot))
        comparison = compare(
            args.file if args.scenario is None else scenario_named(args.scenario),
            args.methods,
            profile=args.profile,
            channels=args.channels,
            nominal_hz=args.nominal,
            sample_rate_hz=args.sample_rate,
            phases=args.phases,
            rate_hz=args.rate,
            start_s=args.start,
            end_s=args.end,
            progress=True,
            settings=design_settings(args),
            encoding=args.encoding,
            timing=args.timing,
        )
        if csv_path:
            with csv_path.open("w", encoding="utf-8", newline="") as out:
                write_csv(comparison, out)
        if plot_path:
            comparison.plot(plot_path)
    source = comparison.source
    if comparison.has_truth:
        wave = f"{source.nominal_hz} Hz, {'three phases' if source.phases == 3 else 'one phase'}"
        say([f"{source.name}: {SCENARIOS[source.name].description}; {wave}, from {source.start_s:g} s"])
    else:
        say(describe(source))
    if rows_only:
        write_csv(comparison, sys.stdout)
    print(comparison.table(), file=sys.stderr if rows_only else sys.stdout)
    return 0
