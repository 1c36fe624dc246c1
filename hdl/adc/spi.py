"""SPI frames of a fixed length, received one bit at a time."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.model.instrument.adc import Adc


class SpiFramer(wiring.Component):
    """Drives CS, SCLK and COPI from registers, with the timing that `adc` gives for the clock.

    `start` begins a frame, when idle or in the clock of `done`; CS falls at the end of that clock.
    `done` is the last of the frame's `adc.frame_clocks`, which end with CS high. `command` is sent
    MSB first and followed by zeros; hold it through the frame (in mode 0, its MSB always).
    In each clock of `receiving`, `received` is the frame's bit number `index`, counted from 0.
    """

    def __init__(self, adc: Adc, clock_hz: float, mode: int, command_bits: int) -> None:
        self._bits = adc.frame_bits
        self._half = adc.half_period(clock_hz)
        self._deselected = adc.frame_clocks(clock_hz) - adc.selected_clocks(clock_hz)
        self._idle_level, self._late = divmod(mode, 2)
        super().__init__(
            {
                "cs_n": Out(1, init=1),
                "sclk": Out(1, init=self._idle_level),
                "copi": Out(1),
                "cipo": In(1),
                "start": In(1),
                "busy": Out(1),
                "done": Out(1),
                "command": In(command_bits),
                "receiving": Out(1),
                "received": Out(1),
                "index": Out(range(self._bits + 2)),
            }
        )

    def drive(self, pins: wiring.PureInterface) -> list[object]:
        """The statements that join the bus to a controller's pins."""
        return [
            pins.cs_n.eq(self.cs_n),
            pins.sclk.eq(self.sclk),
            pins.copi.eq(self.copi),
            self.cipo.eq(pins.cipo),
        ]

    def _next_bit(self) -> Value:
        """The bit of `command` that follows bit `index`. An index of -1 comes before the first."""
        count = 1 << len(self.index)
        bits = list(self.command[::-1]) + [0] * (count - len(self.command))
        return Cat(*bits[1:], bits[0]).bit_select(self.index, 1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        wait = Signal(range(self._deselected))
        # Counts SCLK edges so that, in every mode, an even count receives and an odd count sends.
        edge = Signal(len(self.index) + 1)
        m.d.comb += self.index.eq(edge[1:])
        m.d.sync += [self.receiving.eq(0), self.received.eq(self.cipo)]

        with m.If(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.Elif(self.cs_n):
            m.d.comb += self.done.eq(self.busy)
            m.d.sync += [self.busy.eq(self.start), edge.eq(-self._late)]
            if not self._late:
                m.d.sync += self.copi.eq(self.command[-1])
            with m.If(self.start):
                m.d.sync += [self.cs_n.eq(0), wait.eq(self._half - 1)]
        with m.Elif(edge == 2 * self._bits - self._late):
            m.d.sync += [self.cs_n.eq(1), wait.eq(self._deselected - 1)]
        with m.Else():
            m.d.sync += [self.sclk.eq(~self.sclk), edge.eq(edge + 1), wait.eq(self._half - 1)]
            with m.If(edge[0]):
                m.d.sync += self.copi.eq(self._next_bit())
            with m.Else():
                m.d.sync += self.receiving.eq(1)
        return m
