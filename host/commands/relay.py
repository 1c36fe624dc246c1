"""`gridfreq relay`."""

import argparse
import sys
from pathlib import Path

from gridfreq.analysis.tripping import relay_events
from gridfreq.commands.options import add_source_arguments, describe, require_distinct, say, source_from
from gridfreq.common.replacing import replacing
from gridfreq.model.design import PROFILES, Design
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.methods import DEFAULT_METHOD, require_hardware

HEADER = "time_s,stage,kind,event,frequency_hz,rocof_hz_s\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--relay",
        metavar="SETTINGS",
        help="stages, each kind:threshold[:delay[:hysteresis[:supervision]]], with commas between "
        f"(default at 50 Hz: {RelaySettings.default(50)})",
    )
    parser.add_argument("--method", default=DEFAULT_METHOD, help="tracker (default), orthogonal or bfunction")
    parser.add_argument("--profile", choices=PROFILES, default=PROFILES[0])
    add_source_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", help="default: standard output")


def run(args: argparse.Namespace) -> int:
    require_hardware(args.method)
    require_distinct([args.file], [args.output])
    chosen = None if args.relay is None else RelaySettings.parse(args.relay)
    source = source_from(args, args.file)
    settings = chosen or RelaySettings.default(source.nominal_hz)
    design = Design(args.method, source.nominal_hz, phases=source.phases, profile=args.profile)
    say(describe(source))
    events = list(relay_events(source, design, settings))
    text = HEADER + "".join(
        f"{e.time_s:.6f},{e.stage},{settings.stages[e.stage - 1].kind},{'trip' if e.tripped else 'reset'},"
        f"{e.frequency_hz:.6f},{e.rocof_hz_s:.4f}\n"
        for e in events
    )
    if args.output:
        with replacing(args.output) as scratch:
            scratch.write_text(text)
    else:
        sys.stdout.write(text)
    for number, stage in enumerate(settings.stages, 1):
        trips = [event.time_s for event in events if event.stage == number and event.tripped]
        say([f"  stage {number}, {stage}: " + (f"first trips at {trips[0]:.3f} s" if trips else "no trip")])
    return 0
