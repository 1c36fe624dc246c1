"""`pytest --quick`: a test is skipped at the moment that it reaches for a simulator or an FPGA tool.

Nothing is marked by hand, so a new test cannot be on the wrong side.
"""

import os
from pathlib import Path

import pytest
from amaranth.back import verilog

from support.no_tools import sitecustomize

_RECORD = pytest.StashKey[Path]()


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="skip what needs a simulator or an FPGA tool")


def _skip(tool):
    pytest.skip(f"needs {tool}")


@pytest.fixture(scope="session", autouse=True)
def _tools_refused(pytestconfig, tmp_path_factory):
    if pytestconfig.getoption("quick"):
        mocks = tmp_path_factory.getbasetemp()
        record = pytestconfig.stash[_RECORD] = mocks / "refused"
        sitecustomize.refuse_tools(mocks, _skip)
        # This ends in Yosys, but only after seconds of elaboration.
        verilog.convert = lambda *_, **__: _skip("yosys")
        paths = filter(None, [str(Path(sitecustomize.__file__).parent), os.environ.get("PYTHONPATH")])
        os.environ.update(QUICK_RECORD=str(record), QUICK_MOCKS=str(mocks), PYTHONPATH=os.pathsep.join(paths))


def _skipping_if_refused(item):
    """Whatever came of a refusal in a child process becomes a skip."""
    try:
        return (yield)
    finally:
        record = item.config.stash.get(_RECORD, None)
        if record and record.exists():
            tool = record.read_text()
            record.unlink()
            _skip(tool)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    return (yield from _skipping_if_refused(item))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    return (yield from _skipping_if_refused(item))
