import pytest

from gridfreq.model.signals import tone
from gridfreq.sim.virtual import VirtualBoard
from support.link import TWO_ENGINES, Cable
from support.monitoring import monitors


@pytest.fixture
def virtual():
    """A board with two engines, on a steady 50.25 Hz."""
    with VirtualBoard(TWO_ENGINES, tone(50.25), seconds=4, clock_ppm=0) as board:
        yield board


@pytest.fixture
def cable(virtual, tmp_path):
    with Cable(virtual.port, tmp_path) as cable:
        yield cable


@pytest.fixture
def start():
    with monitors() as start:
        yield start
