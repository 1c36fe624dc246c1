"""`gridfreq verilog --block`."""

import argparse
import math
import sys
from dataclasses import asdict, fields, replace
from pathlib import Path

from gridfreq.formats.text import guess_encoding
from gridfreq.hdl.blocks.catalogue import BLOCKS, Options
from gridfreq.hdl.blocks.multiplier import DSP_BITS
from gridfreq.hdl.blocks.standalone import block_verilog
from gridfreq.model.design import Design
from gridfreq.model.engines.filters import checked_taps
from gridfreq.model.errors import InputError
from gridfreq.model.methods import DEFAULT_METHOD

LARGEST_TAPS_FILE = 2**20
_OPTIONS = [field.name for field in fields(Options)]
_MAIN_FIELDS = ("method", "nominal_hz", "sample_rate_hz", "phases", "profile")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "one block instead of a core",
        "By default a block is that stage of the engine that the flags above give.",
    ).add_argument
    add("--block", choices=BLOCKS, metavar="NAME", help=", ".join(BLOCKS))
    add("--stage", choices=("pre", "post"), help="hamming: the pre-filter (default) or the post-filter")
    add("--taps", metavar="FILE", help="fir: its taps as text, the newest sample's first")
    add("--length", type=int, metavar="N", help="the number of taps")
    add("--stride", type=int, metavar="N", help="fir and hamming: samples from one tap to the next")
    add("--sample-bits", type=int, metavar="N", help="the width of a sample")
    add("--unsigned", action="store_true", default=None, help="the samples have no sign")
    add("--tap-bits", type=int, metavar="N", help="the width of a tap, with its sign")
    add("--output-bits", type=int, metavar="N", help="keep so many of the sum's top bits")
    add("--dsp-bits", type=int, choices=DSP_BITS, help="16 (default) fits any FPGA; 18 is smaller on ECP5")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _check_flags(args: argparse.Namespace) -> None:
    """Refuse a flag that would do nothing."""
    for name in _OPTIONS:
        takers = [block for block, kind in BLOCKS.items() if name in kind.options]
        if getattr(args, name) is not None and args.block not in takers:
            raise InputError(f"{_flag(name)} applies only with --block {' or '.join(takers)}")
    if args.block is None:
        return
    for name, unset in (("meters", 1), ("relay", None), ("architecture", None)):
        if getattr(args, name) != unset:
            raise InputError(f"{_flag(name)} is for a whole core, and does not apply to --block")
    if args.method not in (None, *BLOCKS[args.block].methods):
        methods = " or ".join(BLOCKS[args.block].methods)
        raise InputError(f"--block {args.block} is a stage of --method {methods}, not of {args.method!r}")
    if args.taps is not None and args.length is not None:
        raise InputError("--length does not apply with --taps: the file gives the length")


def settle_flags(args: argparse.Namespace) -> None:
    """Check the flags, and fill in the defaults that depend on the block."""
    _check_flags(args)
    if args.method is None:
        args.method = BLOCKS[args.block].methods[0] if args.block else DEFAULT_METHOD
    if args.name is None:
        args.name = f"gridfreq_{args.block or 'core'}".replace("-", "_")


def read_taps(path: str) -> list[float]:
    """Numbers with spaces, commas or new lines between them. `#` starts a comment."""
    with Path(path).open("rb") as file:
        content = file.read(LARGEST_TAPS_FILE + 1)
    if len(content) > LARGEST_TAPS_FILE:
        raise InputError(f"{path}: a file of taps has at most {LARGEST_TAPS_FILE} bytes")
    taps = []
    for number, line in enumerate(content.decode(guess_encoding(content), "replace").splitlines(), 1):
        for word in line.partition("#")[0].replace(",", " ").split():
            try:
                tap = float(word)
            except ValueError:
                tap = math.nan
            if not math.isfinite(tap):
                raise InputError(f"{path}: line {number}: {word[:40]!r} is not a finite number")
            taps.append(tap)
    try:
        checked_taps(taps)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return taps


def _settings(args: argparse.Namespace, design: Design) -> list[str]:
    """How to make the block again. The name of a file of taps is left out: the taps themselves are given."""
    plain = asdict(Design(design.method, design.nominal_hz))
    chosen = {
        key: value for key, value in asdict(design).items() if key in _MAIN_FIELDS or value != plain[key]
    }
    chosen |= {key: value for key in _OPTIONS if key != "taps" and (value := getattr(args, key))}
    return [f"  {key} = {value}" for key, value in chosen.items()]


def export(args: argparse.Namespace, design: Design) -> str:
    options = Options(**{option: getattr(args, option) for option in _OPTIONS})
    if args.taps is not None:
        options = replace(options, taps=read_taps(args.taps))
    block = BLOCKS[args.block].build(design, options, args.multipliers)
    notes = _settings(args, design)
    if args.block == "fir" and args.taps is None:
        notes.append("No --taps were given, so the taps are the pre-filter's: a Hamming window of unit gain.")
        print(notes[-1], file=sys.stderr)
    return block_verilog(block, args.name, notes)
