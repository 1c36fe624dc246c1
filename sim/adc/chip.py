"""What the pin-level ADC models share: their ports, and the checks of SPI timing.

The models take every figure from the datasheets and none from the controllers. They run on the system
clock and measure time by counting it, so one model serves every simulator.
"""

import enum
import math
from abc import abstractmethod
from dataclasses import dataclass

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.adc.ports import PINS

FULL_SCALE = 1 << 23
SWITCHES = ("absent", "frozen", "corrupt", "dout_low", "upset")


class Violation(enum.IntFlag):
    """Datasheet rules that a controller has broken."""

    SCLK_HIGH = enum.auto()
    SCLK_LOW = enum.auto()
    SCLK_FAST = enum.auto()
    SCLK_SLOW = enum.auto()
    SCLK_LEVEL = enum.auto()
    """CS moved while SCLK was not at rest."""
    CS_SETUP = enum.auto()
    CS_HOLD = enum.auto()
    CS_HIGH = enum.auto()
    DIN_SETUP = enum.auto()
    DIN_HOLD = enum.auto()
    SHORT_FRAME = enum.auto()
    NOT_READY = enum.auto()
    """A frame began too soon after a reset, or before the input had been acquired."""


@dataclass(frozen=True)
class BusLimits:
    """A datasheet's SPI timing. Times are in ns, and are the least allowed unless said otherwise."""

    frame_bits: int
    idle_level: int | None
    """Of SCLK when CS moves; None if either will do."""
    reads_on_rise: bool
    sclk_high: float
    sclk_low: float
    sclk_period: float
    longest_period: float | None
    cs_setup: float
    cs_hold: float
    cs_high: float
    din_setup: float
    din_hold: float
    dout_delay: float
    """The most that DOUT takes to follow SCLK. Until then the model drives the wrong level."""


class Chip(wiring.Component):
    """One ADC on its board, with pull-ups on DOUT and DRDY.

    analog      the three inputs; +-2**23 is full scale and more clips
    sampling    high for one clock at each sampling instant; `analog` is read at the end of that clock
    clock_ppm   how fast the chip's own oscillator runs; no effect on a chip that has none
    absent      unplugged: the pins float high, and the chip comes back freshly powered
    frozen      every conversion repeats the one before
    corrupt     one bit of each frame arrives inverted
    dout_low    DOUT is shorted to ground
    upset       the chip's registers return to their defaults, as after a dip in its supply
    violations  the `Violation` bits, which stay set
    """

    limits: BusLimits
    corrupt_bit: int
    """The bit of a frame that `corrupt` inverts, counted from 0."""

    def __init__(self, clock_hz: float) -> None:
        self.clock_hz = clock_hz
        super().__init__(
            {
                "pins": In(PINS),
                "analog": In(signed(32)).array(3),
                "sampling": Out(1),
                "clock_ppm": In(signed(32)),
                **{switch: In(1) for switch in SWITCHES},
                "violations": Out(len(Violation)),
            }
        )
        # Each is high in the clock that follows the edge.
        self._begins, self._ends = Signal(name="begins"), Signal(name="ends")
        self._reads, self._writes = Signal(name="reads"), Signal(name="writes")
        self._bits_read = Signal(8, name="bits_read")

    @abstractmethod
    def _behave(self, m: Module) -> tuple[Value, Value]:
        """The chip itself. Returns DOUT for bit number `_bits_read`, and whether it is driven."""

    def _clocks(self, ns: float) -> int:
        """The fewest clocks that last `ns`."""
        return math.ceil(round(ns * self.clock_hz / 1e9, 6))

    def _forbid(self, m: Module, violation: Violation, condition: Value) -> None:
        with m.If(condition):
            m.d.sync += self.violations[violation.bit_length() - 1].eq(1)

    def _since(self, m: Module, event: Value, longest_ns: float) -> Signal:
        """Clocks since the last `event` before this clock. It stops counting a little past `longest_ns`."""
        top = self._clocks(longest_ns) + 1
        count = Signal(range(top + 1), init=top)
        m.d.sync += count.eq(Mux(event, 1, count + (count != top)))
        return count

    def _too_soon(self, m: Module, first: Value, second: Value, ns: float) -> Value:
        return second & (first | (self._since(m, first, ns) < self._clocks(ns)))

    def _clipped(self, value: Value) -> Value:
        return Mux(value >= FULL_SCALE, FULL_SCALE - 1, Mux(value < -FULL_SCALE, -FULL_SCALE, value))[:24]

    def _watch_bus(self, m: Module) -> None:
        pins, limits = self.pins, self.limits
        cs_was_n, sclk_was, copi_was = Signal(init=1), Signal(), Signal()
        m.d.sync += [cs_was_n.eq(pins.cs_n), sclk_was.eq(pins.sclk), copi_was.eq(pins.copi)]
        selected = ~pins.cs_n | ~cs_was_n
        rises, falls = selected & pins.sclk & ~sclk_was, selected & ~pins.sclk & sclk_was
        begins, ends, reads, din_moves = self._begins, self._ends, self._reads, pins.copi != copi_was
        m.d.comb += [
            begins.eq(cs_was_n & ~pins.cs_n),
            ends.eq(~cs_was_n & pins.cs_n),
            reads.eq(rises if limits.reads_on_rise else falls),
            self._writes.eq(falls if limits.reads_on_rise else rises),
        ]
        with m.If(pins.cs_n):
            m.d.sync += self._bits_read.eq(0)
        with m.Elif(reads & ~self._bits_read.all()):
            m.d.sync += self._bits_read.eq(self._bits_read + 1)

        for violation, first, second, ns in (
            (Violation.SCLK_HIGH, rises, falls, limits.sclk_high),
            (Violation.SCLK_LOW, falls, rises, limits.sclk_low),
            (Violation.CS_SETUP, begins, rises | falls, limits.cs_setup),
            (Violation.CS_HOLD, rises | falls, ends, limits.cs_hold),
            (Violation.CS_HIGH, ends, begins, limits.cs_high),
            (Violation.DIN_SETUP, din_moves, reads, limits.din_setup),
            (Violation.DIN_HOLD, reads, din_moves, limits.din_hold),
        ):
            if ns:
                self._forbid(m, violation, self._too_soon(m, first, second, ns))
        period = self._since(m, reads, limits.longest_period or limits.sclk_period)
        again = reads & (self._bits_read != 0)
        self._forbid(m, Violation.SCLK_FAST, again & (period < self._clocks(limits.sclk_period)))
        if limits.longest_period:
            slow = period > self._clocks(limits.longest_period)
            self._forbid(m, Violation.SCLK_SLOW, again & slow)
        if limits.idle_level is not None:
            self._forbid(m, Violation.SCLK_LEVEL, (begins | ends) & (pins.sclk != limits.idle_level))
        self._forbid(m, Violation.SHORT_FRAME, ends & (self._bits_read < limits.frame_bits))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._watch_bus(m)
        bit, driven = self._behave(m)

        # A reader sees DOUT at the end of a clock: one clock after `_writes`, at the soonest.
        fresh = Mux(driven, bit ^ (self.corrupt & (self._bits_read == self.corrupt_bit)), 1)
        held = Signal(init=1)
        level = Mux(self._writes, fresh, held)
        m.d.sync += held.eq(level | self.pins.cs_n)
        age = Mux(self._writes, 0, self._since(m, self._writes, self.limits.dout_delay)) + 1
        dout = level ^ (age < self._clocks(self.limits.dout_delay))
        m.d.comb += self.pins.cipo.eq(~self.dout_low & (dout | self.pins.cs_n | self.absent))
        return m
