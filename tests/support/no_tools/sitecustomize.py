"""Stops a process from starting a simulator or an FPGA tool, for `pytest --quick`.

Python runs a module of this name at start-up, so with this folder on PYTHONPATH the rule also holds in
every command that a test starts.
"""

import os
import re
import signal
import subprocess
from pathlib import Path

_TOOL = re.compile(r"verilator|iverilog|vvp|yosys|nextpnr|icepack|ecppack|yices|sby")


def _tool(command, mocks):
    program, *arguments = map(os.fsdecode, [command] if isinstance(command, str | os.PathLike) else command)
    path = Path(program)
    if "simulators" in path.parts:  # the cache's folder of built ones
        return "a simulator"
    if path.is_relative_to(mocks):
        return None
    if path.name.startswith(("perl", "python")) and arguments:
        path = Path(arguments[1] if arguments[0] == "-m" else arguments[0])
    return path.name if _TOOL.search(path.name) else None


def refuse_tools(mocks, refuse):
    """Call `refuse` with the name of each tool. Programs below `mocks` are the tests' own, and may run."""
    start = subprocess.Popen.__init__

    def checked(self, args, *others, **options):
        if tool := _tool(args, mocks):
            refuse(tool)
        start(self, args, *others, **options)

    subprocess.Popen.__init__ = checked


def _report_and_exit(tool):
    os.kill(int(os.environ["QUICK_PID"]), signal.SIGUSR1)
    raise SystemExit(f"pytest --quick does not run {tool}")


if __name__ == "sitecustomize":
    refuse_tools(os.environ["QUICK_MOCKS"], _report_and_exit)
