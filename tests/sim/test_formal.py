"""Bounded proofs, for every input and every pattern of valid and ready."""

import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.link.framing import CommandReceiver, Framer
from gridfreq.model.formats import MAGNITUDE
from gridfreq.sim.formal import always, keeps_its_offer
from support.relays import blocking_block


class Watched(wiring.Component):
    """A component between a source that obeys the stream rule and a sink that does as it likes."""

    def __init__(self, inner, outputs=()):
        self.inner = inner
        super().__init__(
            {"offer": In(1), "payload": In(inner.i.payload.shape()), "take": In(1)}
            | dict.fromkeys(("steady", "silent", *outputs), Out(1))
        )

    def elaborate(self, platform):
        m = Module()
        m.submodules.inner = inner = self.inner
        with m.If(~inner.i.valid | inner.i.ready):
            m.d.sync += [inner.i.valid.eq(self.offer), inner.i.payload.eq(self.payload)]
        m.d.comb += [inner.o.ready.eq(self.take), self.steady.eq(keeps_its_offer(m, inner.o))]
        m.d.comb += self.silent.eq(~inner.o.valid)
        return m


class WatchedBlock(Watched):
    def __init__(self):
        super().__init__(blocking_block(), ("paired", "blocks", "second"))

    def elaborate(self, platform):
        m = super().elaborate(platform)
        i, o = self.inner.i, self.inner.o
        taken, given, low = Signal(3), Signal(3), Signal(8)
        with m.If(i.valid & i.ready):
            m.d.sync += [
                taken.eq(taken + 1),
                low.bit_select(taken, 1).eq(i.payload.level < MAGNITUDE(0.5).word),
            ]
        with m.If(o.valid & o.ready):
            m.d.sync += given.eq(given + 1)
        under_way = (taken - given)[:3]
        m.d.comb += [
            self.paired.eq((under_way <= 2) & ~Cat(o.valid, under_way == 0).all()),
            self.blocks.eq(~(o.valid & (o.payload.left == 0) & low.bit_select(given, 1))),
            self.second.eq(o.valid & (given == 1)),
        ]
        return m


def block_holds(claim):
    watched = WatchedBlock()
    return always(
        watched, claim(watched), watched.inner.reset_clocks + 2 * watched.inner.clocks_per_sample + 2
    )


def test_the_processor_keeps_the_handshake_and_blocks_on_undervoltage():
    """The processor and its wrapper are those of the engines and the relay."""
    assert block_holds(lambda block: block.steady & block.paired & block.blocks)


def test_the_bound_reaches_the_second_result():
    assert not block_holds(lambda block: ~block.second)


@pytest.mark.parametrize("part", [lambda: Framer(15), CommandReceiver], ids=["framer", "receiver"])
def test_link_keeps_the_handshake(part):
    watched = Watched(part())
    assert always(watched, watched.steady, 24)
    watched = Watched(part())
    assert not always(watched, watched.silent, 24)
