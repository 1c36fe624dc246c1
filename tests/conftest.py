import csv
import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from gridfreq.model.errors import ToolError

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A run in the background ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no core is left to finish one alone."""
    items.sort(key=lambda item: item.path.parent.name != "sim")


def pytest_collection_finish():
    """Typed values and Amaranth make many objects, and each collection would walk all that is loaded."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        pytest.skip("the real recordings are not in ../shared/recordings; see docs/recordings.md")
    return folder


@pytest.fixture(scope="session")
def expected_means(recordings):
    """Stretches of the recordings, each with a mean frequency that was worked out by other means."""
    path = recordings / "expected.csv"
    if not path.is_file():
        pytest.skip("the real recordings have no expected.csv")
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Icarus does not come from pip. Without it its tests are skipped, except in CI."""
    try:
        return (yield)
    except ToolError as error:
        if "apt-get install iverilog" in str(error) and not os.environ.get("CI"):
            pytest.skip(str(error))
        raise
