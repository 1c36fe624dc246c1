"""Users' files that describe a board."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from gridfreq.boards.catalogue import ICEBREAKER, ULX3S, Board, find_board
from gridfreq.boards.pins import wire_up
from gridfreq.cli import main
from gridfreq.model.errors import InputError

GUIDE = (Path(__file__).parents[2] / "docs" / "boards.md").read_text(encoding="utf-8")
OURS = 'version = 1\nbase = "icebreaker"\n'
BARE = """version = 1
fpga = "LFE5U-25F"
package = "BG256"
speed = 7
clock_hz = 16_000_000
adc = "mcp3208"
[pins]
clock = "P6"
rx = "A2"
tx = "A3"
adc_cs_n = "A4"
adc_copi = "A5"
adc_cipo = "A6"
adc_sclk = "A7"
"""


@pytest.fixture
def described(tmp_path):
    def described(text):
        path = tmp_path / "mine.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return described


def pins(board, adc=None):
    return {signal: wire.pin for signal, wire in wire_up(board, adc or board.default_adc)[1].items()}


def test_the_guides_examples_work(described):
    changed, new = (
        find_board(described(text)) for text in re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL)
    )
    expected = pins(ICEBREAKER) | {"pps": "46"}
    del expected["trip.7"]
    assert (pins(changed), changed.budget, changed.name) == (expected, ICEBREAKER.budget, "mine")
    assert (pins(new)["clock"], new.budget["logic_cells"].most) == ("35", 5280)


def test_a_board_needs_no_platform(described):
    text = BARE + 'reset = { pin = "B1", active_low = true }\nled_valid = "B2"'
    platform, wires = wire_up(find_board(described("\ufeff" + text.replace("\n", "\r\n"))), "mcp3208")
    assert (platform.device, platform.package, platform.speed) == ("LFE5U-25F", "BG256", "7")
    assert [signal for signal, wire in wires.items() if wire.port.invert[0]] == ["reset"]
    pulled = [signal for signal, wire in wires.items() if wire.port.io.metadata[0].attrs["PULLMODE"] == "UP"]
    assert pulled == ["reset", "rx", "adc.cipo"]


def test_an_adcs_own_pins_are_changed_one_by_one(described):
    board = find_board(described('version = 1\nbase = "ulx3s"\n[pins.max11125]\nadc_cs_n = "gpio_0:27+"'))
    assert pins(board) == pins(ULX3S) | {"adc.cs_n": "D13"}
    assert pins(board, "mcp3208") == pins(ULX3S, "mcp3208")


def test_a_board_made_in_python_gets_no_other_boards_pins():
    assert pins(replace(ICEBREAKER, name="copy")) == pins(ICEBREAKER)
    with pytest.raises(InputError, match="needs a pin for clock, rx, tx"):
        wire_up(Board("new", "New", ULX3S.fpga, ULX3S.family, 25_000_000, "mcp3208", "b", {}), "mcp3208")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "starts with version = 1"),
        ("version = 2\nnew = 1", "has version 2; this gridfreq reads 1"),
        ("version = true", "version must be a whole number"),
        ("version = ", "is not TOML"),
        (b"\xff\xfe", "is not TOML"),
        ("a = " + "[" * 5000, "is not TOML"),
        ("#" * 70_000, "over 64 KiB"),
        ("version = 1", "fpga is missing: give one of iCE40UP5K"),
        ('version = 1\nbase = "../descriptions/ulx3s"', "base must be one of icebreaker"),
        (OURS + "clock_mhz = 12", "there is no key 'clock_mhz': did you mean clock_hz?"),
        (OURS + 'clock_hz = "12 MHz"', "clock_hz must be a whole number, not '12 MHz'"),
        (OURS + "clock_hz = 12", "clock_hz must be a number from 1000000"),
        (OURS + "clock_hz = 16_000_000", "but clk12_0 runs at 12000000"),
        (OURS + "adc = 'ads1256'", "adc must be one of"),
        (OURS + 'title = "\\u001b[2J"', "title must be one line of printable text"),
        (OURS + 'platform = "os.system"', "amaranth-boards has no module 'os'"),
        (OURS + 'platform = "icebreaker.IceBreakerPlatform"', "did you mean ICEBreakerPlatform?"),
        (OURS + 'platform = "icestick.ICEStickPlatform"', "has the iCE40HX1K"),
        (OURS + 'package = "SG48"', "pins.clock: the platform has no resource 'clk12_0'"),
        (OURS + "[budget]\ndsp = 9", "budget.dsp must be a number from 0 to 8, not 9"),
        (OURS + "[budget]\nluts = 9", "there is no key 'budget.luts'"),
        (OURS + "programmers = [1]", "programmers must be a table"),
        (
            OURS + '[[programmers]]\ntool = "a; b"\nflash = []',
            "programmers.tool must be the name of a program",
        ),
        (OURS + '[[programmers]]\ntool = "a"', "needs flash or volatile"),
        (OURS + '[[programmers]]\ntool = "a"\nflash = [1]', "programmers.flash must hold only text"),
        (OURS + '[[programmers]]\ntool = "a"\nflash = ["\\u0000"]', "programmers.flash must be one line"),
        (OURS + '[pins]\ntrip_9 = "1"', "there is no signal 'pins.trip_9'"),
        (OURS + "[pins]\nmcp3208 = 1", "pins.mcp3208 must be a table"),
        (OURS + "[pins]\npps = 1.5", "pins.pps must be a pin or a table"),
        (OURS + "[pins]\npps = {}", "pins.pps needs either a pin or a resource"),
        (OURS + "[pins]\npps = 5", "pins.pps: the iCE40UP5K in SG48 has no I/O pin '5'"),
        (OURS + '[pins]\npps = "46; x"', "has no I/O pin '46; x'"),
        (OURS + "[pins]\npps = { pin = 4 }", "pins.adc_cs_n and pins.pps are both on pin 4"),
        (OURS + '[pins]\npps = "pmod_0:5"', "no connector pin 'pmod_0:5'"),
        (OURS + '[pins]\nrx = { resource = "uart.rx" }', "did you mean uart_0.rx?"),
        (OURS + '[pins]\npps = { pin = 46, pull = "down" }', "the iCE40 has no pull-down"),
        (OURS + '[pins]\npps = { pin = 46, pull = "Up" }', "pins.pps.pull must be one of up, down, none"),
        (OURS + '[pins]\nadc_cipo = { pin = 46, pull = "none" }', "adc_cipo.pull must be up"),
        (OURS + "[pins]\ntrip_1 = { pin = 46, active_low = true }", "only LEDs and the reset button"),
        (OURS + '[pins]\ntx = { pin = 46, drive = "low" }', "only spare pins"),
        (OURS + "[pins]\ntrip_1 = 39", "pin 39 only sinks current"),
        (OURS + "[pins]\nadc_drdy_n = false", "with the ADS131M04 needs a pin for adc_drdy_n"),
        (BARE.replace("P6", 'P6\\" x'), "has no I/O pin"),
        (BARE.replace("BG256", "BG756"), "package must be one of BG256, MG285, BG381"),
        (BARE.replace('package = "BG256"', ""), "either a platform"),
    ],
    ids=lambda value: "" if "\n" in str(value) or len(value) > 60 else None,
)
def test_a_mistake_is_named_before_anything_is_made(described, tmp_path, capsys, text, message):
    path = described(text)
    assert main(["build", "--board", str(path), "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"gridfreq: {path}: ") and message in line
    assert list(tmp_path.iterdir()) == [path]
