"""The flags that say how a recording is read."""

import argparse
from pathlib import Path

from gridfreq.conditioning.source import Source, open_source


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `source_from` reads."""
    add = parser.add_argument
    add("--channels", metavar="1,2,3", help="one phase, two line voltages or three phases, by number or name")
    add("--nominal", type=int, choices=(50, 60), help="nominal frequency (default: detected)")
    add("--sample-rate", type=float, metavar="HZ", help="the file's sample rate; overrides its times")
    add("--start", type=float, metavar="S", help="seconds from the file's first sample")
    add("--end", type=float, metavar="S", help="likewise")


def source_from(args: argparse.Namespace, path: str | Path, progress: bool = True) -> Source:
    return open_source(
        path,
        channels=args.channels,
        nominal_hz=args.nominal,
        sample_rate_hz=args.sample_rate,
        start_s=args.start,
        end_s=args.end,
        progress=progress,
    )
