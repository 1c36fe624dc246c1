"""Pin-level models of the 12-bit multiplexed ADCs. Their inputs are biased to half the reference."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from gridfreq.sim.adc.chip import BusLimits, Chip, Violation


class _Multiplexed(Chip):
    def __init__(self, clock_hz: float, bits: int = 12) -> None:
        """With fewer `bits`, the rest of the twelve are 0."""
        super().__init__(clock_hz)
        self._unused_bits = 12 - bits

    def _convert(self, m: Module, channel: Value) -> Signal:
        """The code that `channel` gave at the last `sampling`. Channels from 3 up lie at mid-range."""
        code = Signal(12)
        last = Array(Signal(12, init=2048, name=f"last_{number}") for number in range(3))
        with m.If(self.sampling):
            m.d.sync += code.eq(2048)
            for number, value in enumerate(self.analog):
                top = self._clipped(value + (2048 << self._unused_bits))[12 + self._unused_bits :]
                nearest = Cat(Const(0, self._unused_bits), top) ^ 2048
                with m.If(channel == number):
                    m.d.sync += Cat(code, last[number]).eq(
                        Mux(self.frozen, last[number], nearest).replicate(2)
                    )
        return code


class Mcp3208(_Multiplexed):
    """Microchip MCP3208, from datasheet DS21298, at its 2.7 V limits. A differential pair reads zero."""

    limits = BusLimits(
        frame_bits=19,
        idle_level=None,
        reads_on_rise=True,
        sclk_high=250,
        sclk_low=250,
        sclk_period=1000,
        longest_period=100_000,
        cs_setup=100,
        cs_hold=0,
        cs_high=500,
        din_setup=50,
        din_hold=50,
        dout_delay=200,
    )
    corrupt_bit = 10

    def _behave(self, m: Module) -> tuple[Value, Value]:
        clocks = Signal(range(33))  # rising edges from the start bit on
        request = Signal(4)
        with m.If(self.pins.cs_n):
            m.d.sync += clocks.eq(0)
        with m.Elif(self._reads & ((clocks != 0) | self.pins.copi) & (clocks != 32)):
            m.d.sync += clocks.eq(clocks + 1)
            with m.If(clocks < 5):
                m.d.sync += request.eq(Cat(self.pins.copi, request))
        self._forbid(m, Violation.SHORT_FRAME, self._ends & (clocks < 19))

        m.d.comb += self.sampling.eq(self._writes & (clocks == 6))
        code = Mux(request[3], self._convert(m, request[:3]), 0)
        # The null bit, the result from its MSB, the result again from its LSB, then zeros.
        bits = Cat(Const(0, 7), code[::-1], code[1:], Const(0, 3))
        return bits.bit_select(clocks, 1), clocks >= 6


class Max11125(_Multiplexed):
    """Maxim MAX11125, from the MAX11120-MAX11128 datasheet, in manual scan with an external clock.

    Any other scan mode, or a write to another register, makes it read zero until it is reset.
    With 8 `bits` it is the MAX11123.
    """

    limits = BusLimits(
        frame_bits=16,
        idle_level=1,
        reads_on_rise=True,
        sclk_high=0.4 * 62.4,
        sclk_low=0.4 * 62.4,
        sclk_period=62.4,
        longest_period=6250,
        cs_setup=4,
        cs_hold=0,
        cs_high=5,
        din_setup=4,
        din_hold=1,
        dout_delay=15,
    )
    corrupt_bit = 7

    def _behave(self, m: Module) -> tuple[Value, Value]:
        heard, channel, numbered, astray = Signal(16), Signal(4), Signal(), Signal()
        with m.If(self._reads & (self._bits_read < 16)):
            m.d.sync += heard.eq(Cat(self.pins.copi, heard))
        interrupted = Signal()  # a reset ends the frame under way
        m.d.sync += interrupted.eq(~self.pins.cs_n & (interrupted | self.upset | self.absent))
        complete = self._ends & (self._bits_read >= 16) & ~interrupted
        scan = heard[11:15]
        with m.If(self.upset | self.absent | (complete & ~heard[15] & (heard[5:7] == 0b10))):
            m.d.sync += Cat(channel, numbered, astray).eq(0)
        with m.Elif(complete & (heard[15] | (scan > 1))):
            m.d.sync += astray.eq(1)
        with m.Elif(complete & (scan == 1)):
            m.d.sync += [channel.eq(heard[7:11]), numbered.eq(heard[2])]
        # The acquisition time, which also covers the one SCLK period of quiet at 16 MHz.
        self._forbid(m, Violation.NOT_READY, self._too_soon(m, self._reads, self._begins, 156))

        m.d.comb += self.sampling.eq(self._begins)
        code = Mux(astray, 0, self._convert(m, channel))
        word = Mux(numbered, Cat(code, channel), Cat(Const(0, 3), code, Const(0, 1)))
        driven = ~interrupted & (self._bits_read < Mux(numbered, 16, 14))
        return word[::-1].bit_select(self._bits_read, 1), driven
