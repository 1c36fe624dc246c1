"""Engines and the relay as components with typed streams."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.limits import check_clock, check_payloads
from gridfreq.hdl.pipelined.catalogue import create_pipeline
from gridfreq.hdl.processor import Processor
from gridfreq.hdl.shapes import layout_of
from gridfreq.model.design import Design, check_architecture
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import MEASUREMENT_FORMATS, SAMPLE_FORMATS, Sample
from gridfreq.model.formats import MEASUREMENT_WORDS as MEASUREMENT_WORDS
from gridfreq.model.formats import SAMPLE_BITS as SAMPLE_BITS
from gridfreq.model.instrument.protected import ProtectedMeterProgram
from gridfreq.model.instrument.relay import RELAY_WORDS, MeasuredRelayProgram, RelaySettings

SAMPLE = layout_of(SAMPLE_FORMATS)
MEASUREMENT = layout_of(MEASUREMENT_FORMATS)


def _with(layout: data.StructLayout, **fields: Any) -> data.StructLayout:
    return data.StructLayout({**layout.members, **fields})


def _unlatching(takes: data.StructLayout, relay: RelaySettings) -> data.StructLayout:
    return _with(takes, unlatch=1) if relay.latches else takes


def _relay_fields(relay: RelaySettings, blocked: bool) -> dict[str, int]:
    return dict.fromkeys(RELAY_WORDS[: 1 + blocked], len(relay.stages))


def _streams(takes: data.StructLayout, gives: data.StructLayout) -> dict[str, wiring.Member]:
    return {"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))}


class Block(wiring.Component):
    """A program between two registered streams: for each payload of `i`, one of `o`.

    `takes` has a field for each input of the program. Each field of `gives` is one emitted word.
    A result is valid at most `latency` clocks after an idle block took its input, and a payload can
    be taken every `clocks_per_sample`. `i.ready` is high after reset, but the first result waits
    `reset_clocks` longer.

    With `meters` above 1, both payloads end in a field `meter`, and each meter has its own state. They
    may come in any order, and results keep that order. A payload for a meter that does not exist is
    taken and dropped: it gives no result and changes nothing.
    """

    def __init__(
        self,
        source: Any,
        inputs: type,
        takes: data.StructLayout,
        gives: data.StructLayout,
        *,
        meters: int = 1,
    ) -> None:
        self.processor, self.meters = Processor(source, inputs, meters=meters), meters
        check_payloads(self.processor.program, takes, gives, meters)
        self._words = list(gives.members)
        if meters > 1:
            takes, gives = (_with(layout, meter=range(meters)) for layout in (takes, gives))
        self.clocks_per_sample = self.latency = self.processor.clocks_per_sample
        self.reset_clocks = self.processor.reset_clocks
        super().__init__(_streams(takes, gives))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.processor = processor = self.processor
        taken = Signal(self.i.payload.shape(), reset_less=True)
        m.d.comb += self.i.ready.eq(~processor.i.valid)
        m.d.comb += [processor.i.payload[name].eq(taken[name]) for name, _ in processor.i.payload.shape()]
        wanted = self.i.valid
        if self.meters > 1:
            wanted &= self.i.payload.meter < self.meters
        with m.If(self.i.ready):
            m.d.sync += [taken.eq(self.i.payload), processor.i.valid.eq(wanted)]
        with m.Elif(processor.i.ready):
            m.d.sync += processor.i.valid.eq(0)

        names = self._words
        words = [Signal(WORD, reset_less=True, name=name) for name in names]
        count = Signal(range(len(words) + 1))
        m.d.comb += [self.o.payload[name].eq(word) for name, word in zip(names, words, strict=True)]
        m.d.comb += [self.o.valid.eq(count == len(words)), processor.o.ready.eq(~self.o.valid)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += count.eq(0)
        with m.Elif(processor.o.valid & processor.o.ready):
            m.d.sync += [Cat(words).eq(Cat(*words[1:], processor.o.payload)), count.eq(count + 1)]
        if self.meters > 1:
            # Before a result is taken, `taken` may move on to another meter's payload.
            meter = Signal.like(taken.meter, reset_less=True)
            with m.If(~self.o.valid):
                m.d.sync += meter.eq(taken.meter)
            m.d.comb += self.o.payload.meter.eq(meter)
        return m


class Core(Block):
    """The engine of a `Design`: a `SAMPLE` in, a `MEASUREMENT` out. Every method has these ports.

    Both architectures give the same words. `shared` runs the engine on one small processor, which `meters`
    inputs can share, as in `Block`; each gives the words that it would give alone. `pipelined` gives each
    stage its own hardware, with `multipliers` for each filter, and has a `pipeline` in place of a
    `processor`.

    A `relay` adds the field `trips`, a bit for each stage, to every measurement, and with `blocked` a field
    of that name too. If a stage latches, each sample has the field `unlatch`, which resets it.
    `least_clock_hz` keeps up with the sample rate, for all meters.
    """

    def __init__(
        self,
        design: Design,
        architecture: str = "shared",
        *,
        meters: int = 1,
        relay: RelaySettings | None = None,
        multipliers: int = 1,
        blocked: bool = False,
    ) -> None:
        self._MustUse__silence = True  # a refusal is one message, with no warning of an unused component
        check_architecture(architecture)
        self.design, self.architecture, self.relay = design, architecture, relay
        takes, gives = SAMPLE, MEASUREMENT
        if relay is not None:
            takes, gives = _unlatching(takes, relay), _with(gives, **_relay_fields(relay, blocked))
        if architecture == "shared":
            if multipliers != 1:
                raise DesignError("the shared architecture has one multiplier: for more, choose pipelined")
            if relay is None:
                super().__init__(MeterProgram(design), Sample, takes, gives, meters=meters)
            else:
                program = ProtectedMeterProgram(design, relay, blocked)
                super().__init__(program, program.inputs, takes, gives, meters=meters)
        else:
            if meters != 1:
                raise DesignError("a pipelined core has one meter: for more, choose the shared architecture")
            self.pipeline = pipeline = create_pipeline(design, multipliers, relay)
            self.meters, self.reset_clocks = 1, pipeline.reset_clocks
            self.latency, self.clocks_per_sample = pipeline.latency, pipeline.clocks_per_sample
            wiring.Component.__init__(self, _streams(takes, gives))
        check_clock(self.clocks_per_sample * design.sample_rate_hz, meters)
        self.least_clock_hz = self.clocks_per_sample * design.sample_rate_hz * meters

    def elaborate(self, platform: Any) -> Module:
        if self.architecture == "shared":
            return super().elaborate(platform)
        m = Module()
        m.submodules.pipeline = self.pipeline
        wiring.connect(m, wiring.flipped(self.i), self.pipeline.i)
        results = self.pipeline.o
        m.d.comb += [self.o.valid.eq(results.valid), results.ready.eq(self.o.ready)]
        m.d.comb += [self.o.payload[name].eq(results.payload[name]) for name, _ in self.o.payload.shape()]
        return m


class RelayCore(Block):
    """The relay: a `MEASUREMENT` in, a bit for each stage out. `meters` and `blocked` are as in `Core`.

    If a stage latches, the input has the field `unlatch` too.
    """

    def __init__(
        self, settings: RelaySettings, sample_rate_hz: float, *, meters: int = 1, blocked: bool = False
    ) -> None:
        gives = _relay_fields(settings, blocked)
        program = MeasuredRelayProgram(settings, sample_rate_hz, len(gives))
        takes = _unlatching(MEASUREMENT, settings)
        super().__init__(program, program.inputs, takes, data.StructLayout(gives), meters=meters)
