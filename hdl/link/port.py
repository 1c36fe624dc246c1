"""The serial port as the instrument sees it: words out, commands in."""

from typing import Any

from amaranth import Module, ResetInserter, signed
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.link.framing import COMMAND, CommandReceiver, Framer
from gridfreq.hdl.link.uart import Receiver, Transmitter
from gridfreq.model.instrument.link import BUFFER_BYTES

ROOM_BYTES = 3 * BUFFER_BYTES // 4


class Port(wiring.Component):
    """A UART, a buffer of `BUFFER_BYTES` each way, and the framing.

    `room` says that `ROOM_BYTES` can be sent without waiting for the line. `abandon` ends the frame
    being sent where it stands; the host sees it as damaged.
    """

    def __init__(self, clocks_a_bit: int, longest_frame: int) -> None:
        self.clocks_a_bit = clocks_a_bit
        self.longest_frame = longest_frame
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "words": In(stream.Signature(signed(32))),
                "commands": Out(stream.Signature(COMMAND)),
                "room": Out(1),
                "abandon": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        framer = Framer(self.longest_frame)
        m.submodules.framer = ResetInserter(self.abandon)(framer)
        # One byte of each FIFO is in its output register, so the rest fill a power of two of RAM.
        m.submodules.outbox = outbox = SyncFIFOBuffered(width=8, depth=BUFFER_BYTES + 1)
        m.submodules.transmitter = transmitter = Transmitter(self.clocks_a_bit)
        wiring.connect(m, wiring.flipped(self.words), framer.i)
        wiring.connect(m, framer.o, outbox.w_stream)
        wiring.connect(m, outbox.r_stream, transmitter.i)
        m.d.comb += self.tx.eq(transmitter.tx)
        m.d.sync += self.room.eq(outbox.level < BUFFER_BYTES - ROOM_BYTES)

        m.submodules.receiver = receiver = Receiver(self.clocks_a_bit)
        m.submodules.inbox = inbox = SyncFIFOBuffered(width=8, depth=BUFFER_BYTES + 1)
        m.submodules.commands = commands = CommandReceiver()
        m.d.comb += [
            receiver.rx.eq(self.rx),
            inbox.w_data.eq(receiver.o.payload),
            inbox.w_en.eq(receiver.o.valid),
        ]
        wiring.connect(m, inbox.r_stream, commands.i)
        wiring.connect(m, commands.o, wiring.flipped(self.commands))
        return m
