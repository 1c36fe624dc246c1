"""`pytest --quick`: a test is skipped at the moment that it reaches for a simulator or an FPGA tool.

That needs no mark, so a new test cannot be on the wrong side. The longest cases of a sweep are marked `long`.
"""

import os
import signal
from pathlib import Path

import pytest
from amaranth.back import verilog

from gridfreq.sim.rtl import RtlEngine
from gridfreq.sim.virtual import VirtualBoard
from support.no_tools import sitecustomize

_SIMULATING = {"cosimulate", "check_block", "converse", "run_bench", "synthesise"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip what needs a simulator or an FPGA tool")


def _skip(tool):
    pytest.skip(f"needs {tool}")


def _child_was_refused(*_):
    """The test may be waiting for that child, so it is interrupted; once, however many children it has."""
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    _skip("a tool, in a command that it runs")


@pytest.fixture(scope="session", autouse=True)
def _tools_refused(pytestconfig, tmp_path_factory):
    if pytestconfig.getoption("quick"):
        mocks = tmp_path_factory.getbasetemp()
        sitecustomize.refuse_tools(mocks, _skip)
        # These end in a tool, but only after seconds of elaboration.
        verilog.convert = lambda *_, **__: _skip("yosys")
        VirtualBoard.__init__ = RtlEngine.__init__ = lambda *_, **__: _skip("verilator")
        paths = filter(None, [str(Path(sitecustomize.__file__).parent), os.environ.get("PYTHONPATH")])
        os.environ.update(
            QUICK_PID=str(os.getpid()), QUICK_MOCKS=str(mocks), PYTHONPATH=os.pathsep.join(paths)
        )


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.config.getoption("quick"):
        signal.signal(signal.SIGUSR1, _child_was_refused)
        if item.get_closest_marker("long"):
            pytest.skip("a long case of a sweep")
        # A test that names one of these would reach it only after making its expected words.
        code = getattr(getattr(item, "function", None), "__code__", None)
        if code and _SIMULATING.intersection(code.co_names):
            _skip("a simulator")
