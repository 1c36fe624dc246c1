"""The pins and the sample stream that every ADC controller has."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.model.instrument.adc import SAMPLE_BITS, Adc, AdcFault

PINS = wiring.Signature(
    {
        "cs_n": Out(1, init=1),
        "sclk": Out(1),
        "copi": Out(1),
        "cipo": In(1),
        "drdy_n": In(1, init=1),
        "reset_n": Out(1, init=1),
    }
)
"""Levels on the wires, as the controller sees them. Only the ADS131M04 uses the last two.

`cipo` and `drdy_n` need pull-ups: an absent chip is known by its silence.
"""

SAMPLE = data.StructLayout({"samples": data.ArrayLayout(signed(SAMPLE_BITS), 3), "faults": len(AdcFault)})
"""Phases A, B and C at one instant, left-aligned, and the `AdcFault` bits. With one phase, B and C are 0."""


class Controller(wiring.Component):
    """Reads one chip, and offers a sample on `o` each period, marked faulty if the chip is absent or silent.

    `o.valid` rises `adc.delay_s(...)` after the instant that the sample describes. A sample is held until
    it is taken. If that takes a whole period, the next is lost and the one after it is marked
    `OVERRUN`. After reset, nothing is offered until the chip has been set up or has failed.
    """

    def __init__(self, adc: Adc, clock_hz: float, sample_rate_hz: float, phases: int) -> None:
        adc.check(clock_hz, sample_rate_hz, phases)
        self.adc = adc
        self.clock_hz = clock_hz
        self.sample_rate_hz = sample_rate_hz
        self.phases = phases
        self.period = round(clock_hz / sample_rate_hz)
        """Clocks in a sample period."""
        self.stuck_samples = round(adc.stuck_s * sample_rate_hz)
        """So many repeats of one sample mean that the chip is stuck."""
        super().__init__({"pins": Out(PINS), "o": Out(stream.Signature(SAMPLE))})

    def _offer(self, m: Module, due: Value, samples: Sequence[Value], faults: Value) -> None:
        """Drive `o` from a register of its own, so that a sample can wait while the next is read."""
        lost = Signal()
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(due & self.o.valid & ~self.o.ready):
            m.d.sync += lost.eq(1)
        with m.Elif(due):
            m.d.sync += [self.o.valid.eq(1), lost.eq(0)]
            m.d.sync += self.o.payload.faults.eq(faults | Mux(lost, AdcFault.OVERRUN, 0))
            m.d.sync += [self.o.payload.samples[phase].eq(sample) for phase, sample in enumerate(samples)]
