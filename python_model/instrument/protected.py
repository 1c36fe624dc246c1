"""An engine and the relay that it drives, as one program."""

from gridfreq.model.design import Design
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.formats import Sample
from gridfreq.model.instrument.relay import Relay, RelaySettings
from gridfreq.model.kernel import Output, emit


class ProtectedMeterProgram:
    """One sample in; a measurement and then its trip word out."""

    def __init__(self, design: Design, settings: RelaySettings) -> None:
        self.engine = MeterProgram(design)
        self.relay = Relay(settings, design.sample_rate_hz)

    def step(self, sample: Sample, out: Output) -> None:
        self.engine.step(sample, out)
        measured = self.engine.meter.result
        emit(out, self.relay.step(measured.frequency.word, measured.rocof.word, measured.reason))
