"""The instrument wired to a model of its ADC, and the setups that simulate fastest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from amaranth import ClockDomain, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.boards.instrument import Instrument, busy_clocks
from gridfreq.hdl.indicators import LEDS
from gridfreq.model.design import Design
from gridfreq.model.instrument import FEWEST_CLOCKS_A_BIT, Setup
from gridfreq.model.instrument.program import InstrumentProgram
from gridfreq.model.instrument.relay import MAX_STAGES, RelaySettings
from gridfreq.sim.adc.catalogue import create_chip
from gridfreq.sim.adc.chip import Violation

CHIP_FAULTS = ("absent", "frozen", "corrupt", "dout_low", "upset")


class Rig(wiring.Component):
    """The instrument's own pins but the ADC's, and the chip's inputs, named as in `Chip`.

    A rise of `upset` resets the chip once, as a frame ends. Held in reset, it would merely seem absent.
    """

    def __init__(self, setup: Setup, architecture: str = "shared") -> None:
        self._instrument = Instrument(setup, architecture)
        self._chip = create_chip(setup.adc, setup.clock_hz)
        super().__init__(
            {"clk": In(1), "rx": In(1, init=1), "tx": Out(1), "pps": In(1)}
            | {"trips": Out(MAX_STAGES), "leds": Out(LEDS.size)}
            | {name: In(signed(32)) for name in "abc"}
            | {name: In(1) for name in CHIP_FAULTS}
            | {"sampling": Out(1), "violations": Out(len(Violation))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Verilator works out all that depends on an input twice more a clock. So there is no reset
        # input, and the faults are registered.
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.d.comb += domain.clk.eq(self.clk)
        m.submodules.instrument = instrument = self._instrument
        m.submodules.chip = chip = self._chip
        wiring.connect(m, instrument.adc, chip.pins)
        m.d.comb += [instrument.rx.eq(self.rx), instrument.pps.eq(self.pps), self.tx.eq(instrument.tx)]
        m.d.comb += [self.trips.eq(instrument.trips), self.leds.eq(instrument.leds)]
        m.d.comb += [level.eq(getattr(self, name)) for level, name in zip(chip.analog, "abc", strict=True)]
        m.d.sync += [getattr(chip, name).eq(getattr(self, name)) for name in CHIP_FAULTS if name != "upset"]
        deselected, upset = Signal(), Signal()
        m.d.sync += [deselected.eq(chip.pins.cs_n), chip.upset.eq(0)]
        with m.If(chip.pins.cs_n & ~deselected):
            m.d.sync += [upset.eq(self.upset), chip.upset.eq(self.upset & ~upset)]
        m.d.comb += [self.sampling.eq(chip.sampling), self.violations.eq(chip.violations)]
        return m


def quickest_setup(
    designs: Sequence[Design], adc: str = "max11125", relay: RelaySettings | None = None, pps: bool = False
) -> Setup:
    """The slowest clock that keeps up and the shortest bit, since simulation is paid for by the clock.

    The MAX11125 gives any sample rate that divides the clock.
    """
    rate = designs[0].sample_rate_hz
    ample = Setup(tuple(designs), adc, 12_000 * rate, round(1000 * rate), relay, pps)
    clocks = busy_clocks(InstrumentProgram(ample))
    # The ADS131M04 keeps its own time, so a period may come out a little short.
    clock_hz = rate * 20 * math.ceil(1.01 * clocks / 20)
    return replace(ample, clock_hz=clock_hz, baud=round(clock_hz / FEWEST_CLOCKS_A_BIT))
