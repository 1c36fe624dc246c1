"""Finds a board's bitstream, checks it, and hands it to a programmer."""

import hashlib
import re
import subprocess
from pathlib import Path

from gridfreq.boards import tools
from gridfreq.boards.catalogue import BOARDS, ICEBREAKER, ULX3S, Board
from gridfreq.boards.report import REPORT_NAME, read_report
from gridfreq.model.errors import InputError, ToolError

BUILDS = Path("build")
LARGEST_BITSTREAM_BYTES = 4 << 20

# Each pattern is the family's preamble, the command that tells the device, and the command that starts it.
_PATTERNS = {
    ICEBREAKER.name: rb".{0,512}?\x7e\xaa\x99\x7e.{0,16}\x62\x02\xb3.*\x01\x06\x00*",  # banks 692 bits wide
    ULX3S.name: rb".{0,512}?\xff\xff\xbd\xb3.{0,32}\xe2\x00\x00\x00\x21\x11\x10\x43.*\x5e\x00\x00\x00\xff*",
}


def _builds_for(board: Board) -> list[Path]:
    """The folders under build/ that hold a bitstream for this board."""
    return sorted(path.parent for path in BUILDS.glob(f"*/{board.bitstream}"))


def _default_folder(board: Board) -> Path:
    if (BUILDS / board.name / REPORT_NAME).exists():
        return BUILDS / board.name
    folders = _builds_for(board)
    if not folders:
        raise InputError(
            f"{BUILDS}/ has no bitstream for the {board.title}: run gridfreq build --board {board.name}"
        )
    if len(folders) > 1:
        raise InputError(f"name the build to flash: {', '.join(map(str, folders))}")
    return folders[0]


def _check_content(board: Board, path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"{path}: no such bitstream")
    if path.stat().st_size > LARGEST_BITSTREAM_BYTES:
        raise InputError(f"{path}: is over {LARGEST_BITSTREAM_BYTES >> 20} MiB, too large for a bitstream")
    content = path.read_bytes()
    fits = [name for name, pattern in _PATTERNS.items() if re.fullmatch(pattern, content, re.DOTALL)]
    if not fits:
        raise InputError(f"{path}: is not a whole bitstream for the {board.title}'s {board.fpga}")
    if board.name not in fits:
        raise InputError(f"{path}: is for the {BOARDS[fits[0]].title}, not the {board.title}")
    return content


def find_bitstream(board: Board, path: Path | None = None) -> Path:
    """The bitstream that `path` is or holds, once it is known to be for this board.

    In a build folder, it must also be the very file that the report describes.
    """
    path = path or _default_folder(board)
    if not path.is_dir():
        _check_content(board, path)
        return path
    report = read_report(path)
    if report["board"] != board.name:
        raise InputError(f"{path}: was built for {report['board']}, not {board.name}")
    if report["bitstream"] is None:
        raise InputError(f"{path}: that build failed its checks; see {path / REPORT_NAME}")
    bitstream = path / board.bitstream
    if hashlib.sha256(_check_content(board, bitstream)).hexdigest() != report["sha256"]:
        raise InputError(f"{bitstream}: is not the file that {REPORT_NAME} describes; build it again")
    return bitstream


def programmer_command(board: Board, bitstream: Path, volatile: bool = False) -> list[str]:
    """The command that writes the board's flash memory or, if `volatile`, loads only the FPGA."""
    file = str(bitstream.absolute())  # never mistaken for an option
    if board is ULX3S:
        # It would guess the kind of file from the suffix.
        options = ["--board", "ulx3s", "--write-sram" if volatile else "--write-flash", "--file-type", "bit"]
        choices = {"openFPGALoader": options}
    elif volatile:
        raise InputError(
            f"the {board.title} is wired to load from its flash memory only: leave out --volatile"
        )
    else:
        choices = {"iceprog": [], "openFPGALoader": ["--board", "ice40_generic", "--file-type", "bin"]}
    for tool, options in choices.items():
        if program := tools.find_own(tool):
            return [program, *options, file]
    package = "openfpgaloader" if board is ULX3S else "fpga-icestorm"
    raise ToolError(
        f"flashing needs {' or '.join(choices)}; on Debian or Ubuntu: sudo apt-get install {package}"
    )


def program(command: list[str]) -> None:
    """Run the programmer, which shows its own progress."""
    status = subprocess.run(command, stdin=subprocess.DEVNULL).returncode
    if status:
        raise ToolError(
            f"{Path(command[0]).name} failed with status {status}: check the cable, that no other program "
            "has the board open, and that you may use its USB device"
        )
