"""Finds and runs Yosys, nextpnr and the packers, and holds each FPGA family's synthesis options."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridfreq.model.errors import ToolError

_COMPILING = "Preparing to run"
"""How a YoWASP tool starts its line when it has to compile itself."""


@dataclass(frozen=True)
class Family:
    """How Yosys maps a design to one FPGA family."""

    name: str
    options: str
    after_read: str = ""
    """Commands for between reading the design and synthesising it."""

    def synthesis(self, top: str) -> str:
        """The Yosys commands that turn a design, once read, into this family's cells."""
        return f"{self.after_read}\nsynth_{self.name} {self.options} -top {top}\n"


# The UP5K's large RAMs cannot be initialised, and Amaranth gives every memory initial contents.
# The datapath clears `history` itself, so those of that memory are dropped.
_HISTORY_IN_SPRAM = 'delete t:$meminit* r:MEMID=*history %i; setattr -set ram_style "huge" m:*history'
# Only products and their registers go into DSP blocks. With `synth_ice40 -dsp` adders go in too, where
# nextpnr does not time them.
_PRODUCTS_IN_DSP = "proc; opt -nodffe -nosdff; wreduce t:$mul; ice40_dsp t:$mul t:$dff"

ICE40 = Family("ice40", "-spram", f"{_HISTORY_IN_SPRAM}; {_PRODUCTS_IN_DSP}")
ECP5 = Family("ecp5", "")
# For long histories, which leave too few RAM blocks on the smallest chip.
ECP5_FOR_RAM = Family("ecp5", "", 'setattr -set ram_style "distributed" m:*registers_? m:*storage')
# A pipelined instrument is short of LUTs, and has speed and RAM to spare.
ECP5_FOR_AREA = Family("ecp5", "-nowidelut", 'setattr -set rom_style "block" m:*taps_*')


def _variable(tool: str) -> str:
    """The environment variable that names a tool's program, as in Amaranth: NEXTPNR_ICE40."""
    return tool.upper().replace("-", "_")


def _which(program: str) -> str | None:
    """YoWASP's tools are looked for beside this Python first: its environment need not be active."""
    beside = program.startswith("yowasp-") and shutil.which(program, path=sysconfig.get_path("scripts"))
    found = beside or shutil.which(program)
    return found and os.path.abspath(found)


def find_own(tool: str) -> str | None:
    """The user's own copy of a tool: the one that its variable names, else the one on PATH."""
    named = os.environ.get(_variable(tool))
    found = _which(named or tool)
    if named and not found:
        raise ToolError(f"{_variable(tool)} is set to {named}, which is not a program")
    return found


def find(tool: str) -> str:
    """The program for `yosys`, `nextpnr-ice40`, `icepack`, `sby`...: the user's own, else YoWASP's."""
    found = find_own(tool) or _which(f"yowasp-{tool}")
    if not found:
        raise ToolError(f"this needs {tool}: install it, or in the checkout run pip install '.[boards]'")
    return found


def run(tool: str, arguments: Sequence[str], folder: Path) -> str:
    """Run a tool in `folder` and return all that it printed. A failure raises ToolError.

    Name files relative to `folder`: YoWASP tools have a /tmp of their own.
    """
    lines = []
    with subprocess.Popen(
        [find(tool), *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            if line.startswith(_COMPILING):
                print(f"{tool} is compiling itself, once; this takes a minute or two", file=sys.stderr)
            else:
                lines.append(line)
    if process.returncode:
        errors = [line for line in lines if "ERROR" in line] or lines
        cause = errors[-1].strip() if errors else f"exit status {process.returncode}"
        raise ToolError(f"{tool} failed: {cause}")
    return "".join(lines)


def version(tool: str) -> str:
    """The version number of Yosys or nextpnr; all that it says, if that holds no number."""
    said = run(tool, ["-V"], Path.cwd()).strip()
    number = re.search(r"\d+\.\d+[\w.+-]*", said)
    return number[0] if number else said
