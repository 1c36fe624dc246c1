"""A whole engine: a method and its supervisor."""

from gridfreq.model.design import Design
from gridfreq.model.engines.bfunction import BFunction
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.orthogonal import Orthogonal
from gridfreq.model.engines.supervisor import Supervisor
from gridfreq.model.engines.tracker import MeteringTracker, ProtectionTracker
from gridfreq.model.formats import Sample
from gridfreq.model.kernel import Output


def _method(design: Design) -> Method:
    if design.method == "tracker":
        return MeteringTracker(design) if design.metering else ProtectionTracker(design)
    return Orthogonal(design) if design.method == "orthogonal" else BFunction(design)


class Meter:
    """One engine after its `Front`, which it may share. After `step`, `result` holds the measurement."""

    def __init__(self, design: Design) -> None:
        self.method = _method(design)
        self.supervisor = Supervisor(design, self.method)
        self.result = self.supervisor.measurement

    def step(self, front: Front) -> None:
        self.method.step(front, self.supervisor.guidance)
        self.supervisor.step(front)


class MeterProgram:
    """One sample in, one measurement out."""

    def __init__(self, design: Design) -> None:
        self.front = Front([design])
        self.meter = Meter(design)

    def step(self, sample: Sample, out: Output) -> None:
        self.front.step(sample.a, sample.b, sample.c, sample.fault)
        self.meter.step(self.front)
        self.meter.result.send(out)
