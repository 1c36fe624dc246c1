"""The flags that say how a recording is read."""

import argparse
from pathlib import Path

from gridfreq.conditioning.source import Source, open_source
from gridfreq.formats.opening import TIMINGS


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `source_from` reads."""
    add = parser.add_argument
    add("--channels", metavar="1,2,3", help="one phase, two line voltages or three phases, by number or name")
    add("--nominal", type=int, choices=(50, 60), help="nominal frequency (default: detected)")
    add("--sample-rate", type=float, metavar="HZ", help="the file's sample rate; overrides its times")
    add("--timing", choices=TIMINGS, help="for a file that has both (default: the timestamps, if sound)")
    add(
        "--encoding", metavar="NAME", help="of the file's text, such as shift-jis or cp866 (default: guessed)"
    )
    add("--start", type=float, metavar="S", help="seconds from the file's first sample")
    add("--end", type=float, metavar="S", help="likewise")


def source_from(
    args: argparse.Namespace, path: str | Path, progress: bool = True, brief: bool = False
) -> Source:
    return open_source(
        path,
        channels=args.channels,
        nominal_hz=args.nominal,
        sample_rate_hz=args.sample_rate,
        start_s=args.start,
        end_s=args.end,
        progress=progress,
        brief=brief,
        encoding=getattr(args, "encoding", None),
        timing=getattr(args, "timing", None),
    )
