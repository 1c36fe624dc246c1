"""Controller of the TI ADS131M04 (datasheet SBAS890D): phases A, B and C on channels 0, 1 and 2."""

import enum
import math
from dataclasses import dataclass

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.crc.catalog import CRC16_IBM_3740

from gridfreq.hdl.adc.ports import Controller
from gridfreq.hdl.adc.spi import SpiFramer
from gridfreq.model.instrument.adc import ADS131M04, SAMPLE_BITS, AdcFault

READ, WRITE = 0xA000, 0x6000
ID, MODE, CLOCK = 0 << 7, 2 << 7, 3 << 7
MODE_VALUE = 0x0110
"""24-bit words, and the RESET flag cleared, so that STATUS shows any later reset."""
RESET_S = 300e-6
"""More than the 2048 periods of CLKIN that tell a reset from a synchronisation."""
UNSETTLED_SAMPLES = 4


class Kind(enum.Enum):
    """What starts a step, and whether it has a frame."""

    RESET = "a period with the reset pin low"
    SET_UP = "a frame, a period after the last"
    LISTEN = "a period in which any fall of DRDY jumps to DRAIN"
    DRAIN = "a frame that the next follows at once, to empty the two-sample FIFO"
    SETTLE = "a frame on DRDY, whose sample is not yet to be trusted"
    RUN = "a frame on DRDY, for ever"


@dataclass(frozen=True)
class Step:
    """One sample period of the set-up. The frame's first word answers the command of the step before."""

    kind: Kind
    command: int = 0
    value: int = 0
    mask: int = 0
    answer: int = 0
    wrong_answer: AdcFault = AdcFault.RESET


def plan(sample_rate_hz: float) -> list[Step]:
    ratio_code = (ADS131M04.oversampling(sample_rate_hz) // 128).bit_length() - 1
    clock = 0x0F02 | ratio_code << 2  # four channels, high resolution
    return [
        *[Step(Kind.RESET)] * (math.ceil(RESET_S * sample_rate_hz) + 1),
        Step(Kind.SET_UP, READ | ID),
        Step(Kind.SET_UP, WRITE | CLOCK, clock, mask=0xFF00, answer=0x2400, wrong_answer=AdcFault.ABSENT),
        Step(Kind.SET_UP, WRITE | MODE, MODE_VALUE),
        Step(Kind.SET_UP, READ | CLOCK),
        Step(Kind.SET_UP, mask=0xFFFF, answer=clock),
        # With a full FIFO, DRDY may come at half the rate.
        *[Step(Kind.LISTEN)] * 4,
        Step(Kind.DRAIN),
        *[Step(Kind.SETTLE, mask=0x0F00, answer=0x0100)] * (1 + UNSETTLED_SAMPLES),
        Step(Kind.RUN, mask=0x0F00, answer=0x0100),
    ]


class Ads131m04Controller(Controller):
    """Resets, identifies and configures the chip, then reads a frame on each fall of DRDY.

    A bad CRC marks one sample. Silence, a reset seen in STATUS, a late DRDY, and a run of
    repeated or corrupt frames each start the set-up again; until it ends, samples carry the cause.
    A fall of DRDY that comes more than about 3 % early is ignored as noise.
    """

    def __init__(self, clock_hz: float, sample_rate_hz: float, phases: int) -> None:
        super().__init__(ADS131M04, clock_hz, sample_rate_hz, phases)
        self._plan = plan(sample_rate_hz)
        self._step = Signal(range(len(self._plan)))
        self._spi = SpiFramer(ADS131M04, clock_hz, mode=1, command_bits=SAMPLE_BITS + 16)

    def _numbers(self, *kinds: Kind) -> list[int]:
        return [number for number, step in enumerate(self._plan) if step.kind in kinds]

    def _at(self, *kinds: Kind) -> Value:
        return self._step.matches(*self._numbers(*kinds))

    def _pace(self, m: Module) -> tuple[Value, Signal]:
        """Start the frames. Returns the end of a step that has none, and whether DRDY failed to come."""
        spi = self._spi
        drdy_n, drdy_was_n, late = Signal(init=1), Signal(), Signal()
        m.submodules.drdy = FFSynchronizer(self.pins.drdy_n, drdy_n, init=1)
        m.d.sync += drdy_was_n.eq(drdy_n)

        margin_bits = round(math.log2(self.period / 32))
        timer = Signal(range(self.period + (1 << margin_bits)), init=self.period - 1)
        due = (timer[margin_bits + 1 :] == 0) & self._at(Kind.SETTLE, Kind.RUN)
        idle_end = Signal()
        with m.If(drdy_was_n & ~drdy_n & (due | self._at(Kind.LISTEN))):
            m.d.comb += spi.start.eq(1)
            m.d.sync += [timer.eq(self.period + (1 << margin_bits) - 1), late.eq(0)]
            with m.If(self._at(Kind.LISTEN)):
                m.d.sync += self._step.eq(self._numbers(Kind.DRAIN)[0])
        with m.Elif(timer == 0):
            frameless = self._at(Kind.RESET, Kind.LISTEN)
            m.d.comb += [idle_end.eq(frameless), spi.start.eq(~frameless)]
            m.d.sync += [timer.eq(self.period - 1), late.eq(1)]
        with m.Else():
            m.d.comb += spi.start.eq(spi.done & self._at(Kind.DRAIN))
            m.d.sync += timer.eq(timer - 1)
        m.d.sync += self.pins.reset_n.eq(~self._at(Kind.RESET))
        return idle_end, late

    def _check(self, m: Module, late: Signal) -> Signal:
        """Send the step's command and check its frame. Returns the fault, which holds at `done`."""
        spi = self._spi
        mask, answer, wrong_answer = Signal(16), Signal(16), Signal(len(AdcFault))
        with m.Switch(self._step):
            for number, step in enumerate(self._plan):
                with m.Case(number):
                    m.d.comb += [
                        spi.command.eq(step.command << SAMPLE_BITS | step.value),
                        mask.eq(step.mask),
                        answer.eq(step.answer),
                        wrong_answer.eq(step.wrong_answer),
                    ]

        # Run on over the CRC word and its zero padding, a sound frame leaves a remainder of zero.
        m.submodules.crc = crc = CRC16_IBM_3740(data_width=1).create()
        m.d.comb += [crc.start.eq(spi.start), crc.valid.eq(spi.receiving), crc.data.eq(spi.received)]

        wrong, saw_zero, saw_one = Signal(), Signal(), Signal()
        with m.If(spi.start):
            m.d.sync += Cat(wrong, saw_zero, saw_one).eq(0)
        with m.Elif(spi.receiving):
            m.d.sync += [saw_zero.eq(saw_zero | ~spi.received), saw_one.eq(saw_one | spi.received)]
            place = ~spi.index[:4]
            differs = mask.bit_select(place, 1) & (answer.bit_select(place, 1) ^ spi.received)
            with m.If((spi.index[4:] == 0) & differs):
                m.d.sync += wrong.eq(1)

        fault = Signal(len(AdcFault))
        on_drdy = self._at(Kind.SETTLE, Kind.RUN)  # other frames may straddle a conversion
        with m.If(self._at(Kind.RESET, Kind.LISTEN)):
            m.d.comb += fault.eq(Mux(self._step == self._numbers(Kind.LISTEN)[-1], AdcFault.STUCK, 0))
        with m.Elif(~saw_zero | ~saw_one):
            m.d.comb += fault.eq(AdcFault.ABSENT)
        with m.Elif(on_drdy & ~crc.match_detected):
            m.d.comb += fault.eq(AdcFault.CRC)
        with m.Elif(wrong):
            m.d.comb += fault.eq(wrong_answer)
        with m.Elif(on_drdy & late):
            m.d.comb += fault.eq(AdcFault.STUCK)
        return fault

    def _collect(self, m: Module) -> tuple[list[Value], Signal, Signal]:
        """Shift the samples in. Returns them, whether any has changed, and whether any clips."""
        spi = self._spi
        shifter = Signal(SAMPLE_BITS * self.phases, reset_less=True)
        byte, bit = spi.index[3:], spi.index[:3]
        words = range(1, self.phases + 1)
        changed, clipping, sign, railed = Signal(), Signal(), Signal(), Signal()
        with m.If(spi.start):
            m.d.sync += [changed.eq(0), clipping.eq(0)]
        with m.Elif(spi.receiving & byte.matches(*range(3, 3 * self.phases + 3))):
            m.d.sync += shifter.eq(Cat(spi.received, shifter))
            # What leaves the register is the same bit of the sample before.
            m.d.sync += changed.eq(changed | (spi.received ^ shifter[-1]))
            still_railed = railed & (spi.received ^ sign)
            m.d.sync += railed.eq(still_railed)
            with m.If((bit == 0) & byte.matches(*(3 * word for word in words))):
                m.d.sync += [sign.eq(spi.received), railed.eq(1)]
            with m.If((bit == 7) & byte.matches(*(3 * word + 2 for word in words)) & still_railed):
                m.d.sync += clipping.eq(1)
        return [shifter.word_select(self.phases - word, SAMPLE_BITS) for word in words], changed, clipping

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spi = spi = self._spi
        m.d.comb += spi.drive(self.pins)
        idle_end, late = self._pace(m)
        fault = self._check(m, late)
        samples, changed, clipping = self._collect(m)

        running = self._at(Kind.RUN)
        cause = Signal(len(AdcFault))
        suspect = Signal(range(self.stuck_samples + 1))  # repeated or corrupt frames in a row
        frozen = running & ~changed & (suspect >= self.stuck_samples - 1)
        verdict = Mux(fault, fault, Mux(frozen, AdcFault.STUCK, 0))

        with m.If(spi.done & running):
            with m.If(changed & (fault == 0)):
                m.d.sync += suspect.eq(0)
            with m.Elif(suspect != self.stuck_samples):
                m.d.sync += suspect.eq(suspect + 1)

        # A run of suspect frames gets one new set-up: if that does not help, another will not.
        run_too_long = (suspect == self.stuck_samples - 1) & (verdict != 0)
        bearable = running & ~late & ((fault == 0) | (fault == AdcFault.CRC)) & ~run_too_long
        ends = spi.done | idle_end
        with m.If(ends):
            with m.If((verdict != 0) & ~bearable):
                m.d.sync += [self._step.eq(0), cause.eq(verdict)]
            with m.Elif(~running):
                m.d.sync += self._step.eq(self._step + 1)

        draining = self._step.matches(*(self._numbers(Kind.DRAIN)[0] + frame for frame in (0, 1)))
        faults = Mux(verdict, verdict, Mux(running, 0, cause))
        self._offer(
            m,
            due=ends & ~draining & (running | (faults != 0)),
            samples=samples,
            faults=faults | Mux(running & (fault == 0) & clipping, AdcFault.CLIPPING, 0),
        )
        return m
