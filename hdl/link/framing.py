"""Words to framed bytes, and framed bytes to commands. `gridfreq.model.instrument.link` defines both."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import crc, data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.model.formats import SAMPLE_BITS
from gridfreq.model.instrument.link import COMMAND_BYTES, CRC_BYTES, END, ESCAPE, ESCAPED, VERSION, Command

COMMAND = data.StructLayout(
    {"kind": range(max(Command) + 1), "arguments": data.ArrayLayout(signed(SAMPLE_BITS), 3)}
)

_CRC = crc.catalog.CRC16_IBM_3740(data_width=8)


class Framer(wiring.Component):
    """Takes each frame as its header and then as many words as that says, at most `longest_frame`.

    It gives a byte a clock, and takes a word with its last byte. After reset it sends `END`, which
    closes any frame that the reset cut short.
    """

    WORD_BYTES = 2 * 4
    TRAILER_BYTES = 2 * CRC_BYTES + 1
    """The most bytes for a word and for the end of a frame, when every one is escaped."""

    def __init__(self, longest_frame: int) -> None:
        self.longest_frame = longest_frame
        super().__init__({"i": In(stream.Signature(signed(32))), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.check = check = _CRC.create()
        byte, delimits, escaped, sent = Signal(8), Signal(), Signal(), Signal()
        escapes = ~delimits & ~escaped & byte.matches(*ESCAPED)
        stand_in = Mux(byte == END, ESCAPED[END], ESCAPED[ESCAPE])
        m.d.comb += [
            self.o.payload.eq(Mux(escapes, ESCAPE, Mux(escaped, stand_in, byte))),
            self.o.valid.eq(1),
            sent.eq(self.o.valid & self.o.ready & ~escapes),
            check.data.eq(byte),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += escaped.eq(escapes)

        place, left = Signal(2), Signal(range(self.longest_frame + 1))
        with m.FSM(init="end"):
            with m.State("words"):
                m.d.comb += [byte.eq(self.i.payload.word_select(place, 8)), self.o.valid.eq(self.i.valid)]
                m.d.comb += [check.valid.eq(sent), self.i.ready.eq(sent & (place == 3))]
                with m.If(sent):
                    m.d.sync += place.eq(place + 1)
                with m.If(self.i.ready):
                    m.d.sync += left.eq(Mux(left == 0, self.i.payload[16:], left - 1))
                    with m.If(left == 1):
                        m.next = "high"
            for state, part, following in (("high", check.crc[8:], "low"), ("low", check.crc[:8], "end")):
                with m.State(state):
                    m.d.comb += byte.eq(part)
                    with m.If(sent):
                        m.next = following
            with m.State("end"):
                m.d.comb += [byte.eq(END), delimits.eq(1), check.start.eq(1)]
                with m.If(sent):
                    m.next = "words"
        return m


class CommandReceiver(wiring.Component):
    """Offers each frame that has the right length, version and CRC, and takes no byte until it has gone.

    Every `END` starts it afresh, so noise or a partial frame costs only the command that it touches.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(8)), "o": Out(stream.Signature(COMMAND))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.check = check = _CRC.create()
        length = COMMAND_BYTES + CRC_BYTES
        place, escaped, spoilt = Signal(range(length + 1)), Signal(), Signal()
        kind, arguments = Signal(COMMAND["kind"].shape), Signal(3 * SAMPLE_BITS, reset_less=True)
        raw = self.i.payload
        byte = Mux(escaped, Mux(raw == ESCAPED[END], END, ESCAPE), raw)
        m.d.comb += [
            self.i.ready.eq(~self.o.valid),
            check.data.eq(byte),
            self.o.payload.eq(Cat(kind, arguments)),
        ]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        with m.If(self.i.valid & self.i.ready):
            m.d.sync += escaped.eq(raw == ESCAPE)
            with m.If(raw == END):
                m.d.comb += check.start.eq(1)
                m.d.sync += self.o.valid.eq((place == length) & check.match_detected & ~spoilt)
                m.d.sync += [place.eq(0), spoilt.eq(0)]
            with m.Elif(raw != ESCAPE):
                m.d.comb += check.valid.eq(1)
                m.d.sync += place.eq(place + 1)
                with m.If(place == 1):
                    m.d.sync += kind.eq(byte)
                with m.If(place < COMMAND_BYTES):
                    m.d.sync += arguments.eq(Cat(arguments[8:], byte))
                with m.If(
                    ((place == 0) & (byte != VERSION))
                    | ((place == 1) & (byte[len(kind) :] != 0))
                    | (place == length)
                ):
                    m.d.sync += spoilt.eq(1)
        return m
