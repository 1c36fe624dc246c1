"""`gridfreq flash`: load a bitstream into a board."""

import argparse
import shlex
import sys
from pathlib import Path

from gridfreq.boards.catalogue import BOARD_HELP, find_board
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
    add("--board", required=True, metavar="NAME|FILE", help=BOARD_HELP)
    add(
        "--volatile",
        action="store_true",
        help="load the FPGA only, as a ULX3S allows",
    )
    add("--dry-run", action="store_true", help="check the bitstream and print the programmer's command")


def run(args: argparse.Namespace) -> int:
    board = find_board(args.board)
    bitstream = find_bitstream(board, args.path)
    command = programmer_command(board, bitstream, args.volatile)
    if args.dry_run:
        print(shlex.join(command))
        return 0
    program(command)
    if board.note:
        print(f"note: {board.note}", file=sys.stderr)
    print(f"Loaded {bitstream} into the {board.title}. Next: gridfreq monitor --port PORT", file=sys.stderr)
    return 0
