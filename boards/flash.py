"""Finds a board's bitstream, checks it, and hands it to a programmer."""

import hashlib
import shlex
import subprocess
from pathlib import Path
from typing import Any

from gridfreq.boards import tools
from gridfreq.boards.catalogue import BOARDS, Board
from gridfreq.boards.fpgas import FPGAS
from gridfreq.boards.report import REPORT_NAME, read_report
from gridfreq.model.errors import InputError, ToolError

BUILDS = Path("build")
LARGEST_BITSTREAM_BYTES = 4 << 20


def _report_if_any(folder: Path) -> dict[str, Any]:
    try:
        return read_report(folder)
    except InputError:
        return {}


def _builds_for(board: Board) -> list[Path]:
    """The folders under build/ that hold a bitstream, but for those whose report names another board."""
    folders = sorted(path.parent for path in BUILDS.glob(f"*/{board.bitstream}"))
    return [folder for folder in folders if _report_if_any(folder).get("board", board.name) == board.name]


def _default_folder(board: Board) -> Path:
    if (BUILDS / board.name / REPORT_NAME).exists():
        return BUILDS / board.name
    folders = _builds_for(board)
    if not folders:
        raise InputError(
            f"{BUILDS}/ has no bitstream for the {board.title}: "
            f"run gridfreq build --board {shlex.quote(board.source)}"
        )
    if len(folders) > 1:
        raise InputError(f"name the build to flash: {', '.join(map(str, folders))}")
    return folders[0]


def _checked_digest(board: Board, path: Path) -> str:
    """The SHA-256 of a file that is a whole bitstream for the board's FPGA."""
    if not path.is_file():
        raise InputError(f"{path}: no such bitstream")
    if path.stat().st_size > LARGEST_BITSTREAM_BYTES:
        raise InputError(f"{path}: is over {LARGEST_BITSTREAM_BYTES >> 20} MiB, too large for a bitstream")
    content = path.read_bytes()
    if FPGAS[board.fpga].takes(content):
        return hashlib.sha256(content).hexdigest()
    if titles := [other.title for other in BOARDS.values() if FPGAS[other.fpga].takes(content)]:
        raise InputError(f"{path}: is for the {' or the '.join(titles)}, not the {board.title}")
    raise InputError(f"{path}: is not a whole bitstream for the {board.title}'s {board.fpga}")


def _check_board(board: Board, path: Path, report: dict[str, Any]) -> None:
    """Two boards may have the same FPGA, and then only the report tells their bitstreams apart."""
    if report["board"] != board.name:
        raise InputError(f"{path}: was built for {report['board']}, not {board.name}")
    if report.get("board_digest") != board.digest:
        raise InputError(f"{path}: was built with other pins or another clock than {board.source} has")


def find_bitstream(board: Board, path: Path | None = None) -> Path:
    """The bitstream that `path` is or holds, once it is known to be for this board.

    In a build folder, it must also be the very file that the report describes.
    """
    path = path or _default_folder(board)
    if not path.is_dir():
        digest, report = _checked_digest(board, path), _report_if_any(path.parent)
        if report.get("sha256") == digest:
            _check_board(board, path, report)
        return path
    report = read_report(path)
    _check_board(board, path, report)
    if report["bitstream"] is None:
        raise InputError(f"{path}: that build failed its checks; see {path / REPORT_NAME}")
    bitstream = path / board.bitstream
    if _checked_digest(board, bitstream) != report["sha256"]:
        raise InputError(f"{bitstream}: is not the file that {REPORT_NAME} describes; build it again")
    return bitstream


def programmer_command(board: Board, bitstream: Path, volatile: bool = False) -> list[str]:
    """The command that writes the board's flash memory or, if `volatile`, loads only the FPGA."""
    if not board.programmers:
        raise InputError(f"{board.source}: names no programmer; add a [[programmers]] table")
    ways = [(each, each.volatile if volatile else each.flash) for each in board.programmers]
    able = [(programmer, options) for programmer, options in ways if options is not None]
    if not able and volatile:
        raise InputError(f"the {board.title} loads from its flash memory only: leave out --volatile")
    if not able:
        raise InputError(f"the {board.title}'s programmer writes no flash memory: give --volatile")
    for programmer, options in able:
        if program := tools.find_own(programmer.tool):
            return [program, *options, str(bitstream.absolute())]  # never mistaken for an option
    package = able[0][0].debian_package
    hint = f"; on Debian or Ubuntu: sudo apt-get install {shlex.quote(package)}" if package else ""
    raise ToolError(f"flashing needs {' or '.join(programmer.tool for programmer, _ in able)}{hint}")


def program(command: list[str]) -> None:
    """Run the programmer, which shows its own progress."""
    status = subprocess.run(command, stdin=subprocess.DEVNULL).returncode
    if status:
        raise ToolError(
            f"{Path(command[0]).name} failed with status {status}: check the cable, that no other program "
            "has the board open, and that you may use its USB device"
        )
