"""`gridfreq verilog`."""

import argparse
import sys
from dataclasses import fields
from typing import Any

from gridfreq.commands import verilog_blocks
from gridfreq.common.replacing import replacing
from gridfreq.hdl.limits import MOST_METERS
from gridfreq.hdl.standalone import standalone_verilog
from gridfreq.model.design import ARCHITECTURES, PROFILES, Design
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.methods import require_hardware

_OWN_FLAGS = ("method", "nominal_hz", "sample_rate_hz", "phases", "profile")
_SETTINGS = {field.name: field.type for field in fields(Design) if field.name not in _OWN_FLAGS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="CORE.v", help="the file to write (default: standard output)"
    )
    parser.add_argument("--method", help="tracker (default), orthogonal or bfunction")
    parser.add_argument("--profile", choices=PROFILES, default=PROFILES[0])
    parser.add_argument("--nominal", type=int, choices=(50, 60), default=50)
    parser.add_argument("--phases", type=int, choices=(1, 3), default=1)
    parser.add_argument("--sample-rate", type=float, default=0, metavar="HZ", help="default: 80 a cycle")
    parser.add_argument("--name", help="of the top module (default: gridfreq_core, or the block's)")
    parser.add_argument(
        "--architecture",
        choices=ARCHITECTURES,
        help="shared: one small processor (default); pipelined: hardware for each stage",
    )
    parser.add_argument(
        "--multipliers",
        type=int,
        default=1,
        metavar="N",
        help="for each filter of a pipelined core, or for a block (default 1)",
    )
    parser.add_argument(
        "--meters",
        type=int,
        default=1,
        metavar="N",
        help=f"independent inputs that share the datapath, 1 (default) to {MOST_METERS}",
    )
    parser.add_argument(
        "--relay",
        metavar="SETTINGS",
        help="include the relay: stages as kind:threshold[:delay[:hysteresis[:supervision]]] with commas "
        "between them, such as under:48.8:0.1",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="FIELD=VALUE",
        help=f"another field of the Design: {', '.join(_SETTINGS)}",
    )
    verilog_blocks.add_arguments(parser)


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    kind = _SETTINGS.get(name)
    if not callable(kind):
        raise InputError(f"--set {text}: the fields are {', '.join(_SETTINGS)}")
    try:
        return name, kind(value)
    except ValueError:
        raise InputError(f"--set {text}: {name} takes a {'whole ' * (kind is int)}number") from None


def run(args: argparse.Namespace) -> int:
    verilog_blocks.settle_flags(args)
    require_hardware(args.method)
    own = (args.method, args.nominal, args.sample_rate, args.phases, args.profile)
    design = Design(**dict([*zip(_OWN_FLAGS, own, strict=True), *map(_setting, args.set)]))
    return _write(args, verilog_blocks.export(args, design) if args.block else _core(args, design))


def _core(args: argparse.Namespace, design: Design) -> str:
    relay = None if args.relay is None else RelaySettings.parse(args.relay)
    options = {"meters": args.meters, "relay": relay, "multipliers": args.multipliers}
    return standalone_verilog(design, args.name, architecture=args.architecture or "shared", **options)


def _write(args: argparse.Namespace, text: str) -> int:
    if args.output is None:
        sys.stdout.write(text)
        return 0
    with replacing(args.output) as scratch:
        scratch.write_text(text, encoding="ascii")
    print(
        f"{args.output}: module {args.name}; its ports are described at the top of the file", file=sys.stderr
    )
    return 0
