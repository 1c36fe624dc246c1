"""The instrument's program with its engines in pipelined cores, behind the ports of a `Processor`."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import DSP_BLOCKS, WORD
from gridfreq.hdl.pipelined.catalogue import create_pipeline
from gridfreq.hdl.processor import Processor
from gridfreq.model.design import Design
from gridfreq.model.instrument.program import (
    InstrumentInputs,
    InstrumentProgram,
    measured_field,
)
from gridfreq.model.kernel import Table

_HANDOVER_CLOCKS = 2
"""From a sample to the cores, and from their measurements to the processor."""


class PipelinedInstrument(wiring.Component):
    """Each sample goes through the cores' filters. Then a processor does the rest, from the supervisors on.

    A report must describe the sample that it is sent after, so the next sample waits for both.
    """

    def __init__(
        self, designs: Sequence[Design], program: InstrumentProgram, writable: Table | None = None
    ) -> None:
        self._cores = [create_pipeline(design, supervised=False) for design in designs]
        self._processor = processor = Processor(program, program.inputs, writable=writable)
        measuring = max(core.latency for core in self._cores) + _HANDOVER_CLOCKS
        self.clocks_per_sample = measuring + processor.clocks_per_sample
        self.reset_clocks = max(processor.reset_clocks, *(core.reset_clocks for core in self._cores))
        self.dsp_blocks = DSP_BLOCKS + sum(core.dsp_blocks for core in self._cores)
        payload = data.StructLayout({field.name: WORD for field in fields(InstrumentInputs)})
        ports = {"i": In(stream.Signature(payload)), "o": Out(stream.Signature(WORD))}
        super().__init__(ports | ({} if writable is None else {"change": In(processor.change.shape())}))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.processor = processor = self._processor
        given, step = self.i.payload, processor.i
        words, told = processor.o, Signal()  # a step's first word is for the cores
        m.d.sync += told.eq((told | words.valid) & ~step.ready)
        for number, core in enumerate(self._cores):
            m.submodules[f"core{number}"] = core
            taken = Signal(name=f"taken{number}")
            m.d.sync += taken.eq((taken | (core.i.valid & core.i.ready)) & ~step.ready)
            m.d.comb += [core.i.valid.eq(self.i.valid & ~taken), core.o.ready.eq(step.ready)]
            m.d.comb += [core.i.payload[phase].eq(given[phase]) for phase in "abc"]
            m.d.comb += core.i.payload.fault.eq(given.faults != 0)
            m.d.comb += [core.lost.valid.eq(words.valid & ~told), core.lost.payload.eq(words.payload[number])]
            for word, _ in core.o.payload.shape():
                m.d.comb += step.payload[measured_field(number, word)].eq(core.o.payload[word])
        m.d.comb += [step.payload[name].eq(given[name]) for name, _ in given.shape()]
        m.d.comb += [
            step.valid.eq(Cat(core.o.valid for core in self._cores).all()),
            self.i.ready.eq(step.ready),
        ]
        if processor.writable_from is not None:
            m.d.comb += processor.change.eq(self.change)
        m.d.comb += [
            self.o.valid.eq(words.valid & told),
            self.o.payload.eq(words.payload),
            words.ready.eq(self.o.ready | ~told),
        ]
        return m
