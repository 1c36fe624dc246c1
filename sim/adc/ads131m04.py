"""Pin-level model of the TI ADS131M04 on an 8.192 MHz oscillator, from datasheet SBAS890D."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from gridfreq.sim.adc.chip import BusLimits, Chip, Violation

CLKIN_HZ = 8_192_000
CLKIN_NS = 1e9 / CLKIN_HZ
RATIOS = [128 << code for code in range(8)]
MODE_DEFAULT, CLOCK_DEFAULT = 0x0510, 0x0F0E
RESET_DONE = 0xFF24


def _group_delay(ratio: int) -> int:
    """In periods of CLKIN: a sinc3 of at most 1024 modulator periods, then a plain average."""
    return 3 * (min(ratio, 1024) - 1) + max(ratio - 1024, 0)


class Ads131m04(Chip):
    """Has the registers ID, STATUS, MODE and CLOCK, the two-sample FIFO, DRDY and the output CRC.

    The filter is modelled by its group delay alone: `sampling` comes that long before DRDY. The first
    three samples after a reset or a change of CLOCK are wrong. A `clock_ppm` of -1,000,000 stops the
    oscillator. Words are always 24 bits long, and channel 3 reads zero.
    """

    limits = BusLimits(
        frame_bits=144,
        idle_level=0,
        reads_on_rise=False,
        sclk_high=20,
        sclk_low=20,
        sclk_period=40,
        longest_period=32768 * CLKIN_NS / 144,
        cs_setup=16,
        cs_hold=10,
        cs_high=15,
        din_setup=5,
        din_hold=8,
        dout_delay=20,
    )
    corrupt_bit = 27

    def __init__(self, clock_hz: float, identity: int = 0x2403) -> None:
        super().__init__(clock_hz)
        self._identity = identity
        self._mode, self._clock = Signal(16, init=MODE_DEFAULT), Signal(16, init=CLOCK_DEFAULT)
        self._in_reset, self._ready = Signal(), Signal()
        self._restart = Signal()  # of the filter
        self._fifo = [Signal(72, name=f"fifo_{slot}") for slot in range(2)]
        self._waiting = Signal(2)
        self._heard = Signal()  # this frame began while the chip was ready
        self._reset_command = Signal()

    def _reset(self, m: Module) -> None:
        pin_low = ~self.pins.reset_n
        long_pulse = self._clocks(2048 * CLKIN_NS)
        low_for = Signal(range(long_pulse + 1))
        m.d.sync += low_for.eq(Mux(pin_low, low_for + (low_for != long_pulse), 0))
        by_pin = low_for == long_pulse
        m.d.comb += self._in_reset.eq(by_pin | self._reset_command | self.upset | self.absent)
        with m.If(~self._ready | (pin_low & (low_for == 0))):  # a short pulse only synchronises
            m.d.comb += self._restart.eq(1)

        power_on, defaults = self._clocks(250_000), self._clocks(5000)
        wait = Signal(range(power_on + 1), init=power_on)
        with m.If(self.absent):
            m.d.sync += wait.eq(power_on)
        with m.Elif(self._in_reset & (wait <= defaults)):
            m.d.sync += wait.eq(defaults)
        with m.Elif(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        m.d.comb += self._ready.eq((wait == 0) & ~self._in_reset)
        asked = by_pin | self._reset_command  # a controller cannot know of any other reset
        self._forbid(m, Violation.NOT_READY, self._too_soon(m, asked, self._begins, 5000))

    def _convert(self, m: Module) -> None:
        # Time within a sample period, in units that make a clock and a period of CLKIN whole numbers.
        clkin = round(self.clock_hz) * 1_000_000 // 1000
        advance = ((1_000_000 + self.clock_ppm)[:21] * (CLKIN_HZ // 1000))[:40]
        code = self._clock[2:5]
        period, instant = Signal(64), Signal(64)
        m.d.comb += [
            period.eq(Array(Const(2 * ratio * clkin, 64) for ratio in RATIOS)[code]),
            instant.eq(Array(Const(-_group_delay(r) % (2 * r) * clkin, 64) for r in RATIOS)[code]),
        ]
        time, later = Signal(60), Signal(60)
        m.d.comb += later.eq(time + advance)
        completes = later >= period
        m.d.sync += time.eq(Mux(completes, later - period, later))
        m.d.sync += self.sampling.eq(
            Mux(completes, later - period >= instant, (time < instant) & (later >= instant))
        )

        newest, older, unsettled = Signal(72), Signal(72), Signal(2, init=3)
        with m.If(self.sampling & ~self.frozen):
            m.d.sync += newest.eq(Cat(self._clipped(value) for value in reversed(self.analog)))
        with m.If(self.sampling):
            m.d.sync += older.eq(newest)
        result = Mux(code <= 3, older, newest) ^ Mux(unsettled, 0x100000_100000_100000, 0)

        with m.If(self._ends & self._heard & (self._bits_read >= 120) & (self._waiting != 0)):
            m.d.sync += [self._waiting.eq(self._waiting - 1), self.pins.drdy_n.eq(1)]
            with m.If(self._waiting == 2):
                m.d.sync += self._fifo[0].eq(self._fifo[1])
        with m.Elif(completes):
            m.d.sync += [
                unsettled.eq(unsettled - (unsettled != 0)),
                self._waiting.eq(Mux(self._waiting, 2, 1)),
            ]
            m.d.sync += self._fifo[1].eq(result)
            with m.If(self._waiting != 1):
                m.d.sync += self._fifo[0].eq(Mux(self._waiting, self._fifo[1], result))
            with m.If(self.pins.cs_n):  # a conversion that ends during a frame gives no pulse
                m.d.sync += self.pins.drdy_n.eq(0)
        with m.Elif(later + 4 * clkin + advance >= period):
            m.d.sync += self.pins.drdy_n.eq(1)
        with m.If(self._restart):
            m.d.sync += [time.eq(0), unsettled.eq(3), self._waiting.eq(0), self.pins.drdy_n.eq(1)]

    def _obey(self, m: Module) -> Value:
        """Carry out commands. Returns the response to the one in the frame before."""
        heard, command = Signal(40), Signal(16, init=0x0011)
        with m.If(self._reads & (self._bits_read < 40)):
            m.d.sync += heard.eq(Cat(self.pins.copi, heard))
        new_command, value = heard[24:], heard[:16]
        m.d.sync += self._reset_command.eq(0)
        with m.If(self._ends & self._heard & (self._bits_read >= 40)):
            m.d.sync += command.eq(new_command)
            with m.If((new_command == 0x0011) & (self._bits_read >= 144)):
                m.d.sync += self._reset_command.eq(1)
            with m.If(new_command == 0x6100):
                m.d.sync += self._mode.eq(value)
            with m.If(new_command == 0x6180):
                m.d.sync += self._clock.eq(value)
                m.d.comb += self._restart.eq(1)
        with m.If(self._in_reset):
            m.d.sync += [self._mode.eq(MODE_DEFAULT), self._clock.eq(CLOCK_DEFAULT), command.eq(0x0011)]

        status = self._mode & 0x0F00 | Mux(self._waiting, 0xF, 0)
        registers = Array([self._identity, status, self._mode, self._clock])
        response = Signal(16)
        with m.Switch(command):
            with m.Case(0x0000):
                m.d.comb += response.eq(status)
            with m.Case(0x0011):
                m.d.comb += response.eq(RESET_DONE)
            with m.Case("101- ---- ---- ----"):
                m.d.comb += response.eq(Mux(command[9:13], 0, registers[command[7:9]]))
            with m.Case("011- ---- ---- ----"):
                m.d.comb += response.eq(command ^ 0x2000)
            with m.Default():
                m.d.comb += response.eq(command)
        return response

    def _behave(self, m: Module) -> tuple[Value, Value]:
        self._reset(m)
        self._convert(m)
        response = self._obey(m)

        frame, crc = Signal(120), Signal(16)
        enabled = Cat(self._clock[8 + channel].replicate(24) for channel in (2, 1, 0))
        with m.If(self._begins):
            m.d.sync += frame.eq(Cat(Const(0, 24), self._fifo[0] & enabled, Const(0, 8), response))
            m.d.sync += [crc.eq(0xFFFF), self._heard.eq(self._ready)]
        with m.Elif(self._reads & (self._bits_read < 120)):
            m.d.sync += [frame.eq(frame << 1), crc.eq(crc << 1 ^ Mux(crc[-1] ^ frame[-1], 0x1021, 0))]
        with m.Elif(self._reads):
            m.d.sync += crc.eq(crc << 1)
        with m.If(self._in_reset):
            m.d.sync += self._heard.eq(0)
        return Mux(self._bits_read < 120, frame[-1], crc[-1]), self._heard
