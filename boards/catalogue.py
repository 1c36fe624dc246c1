"""The boards that come with gridfreq, each from its file in `descriptions/`, and users' own."""

from pathlib import Path

from gridfreq.boards.board import Board as Board
from gridfreq.boards.description import our_files, read_board
from gridfreq.boards.fpgas import Allowance as Allowance
from gridfreq.model.errors import InputError

FMAX_SHARE = 0.8
"""The clock may be at most this share of the Fmax that nextpnr reports."""

BOARDS = {name: read_board(path) for name, path in our_files().items()}
ICEBREAKER, ULX3S = BOARDS["icebreaker"], BOARDS["ulx3s"]
BOARD_HELP = f"{', '.join(BOARDS)}, or a TOML file that describes your own"


def find_board(name: str | Path) -> Board:
    """One of `BOARDS` by its name, or the board that a file describes."""
    if isinstance(name, str) and name.lower() in BOARDS:
        return BOARDS[name.lower()]
    if not Path(name).is_file():
        raise InputError(f"there is no board or file {str(name)!r}: give {BOARD_HELP}")
    return read_board(Path(name))
