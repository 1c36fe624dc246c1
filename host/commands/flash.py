"""`gridfreq flash`: load a bitstream into a board."""

import argparse
import shlex
import sys
from pathlib import Path

from gridfreq.boards.catalogue import BOARDS
from gridfreq.boards.flash import find_bitstream, program, programmer_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "path",
        nargs="?",
        type=Path,
        metavar="DIR|FILE",
        help="a build folder or a bitstream (default: build/BOARD, or the board's only build under build/)",
    )
    add("--board", choices=list(BOARDS), required=True)
    add("--volatile", action="store_true", help="ULX3S: load the FPGA and leave the flash memory alone")
    add("--dry-run", action="store_true", help="check the bitstream and print the programmer's command")


def run(args: argparse.Namespace) -> int:
    board = BOARDS[args.board]
    bitstream = find_bitstream(board, args.path)
    command = programmer_command(board, bitstream, args.volatile)
    if args.dry_run:
        print(shlex.join(command))
        return 0
    program(command)
    print(f"Loaded {bitstream} into the {board.title}. Next: gridfreq monitor --port PORT", file=sys.stderr)
    return 0
