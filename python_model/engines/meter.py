"""A whole engine: a method and its supervisor."""

from gridfreq.model.design import Design
from gridfreq.model.engines.averaged import AVERAGED_FROM_CYCLES, AveragedTracker
from gridfreq.model.engines.bfunction import BFunction
from gridfreq.model.engines.filtered import FILTERED_FROM_CYCLES, MeteringTracker, WindowedTracker
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.orthogonal import Orthogonal
from gridfreq.model.engines.rocof_window import RocofWindow
from gridfreq.model.engines.supervisor import Supervisor
from gridfreq.model.engines.tracker import ProtectionTracker
from gridfreq.model.formats import Sample
from gridfreq.model.kernel import Output


def _tracker(design: Design) -> Method:
    cycles = design.window_s * design.nominal_hz
    if design.metering:
        return MeteringTracker(design)
    if cycles > AVERAGED_FROM_CYCLES:
        return AveragedTracker(design, cycles)
    return WindowedTracker(design, cycles) if cycles >= FILTERED_FROM_CYCLES else ProtectionTracker(design)


def _method(design: Design) -> Method:
    return {"tracker": _tracker, "orthogonal": Orthogonal, "bfunction": BFunction}[design.method](design)


class Meter:
    """One engine after its `Front`, which it may share. After `step`, `result` holds the measurement.

    `prompt` is the same without the wait for a ROCOF window, as a relay wants it.
    """

    def __init__(self, design: Design) -> None:
        self.method = _method(design)
        self.supervisor = Supervisor(design, self.method)
        self._window = RocofWindow(design) if design.rocof_window_s else None
        self.prompt = self.supervisor.measurement
        self.result = self._window.measurement if self._window else self.prompt

    def step(self, front: Front) -> None:
        self.method.step(front, self.supervisor.guidance)
        self.supervise(front)

    def supervise(self, front: Front) -> None:
        """All that follows the method."""
        self.supervisor.step(front)
        if self._window is not None:
            self._window.step(self.prompt)


class MeterProgram:
    """One sample in, one measurement out."""

    def __init__(self, design: Design) -> None:
        self.front = Front([design])
        self.meter = Meter(design)

    def step(self, sample: Sample, out: Output) -> None:
        self.front.step(sample.a, sample.b, sample.c, sample.fault)
        self.meter.step(self.front)
        self.meter.result.send(out)
