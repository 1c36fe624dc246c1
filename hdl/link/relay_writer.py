"""Changes the relay's settings, all at once or not at all."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.link.framing import COMMAND
from gridfreq.hdl.storage import table_change
from gridfreq.model.instrument.link import RelayWrite
from gridfreq.model.instrument.relay_words import SETTINGS_WORDS


class RelayWriter(wiring.Component):
    """Takes the `arguments` of a `WRITE_RELAY` in each clock in which `write` is 1.

    The words go to the bank of the relay's table that is not in force. When all have come, in order and
    with one tag, `bank` moves there. The first word starts a set afresh; any other out of turn is ignored.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "write": In(1),
                "arguments": In(COMMAND["arguments"].shape),
                "change": Out(table_change(2 * SETTINGS_WORDS)),
                "bank": Out(range(SETTINGS_WORDS + 1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        first, low, high = (self.arguments[number] for number in range(3))
        place, tag, half = first[RelayWrite.PLACE.span], first[RelayWrite.TAG.span], RelayWrite.HALF.span
        second, due, known_tag = Signal(), Signal(range(SETTINGS_WORDS)), Signal(len(tag), reset_less=True)
        m.d.comb += [
            self.bank.eq(Mux(second, SETTINGS_WORDS, 0)),
            self.change.write.eq(self.write & ((place == 0) | ((place == due) & (tag == known_tag)))),
            self.change.place.eq(place + Mux(second, 0, SETTINGS_WORDS)),
            self.change.word.eq(Cat(low[half], high[half])),
        ]
        with m.If(self.change.write):
            m.d.sync += [due.eq(place + 1), known_tag.eq(tag)]
            with m.If(place == SETTINGS_WORDS - 1):
                m.d.sync += [due.eq(0), second.eq(~second)]
        return m
