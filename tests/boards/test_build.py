"""`gridfreq build`, with mock tools in place of synthesis and place and route."""

import argparse
import hashlib
import json
import re
from pathlib import Path

import pytest

from gridfreq.bench import netlist, rates
from gridfreq.boards import build, tools
from gridfreq.boards.catalogue import BOARDS, ULX3S
from gridfreq.boards.instrument import Instrument
from gridfreq.boards.rates import at_rate
from gridfreq.boards.report import Figures
from gridfreq.cli import main
from gridfreq.commands import build as command
from gridfreq.model.errors import DesignError, ToolError
from support.mock_tools import calls, mock_tool, nextpnr_log

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Builds into tmp_path/out, which holds an earlier bitstream. nextpnr writes the given log."""
    out = tmp_path / "out"
    out.mkdir()
    (out / "gridfreq.bin").write_text("earlier")

    def run(log, *flags, status=0, elaborate=False):
        for variable, tool in {
            "YOSYS": mock_tool(
                tmp_path, "yosys", {"gridfreq.json": '{"modules": {}}', "gridfreq.rpt": "log"}
            ),
            "NEXTPNR_ICE40": mock_tool(tmp_path, "nextpnr", {"gridfreq.tim": log}, status, "ERROR: no luck"),
            "ICEPACK": mock_tool(tmp_path, "icepack", {"gridfreq.bin": "new"}),
        }.items():
            monkeypatch.setenv(variable, str(tool))
        if not elaborate:
            monkeypatch.setattr(build, "prepare", lambda *_: [["yosys"], ["nextpnr-ice40"], ["icepack"]])
        return main(["build", "--board", "icebreaker", "-o", str(out), *flags]), out

    return run


def test_a_good_build_leaves_its_bitstream_report_and_logs(run, tmp_path, capsys):
    status, out = run(nextpnr_log(cells=4750, fmax=15.0), "--seed", "7", elaborate=True)
    assert status == 0
    assert capsys.readouterr().out == f"{out / 'gridfreq.bin'}\n"
    assert {path.name for path in out.iterdir()} == {
        "gridfreq.bin",
        "report.json",
        "yosys.log",
        "nextpnr.log",
    }
    report = json.loads((out / "report.json").read_text())
    expected = {"bitstream": "gridfreq.bin", "methods": ["tracker"], "logic_cells": 4750, "dsp": 4}
    expected |= {
        "ram_blocks": 14,
        "clock_mhz": 12,
        "fmax_mhz": 15,
        "sha256": hashlib.sha256(b"new").hexdigest(),
    }
    assert {key: report[key] for key in expected} == expected
    assert 0 < report["clocks_per_sample"] <= report["clocks_available"] == 3000
    assert report["tools"]["yosys"] == "1.2.3"
    (arguments,) = calls(tmp_path / "nextpnr")
    assert "--seed 7" in " ".join(arguments)
    assert "--up5k" in arguments


@pytest.mark.parametrize(
    ("log", "status", "message"),
    [
        (nextpnr_log(fmax=11.9), 0, "timing fails"),
        (nextpnr_log(fmax=14.99), 0, "over 0.8 of Fmax"),
        (nextpnr_log(cells=4751), 0, "4751 logic cells, and the budget is 4750"),
        (nextpnr_log(ram=31, fmax=None), 1, "31 RAM blocks"),
        (nextpnr_log(dsp=3), 0, "3 DSP blocks where 4 are expected"),
        (
            nextpnr_log(extra="Info: Clock '$PACKER_GND_NET_$glb_clk' has no interior paths"),
            0,
            "has no clock",
        ),
        (
            nextpnr_log(extra="Info: Max delay posedge $PACKER_GND_NET -> posedge clk: 3 ns"),
            0,
            "has no clock",
        ),
        (nextpnr_log(fmax=None), 0, "not routed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_failed_check_exits_1_and_leaves_no_bitstream(run, capsys, log, status, message):
    exit_status, out = run(log, status=status)
    assert exit_status == 1
    assert message in capsys.readouterr().err
    assert not (out / "gridfreq.bin").exists()
    report = json.loads((out / "report.json").read_text())
    assert report["bitstream"] is None
    assert message in report["failures"][0]


def test_a_tool_that_breaks_is_named_and_its_log_kept(run, capsys):
    status, out = run("half a log", status=3)
    assert status == 2
    assert "nextpnr-ice40 failed: ERROR: no luck" in capsys.readouterr().err
    assert (out / "nextpnr.log").read_text() == "half a log"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--methods", "les"], "les runs in software only"),
        (["--methods", "tracker,tracker"], "named twice"),
        (["--sample-rate", "4800"], "the nearest rate is 4000 Hz"),
        (["--sample-rate", "0"], "must be 2000 to 16000"),
        (["--sample-rate", "nan"], "must be 2000 to 16000"),
        (["--sample-rate", "16000"], "choose fewer engines or a lower sample rate"),
        (["--adc", "mcp3208", "--sample-rate", "9600"], "its bus allows"),
        (["--trim-ppm", "5000"], "the trim must be"),
        (["--relay", "under"], "is not a relay stage"),
        (["--board", "upduino4"], "there is no board or file 'upduino4'"),
        (["--seed", "-1"], "--seed must be"),
    ],
    ids=str,
)
def test_bad_options_are_refused_before_anything_is_touched(run, tmp_path, capsys, flags, message):
    status, out = run(nextpnr_log(), *flags)
    assert status == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in out.iterdir()] == ["earlier"]
    assert not calls(tmp_path / "yosys")


def setup_for(*flags):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.setup_from(parser.parse_args(flags))


def test_the_defaults_are_three_phases_a_relay_and_1pps():
    setup = setup_for("--board", "icebreaker", "--nominal", "60")
    assert (setup.adc, setup.phases, setup.sample_rate_hz, setup.pps) == ("ads131m04", 3, 4000, True)
    assert setup.relay.stages[0].threshold == 58.8


@pytest.mark.long
def test_a_rate_that_is_too_high_is_refused_with_the_highest_that_is_not():
    def instrument(rate_hz):
        setup = setup_for("--board", "upduino", "--adc", "max11125", "--sample-rate", str(rate_hz))
        return command.instrument_for(setup, "shared", BOARDS["upduino"])

    with pytest.raises(DesignError) as refusal:
        instrument(16000)
    rate_hz = int(re.search(r"--sample-rate (\d+) leaves enough clocks", str(refusal.value))[1])
    assert instrument(rate_hz).clocks_per_sample <= 12e6 / rate_hz
    assert rates.highest_rates_hz(BOARDS["upduino"], *rates.BUILDS["tracker"])[-1] == rate_hz
    with pytest.raises(DesignError, match="a sample takes up to"):
        Instrument(at_rate(instrument(rate_hz).setup, 12e6 / round(12e6 / (rate_hz + 100))))


def test_a_users_board_is_built_with_what_it_has(run, tmp_path, capsys):
    file = tmp_path / "my bench.toml"
    file.write_text(
        'version = 1\nbase = "upduino"\nbaud = 500_000\n'
        "[pins]\npps = false\ntrip_2 = false\n[budget]\nlogic_cells = 5000"
    )
    status, out = run(nextpnr_log(cells=5000), "--board", str(file))
    report = json.loads((out / "report.json").read_text())
    assert (status, report["board"], report["pps"], report["baud"]) == (0, "my-bench", False, 500_000)
    said = capsys.readouterr().err
    assert all(note in said for note in ("jumper OSC", "no pin for pps", "no pin for trip_2;"))


def test_both_profiles_adds_a_metering_tracker():
    flags = "--board ulx3s --methods bfunction,tracker --profile both --sample-rate 4800 --no-relay --no-pps"
    setup = setup_for(*flags.split())
    engines = [(design.method, design.profile) for design in setup.designs]
    assert engines == [("bfunction", "protection"), ("tracker", "protection"), ("tracker", "metering")]
    assert (setup.adc, setup.sample_rate_hz, setup.relay, setup.pps) == ("max11125", 25e6 / 5208, None, False)


def test_only_a_build_that_is_short_of_ram_blocks_keeps_its_registers_in_luts():
    def family(board, *flags):
        return build.family_for(Instrument(setup_for("--board", board, *flags)), BOARDS[board])

    fullest = ("--methods", "tracker,orthogonal,bfunction", "--profile", "both")
    assert family("ulx3s", *fullest) == tools.ECP5_FOR_RAM
    assert family("ulx3s-45f", *fullest) == family("ulx3s") == tools.ECP5


def test_the_netlist_check_takes_the_build_that_make_does():
    makefile = (Path(__file__).parents[2] / "Makefile").read_text()
    flags = re.search(r"^icebreaker-all:.*\n\t\$\(BUILD\) (.*) -o", makefile, re.MULTILINE)[1]
    assert netlist.shipped_instrument().setup == setup_for("--board", *flags.split())


def test_the_ulx3s_is_held_to_the_12f_although_nextpnr_offers_more():
    log = """
Info: 	              DP16KD:      33/     56    58%
Info: 	          MULT18X18D:       4/     28    14%
Info: 	        TRELLIS_COMB:   12001/  24288    49%
Info: Routing complete.
Info: Max frequency for clock '$glbnet$clk': 40.00 MHz (PASS at 25.00 MHz)
"""
    assert Figures.from_log(ULX3S, log).failures(ULX3S, 4) == [
        "it takes 12001 logic cells, and the budget is 12000",
        "it takes 33 RAM blocks, and the budget is 32",
    ]
    with pytest.raises(ToolError, match="does not say how many TRELLIS_COMB"):
        Figures.from_log(ULX3S, nextpnr_log())


def test_only_a_disabled_write_port_is_given_the_clock(tmp_path):
    def cell(kind, enable):
        return {"type": kind, "connections": {"RCLK": [5], "WCLK": ["0"], "WCLKE": enable}}

    cells = {
        "rom": cell("SB_RAM40_4K", ["0"]),
        "ram": cell("SB_RAM40_4K", [9]),
        "dsp": cell("SB_MAC16", ["0"]),
    }
    file = tmp_path / "netlist.json"
    file.write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
    build.clock_idle_write_ports(file)
    cells = json.loads(file.read_text())["modules"]["top"]["cells"]
    assert [cell["connections"]["WCLK"] for cell in cells.values()] == [[5], ["0"], ["0"]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--board icebreaker --methods orthogonal", "too little logic for a pipelined engine"),
        ("--board ulx3s", "the tracker cannot be pipelined"),
        ("--board ulx3s --methods orthogonal,bfunction", "holds one pipelined engine"),
    ],
)
def test_pipelined_engines_that_cannot_fit_are_refused_before_any_tool(flags, message, tmp_path, capsys):
    assert main(["build", *flags.split(), "--architecture", "pipelined", "-o", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
