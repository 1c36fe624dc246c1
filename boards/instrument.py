"""The instrument's top level, the same for every board and for the virtual one."""

import math
from typing import Any

from amaranth import Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.adc.catalogue import create_controller
from gridfreq.hdl.adc.ports import PINS
from gridfreq.hdl.arithmetic import DSP_BLOCKS
from gridfreq.hdl.indicators import FAULT_HOLD_S, LEDS, FaultDisplay
from gridfreq.hdl.link.framing import Framer
from gridfreq.hdl.link.port import Port
from gridfreq.hdl.link.relay_writer import RelayWriter
from gridfreq.hdl.microcode import assemble
from gridfreq.hdl.pipelined.instrument import PipelinedInstrument
from gridfreq.hdl.pps import PulseTimer
from gridfreq.hdl.processor import Processor
from gridfreq.model.design import check_architecture
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import SAMPLE_BITS
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.link import INJECTION_TIMEOUT_S, LONGEST_FRAME_WORDS, Command, Settings, Status
from gridfreq.model.instrument.program import InstrumentInputs, InstrumentProgram, Request
from gridfreq.model.instrument.relay import MAX_STAGES
from gridfreq.model.instrument.timebase import Lock, trim_word
from gridfreq.model.kernel.tracer import trace

_HANDOVER_CLOCKS = 4
"""From the end of one step to the start of the next, with a margin."""
_REQUESTS = {
    Command.IDENTIFY: Request.IDENTITY,
    Command.READ_RELAY: Request.RELAY_SETTINGS,
    Command.RESET_RELAY: Request.RELAY_RESET,
}


def _overhead_clocks(program: InstrumentProgram) -> int:
    """With every byte of a sample's frames escaped."""
    return program.most_words * (Framer.WORD_BYTES - 1) + 2 * Framer.TRAILER_BYTES + _HANDOVER_CLOCKS


def busy_clocks(program: InstrumentProgram) -> int:
    """The most clocks that one sample can take on the shared processor."""
    return assemble(trace(program, InstrumentInputs)).clocks_per_sample + _overhead_clocks(program)


class Instrument(wiring.Component):
    """ADC, engines, time base, relay, serial link and LEDs, with no vendor cell.

    `rx` and `pps` may change at any time. `trips` has a bit for each relay stage, high while it is
    tripped, and is 0 while the host injects samples. `clocks_per_sample` is the worst case. A relay that
    a host can change has the bits of all `MAX_STAGES`.

    The pins do the same in either `architecture`, so a host cannot tell them apart.
    """

    def __init__(self, setup: Setup, architecture: str = "shared") -> None:
        self._MustUse__silence = True  # a refusal is one message, with no warning of an unused component
        check_architecture(architecture)
        self.setup, self.architecture = setup, architecture
        program = InstrumentProgram(setup, with_engines=architecture == "shared")
        if program.longest_frame > LONGEST_FRAME_WORDS:
            raise DesignError("the engines have too many settings to fit in the identity frame")
        self.processor: Processor | PipelinedInstrument
        writable = program.relay.table if program.relay and setup.changeable_relay else None
        if architecture == "shared":
            self.processor = Processor(program, InstrumentInputs, writable=writable)
            self.dsp_blocks, self.history_words = DSP_BLOCKS, self.processor.history_words
        else:
            self.processor = PipelinedInstrument(setup.designs, program, writable)
            self.dsp_blocks = self.processor.dsp_blocks
        self.clocks_per_sample = self.processor.clocks_per_sample + _overhead_clocks(program)
        period = math.floor(setup.clock_hz / setup.sample_rate_hz)
        if self.clocks_per_sample > period:
            raise DesignError(
                f"a sample takes up to {self.clocks_per_sample} clocks, but at {setup.sample_rate_hz:g} Hz a "
                f"{setup.clock_hz / 1e6:g} MHz clock gives {period}: "
                "choose fewer engines or a lower sample rate"
            )
        self.port = Port(setup.clocks_a_bit, program.longest_frame)
        self.controller = create_controller(setup.adc, setup.clock_hz, setup.sample_rate_hz, setup.phases)
        stages = MAX_STAGES if setup.changeable_relay else len(setup.relay.stages) if setup.relay else 0
        super().__init__(
            {
                "adc": Out(PINS),
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "pps": In(1),
                "trips": Out(stages),
                "leds": Out(LEDS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        restart, injecting = Signal(), Signal()
        m.submodules.controller = self.controller
        m.submodules.processor = ResetInserter(restart)(self.processor)
        m.submodules.port = self.port
        wiring.connect(m, self.controller.pins, wiring.flipped(self.adc))
        m.d.comb += [self.port.rx.eq(self.rx), self.tx.eq(self.port.tx), self.port.abandon.eq(restart)]

        samples, waiting = self.controller.o, Signal()
        m.d.sync += waiting.eq(samples.valid & ~samples.ready)
        strobe = samples.valid & ~waiting
        self._obey(m, strobe, restart, injecting)
        self._feed(m, strobe, restart, injecting)
        self._set_relay(m)
        self._time(m, strobe)
        self._show(m, strobe, restart, injecting)
        return m

    def _obey(self, m: Module, strobe: Value, restart: Signal, injecting: Signal) -> None:
        """Commands act between steps, so that a step's inputs never change under it."""
        setup, commands, step = self.setup, self.port.commands, self.processor.i
        kind, arguments = commands.payload.kind, commands.payload.arguments
        settings = Signal(Settings.BITS, init=Settings.word(setup.designs[0].cycle))
        trim = Signal(signed(SAMPLE_BITS), init=trim_word(setup.trim_ppm))
        requests = Signal(len(Request))
        m.d.comb += [step.payload.settings.eq(settings), step.payload.trim.eq(trim)]
        m.d.comb += step.payload.identify.eq(requests)
        m.d.sync += restart.eq(0)
        with m.If(step.ready):
            m.d.sync += requests.eq(0)

        patience = round(INJECTION_TIMEOUT_S * setup.sample_rate_hz)
        unheard = Signal(range(patience + 1))
        with m.If(commands.valid):
            m.d.sync += unheard.eq(0)
        with m.Elif(strobe):
            m.d.sync += unheard.eq(unheard + 1)

        def go_live() -> None:
            m.d.sync += [injecting.eq(0), restart.eq(injecting)]

        with m.If(commands.valid & commands.ready):
            with m.If(kind.matches(Command.CONFIGURE, Command.INJECT)):
                m.d.sync += settings.eq(arguments[0])
            with m.Switch(kind):
                with m.Case(Command.TRIM):
                    m.d.sync += trim.eq(arguments[0])
                for command, request in _REQUESTS.items():
                    with m.Case(command):
                        m.d.sync += requests.eq(requests | int(request))
                with m.Case(Command.INJECT):
                    m.d.sync += [injecting.eq(1), restart.eq(1), requests.eq(0)]
                with m.Case(Command.LIVE):
                    go_live()
        with m.Elif(unheard == patience):
            go_live()

    def _feed(self, m: Module, strobe: Value, restart: Signal, injecting: Signal) -> None:
        """A sample from the ADC starts a step at once. One from the host waits for room for its reply."""
        samples, commands, step = self.controller.o, self.port.commands, self.processor.i
        # Samples that come while the processor clears its memories are let go, or they would overrun.
        skipped = self.processor.reset_clocks // self.controller.period + 2
        skip = Signal(range(skipped + 1), init=skipped)
        with m.If(restart):
            m.d.sync += skip.eq(skipped)
        with m.Elif(strobe & (skip != 0)):
            m.d.sync += skip.eq(skip - 1)
        live = ~injecting & (skip == 0)

        kind, idle = commands.payload.kind, ~step.valid & ~restart
        injected = injecting & commands.valid & kind.matches(Command.SAMPLE, Command.BAD_SAMPLE)
        m.d.comb += [samples.ready.eq(idle | ~live), commands.ready.eq(idle & (self.port.room | ~injected))]
        m.d.comb += step.payload.injected.eq(injecting)
        with m.If(restart | step.ready):
            m.d.sync += step.valid.eq(0)
        with m.Elif(idle):
            m.d.sync += step.valid.eq((live & samples.valid) | (injected & self.port.room))

        # The step's own copy frees both sources at once, and its flip-flops share the multiplexer's cells.
        sources = {
            name: Mux(injecting, commands.payload.arguments[phase], samples.payload.samples[phase])
            for phase, name in enumerate("abc"[: self.setup.phases])
        }
        sources["faults"] = Mux(injecting, kind == Command.BAD_SAMPLE, samples.payload.faults)
        sources["room"] = self.port.room
        for name, source in sources.items():
            copy = Signal(source.shape(), name=name, reset_less=True)
            m.d.comb += step.payload[name].eq(copy)
            with m.If(~step.valid):
                m.d.sync += copy.eq(source)

    def _set_relay(self, m: Module) -> None:
        """The writer is outside the processor's reset, so settings outlast an injection."""
        if self.setup.changeable_relay:
            commands, processor = self.port.commands, self.processor
            m.submodules.relay_writer = writer = RelayWriter()
            m.d.comb += [
                writer.write.eq(
                    commands.valid & commands.ready & (commands.payload.kind == Command.WRITE_RELAY)
                ),
                writer.arguments.eq(commands.payload.arguments),
                processor.change.eq(writer.change),
                processor.i.payload.bank.eq(writer.bank),
            ]

    def _time(self, m: Module, strobe: Value) -> None:
        if self.setup.pps:
            inputs = self.processor.i.payload
            m.submodules.timer = timer = PulseTimer(self.controller.period)
            m.d.comb += [timer.pps.eq(self.pps), timer.strobe.eq(strobe)]
            m.d.comb += [
                inputs.pps_clocks.eq(timer.pps_clocks),
                inputs.interval_clocks.eq(timer.interval_clocks),
            ]

    def _show(self, m: Module, strobe: Value, restart: Signal, injecting: Signal) -> None:
        """The first word of each step goes to the pins, and the rest to the host."""
        words, frames, leds = self.processor.o, self.port.words, self.leds
        framing = Signal()
        m.d.comb += [frames.payload.eq(words.payload), frames.valid.eq(words.valid & framing)]
        m.d.comb += words.ready.eq(frames.ready | ~framing)
        with m.If(~self.processor.i.valid):
            m.d.sync += framing.eq(0)
        with m.Elif(words.valid):
            m.d.sync += framing.eq(1)

        with m.If(injecting | restart):
            m.d.sync += [self.trips.eq(0), leds.valid.eq(0), leds.locked.eq(0)]
        with m.Elif(words.valid & ~framing):
            m.d.sync += [
                self.trips.eq(words.payload[Status.TRIPS.span]),
                leds.valid.eq(words.payload[Status.REASON.span] == 0),
                leds.locked.eq(words.payload[Status.LOCK.span] == Lock.LOCKED),
            ]

        m.submodules.faults = faults = FaultDisplay(round(FAULT_HOLD_S * self.setup.sample_rate_hz))
        m.d.comb += [faults.strobe.eq(strobe), faults.faults.eq(self.controller.o.payload.faults)]
        m.d.comb += [leds.fault.eq(faults.code != 0), leds.fault_code.eq(faults.code)]
        m.d.comb += leds.trip.eq(self.trips != 0)
        m.d.sync += leds.injecting.eq(injecting)
