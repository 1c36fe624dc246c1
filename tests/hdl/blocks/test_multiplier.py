"""The multiplier against Python's own, at each width where its pieces change."""

import itertools
import random

import pytest
from amaranth import Shape
from amaranth.sim import Simulator

from gridfreq.hdl.blocks.multiplier import DSP_BITS, Multiplier


def words(shape, chance):
    low, high = (
        (-(1 << shape.width - 1), (1 << shape.width - 1) - 1) if shape.signed else (0, 2**shape.width - 1)
    )
    return [low, high, 0, *(chance.randint(low, high) for _ in range(2))]


@pytest.mark.parametrize("dsp_bits", DSP_BITS)
def test_products_of_any_shapes(dsp_bits):
    chance = random.Random(dsp_bits)
    widths = [1, 2, dsp_bits - 1, dsp_bits, dsp_bits + 1, dsp_bits + 4, dsp_bits + 5, 2 * dsp_bits + 1]
    for a_width, b_width in itertools.product(widths, widths):
        a, b = (Shape(width, chance.random() < 0.5) for width in (a_width, b_width))
        multiplier, pairs = (
            Multiplier(a, b, dsp_bits),
            list(itertools.product(words(a, chance), words(b, chance))),
        )

        async def bench(context, multiplier=multiplier, pairs=pairs):
            seen = []
            for x, y in pairs + [(0, 0)] * multiplier.latency:
                seen.append(context.get(multiplier.product))
                context.set(multiplier.a, x)
                context.set(multiplier.b, y)
                await context.tick()
            assert seen[multiplier.latency :] == [x * y for x, y in pairs]

        simulator = Simulator(multiplier)
        simulator.add_clock(1e-8)
        simulator.add_testbench(bench)
        simulator.run()
