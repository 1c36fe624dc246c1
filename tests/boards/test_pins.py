"""The boards' pins, the top level that drives them, and the docs' tables of them."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from amaranth import ClockDomain, Module, Signal
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from gridfreq.bench import resources
from gridfreq.boards.build import prepare
from gridfreq.boards.catalogue import BOARDS, ICEBREAKER, ULX3S
from gridfreq.boards.pins import Wire, wire_up
from gridfreq.boards.top import Top
from gridfreq.hdl.adc.ports import PINS
from gridfreq.hdl.indicators import LEDS
from gridfreq.model.design import Design
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import ADCS

DOCS = Path(__file__).parents[2] / "docs"


class Shell(wiring.Component):
    """An instrument's ports with nothing behind them but a count of the clocks since reset."""

    architecture, history_words = "shared", 0

    def __init__(self, board, adc):
        self.setup = Setup((Design(),), adc, board.clock_hz)
        self.clocks = Signal(16)
        ports = {
            "adc": Out(PINS),
            "rx": In(1),
            "tx": Out(1),
            "pps": In(1),
            "trips": Out(2),
            "leds": Out(LEDS),
        }
        super().__init__(ports)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.clocks.eq(self.clocks + 1)
        return m


@pytest.mark.parametrize("adc", ADCS)
@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_wire_reaches_the_constraints_and_only_leds_and_buttons_are_inverted(board, adc, tmp_path):
    prepare(Shell(board, adc), board, tmp_path)
    constraints = (
        tmp_path / ("gridfreq.pcf" if board.family.name == "ice40" else "gridfreq.lpf")
    ).read_text()
    words = constraints.replace('"', " ").split()
    _, wires = wire_up(board, adc)
    assert len({wire.pin for wire in wires.values()}) == len(wires)
    for signal, wire in wires.items():
        assert wire.pin in words
        assert wire.port.invert == (False,) or signal.startswith(("led.", "reset"))
    attributes = wires["adc.cipo"].port.io.metadata[0].attrs
    assert attributes.get("PULLUP") == 1 or attributes.get("PULLMODE") == "UP"


def test_the_ulx3s_does_not_pull_on_its_analogue_inputs():
    _, wires = wire_up(ULX3S, "max11125")
    inputs = [wires[f"spare.analog_{phase}"] for phase in "abc"]
    assert [wire.pin for wire in inputs] == ["U17", "U18", "P16"]  # AIN0 to AIN2 in the board's own LPF
    assert {wire.port.io.metadata[0].attrs["PULLMODE"] for wire in inputs} == {"NONE"}


def test_the_ulx3s_pulls_up_the_esp32s_gpio0_and_enable_of_every_revision():
    pulls = {wire.pin: wire.port.io.metadata[0].attrs for wire in wire_up(ULX3S, "mcp3208")[1].values()}
    assert [pulls[pin]["PULLMODE"] for pin in ("L2", "F1", "J5")] == ["UP"] * 3


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("upduino", "--up5k --package sg48"),
        ("ulx3s-45f", "--45k --package CABGA381 --speed 6"),
        ("ulx3s-85f", "--85k --package CABGA381 --speed 6"),
    ],
)
def test_nextpnr_is_told_the_boards_chip(name, options, tmp_path):
    _, place, _ = prepare(Shell(BOARDS[name], "mcp3208"), BOARDS[name], tmp_path)
    assert options in " ".join(place)


def test_the_upduino_deselects_its_flash_and_limits_its_leds_current(tmp_path):
    board = BOARDS["upduino"]
    wires = wire_up(board, "ads131m04")[1]
    # The maker's own constraints.
    assert [wires[signal].pin for signal in ("clock", "rx", "tx", "spare.flash_cs")] == [
        "20",
        "15",
        "14",
        "16",
    ]
    assert {wire.pin: wire.led_driver for wire in wires.values() if wire.led_driver is not None} == {
        "39": 0,
        "40": 1,
        "41": 2,
    }
    prepare(Shell(board, "ads131m04"), board, tmp_path)
    assert "cell \\SB_RGBA_DRV" in (tmp_path / "gridfreq.il").read_text()

    clock, select = io.SimulationPort("i", 1), io.SimulationPort("o", 1)
    held = {"clock": Wire("", clock), "spare.flash_cs": replace(wires["spare.flash_cs"], port=select)}

    async def bench(ctx):
        assert ctx.get(select.o) == ctx.get(select.oe) == 1

    simulator = Simulator(Top(Shell(board, "ads131m04"), held))
    simulator.add_testbench(bench)
    simulator.run()


def test_the_top_level_waits_resets_and_drives_its_pins():
    shell = Shell(ICEBREAKER, "ads131m04")
    ports = {
        signal: io.SimulationPort(wire.port.direction, 1, invert=wire.port.invert)
        for signal, wire in wire_up(ICEBREAKER, "ads131m04")[1].items()
    }
    m = Module()
    m.submodules.top = Top(shell, {signal: Wire("", port) for signal, port in ports.items()})
    m.domains.oscillator = oscillator = ClockDomain()
    m.d.comb += ports["clock"].i.eq(oscillator.clk)

    async def bench(ctx):
        for _ in ("configuration", "button"):
            ctx.set(ports["reset"].i, 1)
            await ctx.delay(20e-6)
            assert ctx.get(shell.clocks) == 0
            await ctx.delay(20e-6)
            assert ctx.get(shell.clocks) > 0
            ctx.set(ports["reset"].i, 0)
            await ctx.delay(1e-6)
        ctx.set(shell.trips, 0b10)
        assert [ctx.get(ports[f"trip.{stage}"].o) for stage in range(8)] == [0, 1, 0, 0, 0, 0, 0, 0]
        ctx.set(shell.leds, {"fault": 1, "fault_code": 4})
        levels = {signal[4:]: ctx.get(port.o) for signal, port in ports.items() if signal.startswith("led.")}
        assert [led for led, level in levels.items() if level] == [
            "valid",
            "fault_code.2",
        ]  # two are lit by 0
        for name in ("cs_n", "sclk", "copi", "reset_n"):
            for level in (0, 1, 0):
                ctx.set(getattr(shell.adc, name), level)
                assert ctx.get(ports[f"adc.{name}"].o) == level
        for signal, port in (("rx", shell.rx), ("pps", shell.pps), ("adc.cipo", shell.adc.cipo)):
            ctx.set(ports[signal].i, 1)
            assert ctx.get(port) == 1

    simulator = Simulator(m)
    simulator.add_clock(1 / ICEBREAKER.clock_hz, domain=oscillator)
    simulator.add_testbench(bench)
    simulator.run()


def test_the_tables_of_the_bench_page_are_current():
    page = (DOCS / "bench.md").read_text(encoding="utf-8")
    for name, table in resources.bench_tables().items():
        assert f"<!-- {name} -->\n{table}\n" in page, "run python -m gridfreq.bench resources"


def test_the_bench_page_warns_of_the_ulx3ss_5_volt_pins():
    safety = (DOCS / "bench.md").read_text(encoding="utf-8").partition("## Parts")[0]
    assert re.search(r"carry 5 V.*ULX3S's J2", safety)


def test_the_table_of_builds_follows_the_reports(tmp_path):
    docs = Path(shutil.copytree(DOCS, tmp_path / "docs"))
    resources.run(docs)
    assert (docs / "building.md").read_bytes() == (DOCS / "building.md").read_bytes()

    report = {
        "version": 1,
        "board": "ulx3s",
        "bitstream": "b",
        "sha256": "0",
        "adc": "mcp3208",
        "relay": None,
    }
    report |= {
        "engines": [{"method": "tracker", "profile": "metering"}],
        "pps": True,
        "tools": {"yosys": "9"},
    }
    report |= {"dsp": 4, "budget": {"dsp": 28}, "clock_mhz": 25, "fmax_mhz": 41.5}
    report |= {"clocks_per_sample": 900, "clocks_available": 6250}
    for failures in ([], ["too slow"]):
        for name in resources.BUILDS:
            (tmp_path / "build" / name).mkdir(parents=True, exist_ok=True)
            (tmp_path / "build" / name / "report.json").write_text(
                json.dumps(report | {"failures": failures})
            )
        assert resources.run(docs) == (not failures)
    row = "| tracker (metering), MCP3208, 1PPS |  | 4 / 28 |  |  | 25 / 41.5 | 900 / 6250 | too slow |"
    assert row in (docs / "building.md").read_text(encoding="utf-8")
