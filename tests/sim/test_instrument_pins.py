"""The whole instrument under cocotb. Its clock is slower than a board's, since each one costs time."""

import pytest

from gridfreq.model.design import ARCHITECTURES, Design
from gridfreq.model.instrument import Setup
from gridfreq.sim.runner import run_bench
from gridfreq.sim.virtual_rig import Rig


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_frames_from_the_uart_equal_the_model(architecture):
    designs = [Design(method, sample_rate_hz=2000, phases=3) for method in ("orthogonal", "bfunction")]
    setup = Setup(designs, "ads131m04", clock_hz=4_000_000)
    environment = {"GRIDFREQ_SETUP": setup.identity().decode()}
    run_bench(Rig(setup, architecture), "gridfreq.sim.benches.instrument", environment=environment)
