"""The whole instrument under cocotb. Its clock is slower than a board's, since each one costs time."""

from gridfreq.model.design import Design
from gridfreq.model.instrument import Setup
from gridfreq.sim.runner import run_bench
from gridfreq.sim.virtual_rig import Rig


def test_frames_from_the_uart_equal_the_model():
    designs = [Design(method, sample_rate_hz=2000, phases=3) for method in ("orthogonal", "bfunction")]
    setup = Setup(designs, "ads131m04", clock_hz=4_000_000)
    environment = {"GRIDFREQ_SETUP": setup.identity().decode()}
    run_bench(Rig(setup), "gridfreq.sim.benches.instrument", environment=environment)
