"""An engine and the relay that it drives, as one program."""

from dataclasses import dataclass

from gridfreq.model.design import Design
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.formats import Sample
from gridfreq.model.instrument.relay import Relay, RelaySettings
from gridfreq.model.kernel import Output, emit


@dataclass
class UnlatchingSample(Sample):
    unlatch: int = 0
    """Not 0 to reset the relay's latched trips."""


class ProtectedMeterProgram:
    """One sample in; a measurement, its trip word and, if asked, its `blocked` word out.

    Its `inputs` have `unlatch` if any stage latches.
    """

    def __init__(self, design: Design, settings: RelaySettings, blocked: bool = False) -> None:
        self.engine = MeterProgram(design)
        self.relay = Relay(settings, design.sample_rate_hz)
        self.inputs = UnlatchingSample if settings.latches else Sample
        self._latches, self._blocked = settings.latches, blocked

    def step(self, sample: UnlatchingSample, out: Output) -> None:
        self.engine.step(sample, out)
        emit(out, self.relay.judge(self.engine.meter.prompt, sample.unlatch if self._latches else 0))
        if self._blocked:
            emit(out, self.relay.blocked)
