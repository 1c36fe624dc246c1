"""A whole engine: a method and its supervisor."""

from gridfreq.model.design import Design
from gridfreq.model.engines.bfunction import BFunction
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.method import Method
from gridfreq.model.engines.orthogonal import Orthogonal
from gridfreq.model.engines.supervisor import Supervisor
from gridfreq.model.engines.tracker import MeteringTracker, ProtectionTracker
from gridfreq.model.formats import Sample
from gridfreq.model.kernel import Output, emit


def _method(design: Design) -> Method:
    if design.method == "tracker":
        return MeteringTracker(design) if design.metering else ProtectionTracker(design)
    return Orthogonal(design) if design.method == "orthogonal" else BFunction(design)


class Measurement:
    """The words of `formats.MEASUREMENT_WORDS`, for the stages that follow to correct or act on."""

    def __init__(self) -> None:
        self.frequency = self.raw_frequency = self.rocof = self.magnitude = 0
        self.phase = self.quality = self.delay = self.reason = 0

    def take(self, other: "Measurement | Supervisor") -> None:
        self.frequency, self.raw_frequency = other.frequency, other.raw_frequency
        self.rocof, self.magnitude, self.phase = other.rocof, other.magnitude, other.phase
        self.quality, self.delay, self.reason = other.quality, other.delay, other.reason


def send(out: Output, measurement: Measurement | Supervisor) -> None:
    """Emit a measurement in the order of `MEASUREMENT_WORDS`."""
    m = measurement
    for word in (m.frequency, m.raw_frequency, m.rocof, m.magnitude, m.phase, m.quality, m.delay, m.reason):
        emit(out, word)


class Meter:
    """One engine after its `Front`, which it may share. After `step`, `result` holds the measurement."""

    def __init__(self, design: Design) -> None:
        self.method = _method(design)
        self.result = Supervisor(design, self.method)

    def step(self, front: Front) -> None:
        self.method.step(front, self.result)
        self.result.step(front, self.method)


class MeterProgram:
    """One sample in, one measurement out."""

    def __init__(self, design: Design) -> None:
        self.front = Front([design])
        self.meter = Meter(design)

    def step(self, sample: Sample, out: Output) -> None:
        self.front.step(sample.a, sample.b, sample.c, sample.fault)
        self.meter.step(self.front)
        send(out, self.meter.result)
