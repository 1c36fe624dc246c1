"""Engines and the relay as components with typed streams."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.processor import Processor
from gridfreq.model.design import Design
from gridfreq.model.engines.meter import MeterProgram
from gridfreq.model.formats import MEASUREMENT_WORDS, SAMPLE_BITS, Sample
from gridfreq.model.instrument.relay import RelayInputs, RelayProgram, RelaySettings

SAMPLE = data.StructLayout(dict.fromkeys("abc", signed(SAMPLE_BITS)) | {"fault": 1})
MEASUREMENT = data.StructLayout(dict.fromkeys(MEASUREMENT_WORDS, WORD))


class Block(wiring.Component):
    """A program between two registered streams: for each payload of `i`, one of `o`.

    `takes` has a field for each input of the program. Each field of `gives` is one emitted word.
    A result is valid at most `latency` clocks after an idle block took its input, and a payload can
    be taken every `clocks_per_sample`. `i.ready` is high after reset, but the first result waits
    `reset_clocks` longer.
    """

    def __init__(self, source: Any, inputs: type, takes: data.StructLayout, gives: data.StructLayout) -> None:
        self.processor = Processor(source, inputs)
        self.clocks_per_sample = self.latency = self.processor.clocks_per_sample
        self.reset_clocks = self.processor.reset_clocks
        super().__init__({"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.processor = processor = self.processor
        taken = Signal(self.i.payload.shape(), reset_less=True)
        m.d.comb += self.i.ready.eq(~processor.i.valid)
        m.d.comb += [processor.i.payload[name].eq(taken[name]) for name in processor.program.inputs]
        with m.If(self.i.ready):
            m.d.sync += [taken.eq(self.i.payload), processor.i.valid.eq(self.i.valid)]
        with m.Elif(processor.i.ready):
            m.d.sync += processor.i.valid.eq(0)

        names = list(self.o.payload.shape().members)
        words = [Signal(WORD, reset_less=True, name=name) for name in names]
        count = Signal(range(len(words) + 1))
        m.d.comb += [self.o.payload[name].eq(word) for name, word in zip(names, words, strict=True)]
        m.d.comb += [self.o.valid.eq(count == len(words)), processor.o.ready.eq(~self.o.valid)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += count.eq(0)
        with m.Elif(processor.o.valid & processor.o.ready):
            m.d.sync += [Cat(words).eq(Cat(*words[1:], processor.o.payload)), count.eq(count + 1)]
        return m


class Core(Block):
    """The engine of a `Design`: a `SAMPLE` in, a `MEASUREMENT` out. Every method has these ports."""

    def __init__(self, design: Design) -> None:
        self.design = design
        super().__init__(MeterProgram(design), Sample, SAMPLE, MEASUREMENT)


class RelayCore(Block):
    """The relay: a `MEASUREMENT` in, a bit for each stage out."""

    def __init__(self, settings: RelaySettings, sample_rate_hz: float) -> None:
        trips = data.StructLayout({"trips": len(settings.stages)})
        super().__init__(RelayProgram(settings, sample_rate_hz), RelayInputs, MEASUREMENT, trips)
