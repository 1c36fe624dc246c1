"""Controllers of the 12-bit multiplexed ADCs: the phases on channels 0, 1 and 2, biased to mid-range."""

from abc import abstractmethod

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from gridfreq.hdl.adc.ports import Controller
from gridfreq.hdl.adc.spi import SpiFramer
from gridfreq.model.instrument.adc import MAX11125, MCP3208, SAMPLE_BITS, AdcFault, MultiplexedAdc


class MultiplexedController(Controller):
    """Each period, converts the phases in mirrored order (A B C C B A) and adds each pair.

    The three sums describe the same instant, which cancels the multiplexer's skew without a
    multiplier. A sample has 13 bits, and code 2048 is zero.
    """

    def __init__(
        self, adc: MultiplexedAdc, clock_hz: float, sample_rate_hz: float, phases: int, spi: SpiFramer
    ) -> None:
        super().__init__(adc, clock_hz, sample_rate_hz, phases)
        self._spi = spi
        self._leading = adc.leading_frames
        self._fewest_bits = adc.fewest_bits
        self._order = [*range(phases), *reversed(range(phases))]
        self._frame = Signal(range(self._leading + len(self._order)))
        self._word = Signal(16, reset_less=True)  # the last bits received

    def _by_frame(self, values: list[int]) -> Value:
        return Array(Const(value, 3) for value in values)[self._frame]

    @abstractmethod
    def _talk(self, m: Module, burst_ends: Value) -> tuple[Value, Value]:
        """Drive the command. Returns the frame's fault, which holds at `done`, and whether to keep quiet."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spi = spi = self._spi
        m.d.comb += spi.drive(self.pins)
        with m.If(spi.receiving):
            m.d.sync += self._word.eq(Cat(spi.received, self._word))

        timer = Signal(range(self.period), init=self.period - 1)
        m.d.sync += timer.eq(Mux(timer == 0, self.period - 1, timer - 1))
        last = self._frame == self._leading + len(self._order) - 1
        m.d.comb += spi.start.eq((timer == 0) | (spi.done & ~last))
        burst_ends = Signal()
        m.d.sync += burst_ends.eq(spi.done & last)
        frame_fault, quiet = self._talk(m, burst_ends)

        # The way out pushes each code on a stack; the way back pops its partner and adds the two.
        code = self._word[: self.adc.bits]
        halves = [Signal(self.adc.bits, name=f"half_{n}", reset_less=True) for n in range(self.phases)]
        sums = [Signal(self.adc.bits + 1, name=f"sum_{n}", reset_less=True) for n in range(self.phases)]
        fault, clipping = Signal(len(AdcFault)), Signal()
        with m.If(timer == 0):
            m.d.sync += [fault.eq(0), clipping.eq(0)]
        with m.If(spi.done):
            m.d.sync += [self._frame.eq(Mux(last, 0, self._frame + 1)), fault.eq(fault | frame_fault)]
            with m.If(self._frame < self._leading + self.phases):
                m.d.sync += Cat(halves).eq(Cat(code, *halves))
            with m.Else():
                m.d.sync += [Cat(halves).eq(Cat(halves[1:])), Cat(sums).eq(Cat(code + halves[0], *sums))]
            with m.If((self._frame >= self._leading) & (code[-self._fewest_bits :].all() | ~code.any())):
                m.d.sync += clipping.eq(1)

        padding = Const(0, SAMPLE_BITS - self.adc.bits - 1)
        samples = [Cat(padding, total[:-1], ~total[-1]) for total in sums]
        repeats = Signal(range(self.stuck_samples))
        repeated = Cat(samples) == self.o.payload.samples.as_value()[: SAMPLE_BITS * self.phases]
        enough = repeats == self.stuck_samples - 1
        with m.If(burst_ends):
            m.d.sync += repeats.eq(Mux(repeated, repeats + ~enough, 0))
        of_signal = Mux(repeated & enough, AdcFault.STUCK, 0) | Mux(clipping, AdcFault.CLIPPING, 0)
        self._offer(m, burst_ends & ~quiet, samples, Mux(fault, fault, of_signal))
        return m


class Mcp3208Controller(MultiplexedController):
    """Microchip MCP3208 (datasheet DS21298). It has no settings to lose. Its null bit shows it is there."""

    def __init__(self, clock_hz: float, sample_rate_hz: float, phases: int) -> None:
        spi = SpiFramer(MCP3208, clock_hz, mode=0, command_bits=5)
        super().__init__(MCP3208, clock_hz, sample_rate_hz, phases, spi)

    def _talk(self, m: Module, burst_ends: Value) -> tuple[Value, Value]:
        start_and_single_ended = Const(0b11, 2)
        m.d.comb += self._spi.command.eq(Cat(self._by_frame(self._order), start_and_single_ended))
        null_bit = self._word[self.adc.bits]
        return Mux(null_bit, AdcFault.ABSENT, 0), Const(0)


class Max11125Controller(MultiplexedController):
    """Maxim MAX11125, in manual scan with channel numbers: each frame selects the next one's channel.

    A burst ends by selecting channel 7, and the next begins by reading it, so a chip that has lost its
    settings in between gives a wrong channel number. After a fault, and at the start, a burst begins
    with a reset command and its sample is not trusted.
    """

    MANUAL, RESET, PARKED = 0x0804, 0x0040, 7

    def __init__(self, clock_hz: float, sample_rate_hz: float, phases: int) -> None:
        spi = SpiFramer(MAX11125, clock_hz, mode=3, command_bits=16)
        super().__init__(MAX11125, clock_hz, sample_rate_hz, phases, spi)

    def _talk(self, m: Module, burst_ends: Value) -> tuple[Value, Value]:
        resetting = Signal(init=1)
        select = self.MANUAL | self._by_frame([*self._order, self.PARKED]) << 7
        m.d.comb += self._spi.command.eq(Mux(resetting & (self._frame == 0), self.RESET, select))

        channel = self._word[self.adc.bits :]
        silent = channel[-1] | (self._word == 0)
        wrong = channel != self._by_frame([self.PARKED, *self._order])
        cause = Signal(len(AdcFault))
        fault = Mux(resetting, cause, Mux(wrong, Mux(silent, AdcFault.ABSENT, AdcFault.RESET), 0))
        with m.If(self._spi.done):
            m.d.sync += cause.eq(cause | fault)
        with m.If(burst_ends):
            m.d.sync += resetting.eq(~resetting & (cause != 0))
            with m.If(resetting):
                m.d.sync += cause.eq(0)
        return fault, resetting & (cause == 0)
