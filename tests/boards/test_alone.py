"""Placing and routing a component alone, with the real tools on components whose size is known."""

from dataclasses import replace

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.boards.alone import UP5K, place_alone
from gridfreq.boards.report import cells_used
from gridfreq.boards.tools import Family
from gridfreq.model.errors import CheckFailed, InputError


class Gate(wiring.Component):
    """`y` is a function of `a` and `b`, registered or not."""

    def __init__(self, bits, function, domain="comb"):
        self.function, self.domain = function, domain
        super().__init__({"a": In(bits), "b": In(bits), "y": Out(bits)})

    def elaborate(self, platform):
        m = Module()
        y = Signal.like(self.y, reset_less=True)
        m.d[self.domain] += y.eq(self.function(self.a, self.b))
        m.d.comb += self.y.eq(y)
        return m


@pytest.mark.parametrize(("chip", "cell"), [("UP5K", "ICESTORM_LC"), ("LFE5U-12F", "TRELLIS_FF")])
def test_ports_wider_than_the_package_are_placed_and_the_harness_is_not_counted(chip, cell, tmp_path):
    placed = place_alone(Gate(150, lambda a, b: a ^ b, "sync"), chip, folder=tmp_path)
    assert 150 <= placed.luts <= placed.logic_cells <= 152  # nextpnr may add a 0 and a 1
    assert (placed.flip_flops, placed.dsp, placed.ram_blocks) == (150, 0, 0)
    assert cells_used((tmp_path / "nextpnr.log").read_text())[cell] >= 4 * 150
    assert "yosys" in placed.tools


def test_a_path_from_port_to_port_is_timed():
    short, long = (place_alone(Gate(bits, lambda a, b: a + b), "UP5K") for bits in (4, 128))
    assert long.flip_flops == 0 and long.fmax_mhz < short.fmax_mhz / 3


def test_a_multiplier_without_registers_fails():
    chip = replace(UP5K, family=Family("ice40", "-dsp"))
    with pytest.raises(CheckFailed, match="PACKER_GND_NET"):
        place_alone(Gate(16, lambda a, b: a * b), chip)


def test_what_does_not_fit_fails_before_it_is_placed():
    chip = replace(UP5K, holds={**UP5K.holds, "ICESTORM_LC": 5})
    with pytest.raises(CheckFailed, match=r"takes \d+ ICESTORM_LC, and the UP5K has 5"):
        place_alone(Gate(8, lambda a, b: a ^ b), chip)


def test_an_unknown_chip_is_refused():
    with pytest.raises(InputError, match="choose from UP5K"):
        place_alone(None, "XC7")
