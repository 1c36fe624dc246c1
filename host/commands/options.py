"""The flags that commands share, and all that `measure` does for one file."""

import argparse
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from gridfreq.analysis.screen import rows_or_fit
from gridfreq.analysis.streaming import (
    HIGHEST_ROW_RATE_HZ,
    Rate,
    design_of,
    require_rows,
    row_rate,
    settling_s,
    stream_rows,
)
from gridfreq.analysis.summary import WARM_UP_S, Summary
from gridfreq.commands.design_options import add_design_arguments
from gridfreq.commands.source_options import add_source_arguments as add_source_arguments
from gridfreq.commands.source_options import source_from as source_from
from gridfreq.common.progress import progress_bar
from gridfreq.common.replacing import replacing
from gridfreq.conditioning.source import Block, Source
from gridfreq.model.design import PROFILES, Design
from gridfreq.model.errors import InputError
from gridfreq.model.methods import DEFAULT_METHOD, METHODS
from gridfreq.model.readings import Estimator
from gridfreq.output import measurement_csv

_FITTED = "least-squares fit in software"


def _rate(text: str) -> Rate:
    if text.lower() == "all":
        return "all"
    try:
        if 0 < float(text) <= HIGHEST_ROW_RATE_HZ:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"give all, or a number above 0 and up to {HIGHEST_ROW_RATE_HZ}, not {text!r}"
    )


def add_measure_arguments(parser: argparse.ArgumentParser) -> None:
    """Every flag of `measure` but the files, `--engine` and `--jobs`."""
    add = parser.add_argument
    add(
        "--method",
        default=DEFAULT_METHOD,
        metavar="M",
        help=f"{', '.join(METHODS)} (default {DEFAULT_METHOD})",
    )
    add(
        "--profile",
        choices=PROFILES,
        help="fast or quiet (default: a window that suits the recording)",
    )
    add_design_arguments(parser)
    add_source_arguments(parser)
    add("--rate", type=_rate, metavar="N|all", help="rows a second (default: nominal); all: one a sample")
    add("--raw", action="store_true", help="do not hold the last valid frequency in invalid rows")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="default: standard output")
    add("--plot", type=Path, metavar="OUT.png", help="also save a figure: .png, .svg or .pdf")


def printable(text: str) -> str:
    """A file's own text, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in text)


def say(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)


def describe(source: Source) -> list[str]:
    """What the file is, what was chosen, and the warnings."""
    heading = f"{source.name}: {source.recording.format}, {source.duration_s:.6g} s"
    return [heading, *(f"  {note}" for note in source.notes), *(f"  warning: {w}" for w in source.warnings)]


def require_distinct(inputs: Iterable[str | Path], outputs: Iterable[Path | None]) -> None:
    """Refuse to write over a recording, its COMTRADE partner, or another output."""
    taken = {Path(path).resolve() for path in inputs}
    pair = (".cfg", ".dat", ".CFG", ".DAT")
    taken |= {path.with_suffix(suffix) for path in taken if path.suffix in pair for suffix in pair}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise InputError(f"{output}: would overwrite a recording or another output; give another name")
        taken.add(output.resolve())


def _caption(args: argparse.Namespace, design: Design | None) -> str:
    window = f"window {design.window_s:g} s" if design and design.window_s else args.profile or PROFILES[0]
    rocof = f", ROCOF over {design.rocof_window_s:g} s" if design and design.rocof_window_s else ""
    return f"{args.method}, {window}{rocof}"


def measure_file(
    args: argparse.Namespace,
    path: str | Path,
    make_estimator: Callable[[Source], Estimator],
    report: Callable[[list[str]], object] = say,
    progress: bool = True,
) -> Summary:
    """Write the CSV and the plot that the flags ask for, and report the choices and the summary."""
    output = None if str(args.output) == "-" else args.output
    require_distinct([path], [output, args.plot])
    with ExitStack() as stack:
        if args.plot:
            from gridfreq.output.figure_style import require_picture
            from gridfreq.output.measurement_figure import Chart

            require_picture(args.plot)
        # Opened first, so that a bad path is refused before the work.
        csv_path, plot_path = (name and stack.enter_context(replacing(name)) for name in (output, args.plot))
        out = (
            stack.enter_context(csv_path.open("w", encoding="utf-8", newline="")) if csv_path else sys.stdout
        )
        source = source_from(args, path, progress, brief=getattr(args, "engine", None) == "model")
        estimator = make_estimator(source)
        rate_hz = row_rate(args.rate, source, estimator)
        design = design_of(estimator)
        summary = Summary(source.nominal_hz, rate_hz, WARM_UP_S + settling_s(design))
        chart = Chart(source) if args.plot else None
        # Rows on a terminal would tear the bar.
        with progress_bar(
            "measuring", source.end_s - source.origin_s, progress and not out.isatty()
        ) as advance:

            def watch(time_s: float, block: Block) -> None:
                advance(max(time_s - source.origin_s, 0))
                if chart:
                    chart.add_samples(time_s, estimator.sample_rate_hz, block)

            blocks = stream_rows(source, estimator, rate_hz, args.raw, watch)
            for rows in require_rows(source, rate_hz, rows_or_fit(source, blocks, args.raw, design)):
                if not summary.rows:
                    report(describe(source))
                    out.write(measurement_csv.FULL_HEADER)
                out.write(measurement_csv.format_rows(rows, measurement_csv.ALL_COLUMNS))
                summary.add(rows)
                if chart:
                    chart.add_rows(rows)
        out.flush()
        if chart and plot_path:
            chart.save(plot_path, summary, _FITTED if source.fitted else _caption(args, design))
    report([f"  {'' if summary.valid_rows else 'warning: '}{line}" for line in summary.lines()])
    return summary
