"""`gridfreq verilog`."""

import argparse
import sys

from gridfreq.commands import verilog_blocks
from gridfreq.commands.design_options import add_design_arguments, design_settings
from gridfreq.commands.relay_options import add_relay_argument, relay_from
from gridfreq.common.replacing import replacing
from gridfreq.hdl.limits import MOST_METERS
from gridfreq.hdl.standalone import standalone_verilog
from gridfreq.model.design import ARCHITECTURES, PROFILES, Design
from gridfreq.model.errors import InputError
from gridfreq.model.methods import require_hardware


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
    add_relay_argument(parser, "include the relay")
    parser.add_argument("--blocked-output", action="store_true", help="give the relay the port o_blocked")
    add_design_arguments(parser)
    verilog_blocks.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    verilog_blocks.settle_flags(args)
    require_hardware(args.method)
    if args.blocked_output and args.relay is None:
        raise InputError("--blocked-output is an output of the relay: give --relay too")
    own = (args.method, args.nominal, args.sample_rate, args.phases, args.profile)
    design = Design(*own, **design_settings(args))
    return _write(args, verilog_blocks.export(args, design) if args.block else _core(args, design))


def _core(args: argparse.Namespace, design: Design) -> str:
    return standalone_verilog(
        design,
        args.name,
        meters=args.meters,
        relay=None if args.relay is None else relay_from(args.relay, design.nominal_hz),
        architecture=args.architecture or "shared",
        multipliers=args.multipliers,
        blocked=args.blocked_output,
    )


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
