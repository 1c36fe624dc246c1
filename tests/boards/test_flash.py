"""`gridfreq flash`, with mock programmers and with empty designs packed by the real packers."""

import hashlib
import json
from pathlib import Path

import pytest

from gridfreq.boards import tools
from gridfreq.boards.catalogue import BOARDS, find_board
from gridfreq.cli import main
from support.mock_tools import calls, mock_tool


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packed")
    devices = {"icebreaker": "5k", "hx8k": "8k", "ulx3s": "LFE5U-12F", "25f": "LFE5U-25F"}
    devices |= {"upduino": "5k", "ulx3s-45f": "LFE5U-45F", "ulx3s-85f": "LFE5U-85F"}
    for name, device in devices.items():
        ecp5 = device.startswith("LFE")
        (folder / "empty").write_text(f".device {device}\n" + ("" if ecp5 else ".sym 1 net\n"))
        command = ["ecppack", "--compress"] if ecp5 else ["icepack"]
        tools.run(command[0], [*command[1:], "empty", name], folder)
    return {name: (folder / name).read_bytes() for name in devices}


@pytest.fixture
def programs(tmp_path, monkeypatch, packed):
    """The only folder on PATH, so that no real programmer can run. The working folder is empty."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))
    for variable in ("ICEPROG", "OPENFPGALOADER"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.chdir(tmp_path)
    return folder


@pytest.fixture
def built(packed, programs):
    def built(name, board, **changes):
        folder = Path("build", name)
        folder.mkdir(parents=True)
        bitstream = folder / BOARDS[board].bitstream
        bitstream.write_bytes(packed[board])
        digest = hashlib.sha256(packed[board]).hexdigest()
        report = {"version": 1, "board": board, "bitstream": bitstream.name, "sha256": digest}
        (folder / "report.json").write_text(json.dumps(report | changes))
        return bitstream.absolute()

    return built


@pytest.fixture
def refused(programs, capsys):
    programmers = [mock_tool(programs, name) for name in ("iceprog", "openFPGALoader")]

    def refused(board, *arguments):
        assert main(["flash", "--board", board, *map(str, arguments)]) == 2
        assert not any(map(calls, programmers))
        return capsys.readouterr().err

    return refused


@pytest.mark.parametrize(
    ("board", "flags", "programmer", "options"),
    [
        ("icebreaker", [], "iceprog", ""),
        ("icebreaker", [], "openFPGALoader", "--board ice40_generic --file-type bin"),
        ("upduino", [], "iceprog", "-d i:0x0403:0x6014"),
        ("upduino", [], "openFPGALoader", "--board ice40_generic --cable ft232 --file-type bin"),
        ("ulx3s-45f", [], "openFPGALoader", "--board ulx3s --write-flash --file-type bit"),
        ("ulx3s-85f", ["--volatile"], "openFPGALoader", "--board ulx3s --write-sram --file-type bit"),
        ("ulx3s", [], "openFPGALoader", "--board ulx3s --write-flash --file-type bit"),
        ("ulx3s", ["--volatile"], "openFPGALoader", "--board ulx3s --write-sram --file-type bit"),
    ],
)
def test_the_boards_only_build_goes_to_its_programmer(programs, built, board, flags, programmer, options):
    bitstreams = {name: built(f"{name}-all", name) for name in BOARDS}
    tool = mock_tool(programs, programmer)
    assert main(["flash", "--board", board, *flags]) == 0
    assert calls(tool) == [[*options.split(), str(bitstreams[board])]]


def test_the_default_folder_comes_first(programs, built):
    built("another", "icebreaker")
    bitstream, iceprog = built("icebreaker", "icebreaker"), mock_tool(programs, "iceprog")
    assert main(["flash", "--board", "icebreaker"]) == 0
    assert calls(iceprog) == [[str(bitstream)]]


def test_a_file_name_stays_one_argument(programs, packed, monkeypatch):
    file = Path("-e; my $file.bin")
    file.write_bytes(packed["icebreaker"])
    own = mock_tool(programs, "my-iceprog")
    monkeypatch.setenv("ICEPROG", str(own))
    assert main(["flash", "--board", "icebreaker", "--", str(file)]) == 0
    assert calls(own) == [[str(file.absolute())]]


def test_a_board_with_the_same_fpga_does_not_get_anothers_pins(refused, built):
    bitstream = built("one", "icebreaker")
    assert "has no bitstream for the UPduino" in refused("upduino")
    for path in (bitstream, bitstream.parent):
        assert "was built for icebreaker, not upduino" in refused("upduino", path)


def test_a_users_board_gets_its_own_programmer_and_only_its_own_build(programs, built, refused):
    file, own = Path("upduino.toml"), mock_tool(programs, "loader")
    options = ["$(touch x); `y`", "{0} %s", "*", ""]
    text = (
        f'version = 1\nbase = "upduino"\n[[programmers]]\ntool = "loader"\nvolatile = {json.dumps(options)}\n'
    )
    file.write_text(text)
    bitstream = built("mine", "upduino", board_digest=find_board(file).digest)
    assert main(["flash", "--board", str(file), "--volatile"]) == 0
    assert calls(own) == [[*options, str(bitstream)]]
    assert "give --volatile" in refused(str(file))
    assert "built with other pins" in refused("upduino")
    file.write_text(text + "[pins]\ntrip_1 = 6")
    assert "built with other pins" in refused(str(file), "--volatile")


def test_a_dry_run_only_prints(programs, built, capsys):
    bitstream, iceprog = built("one", "icebreaker"), mock_tool(programs, "iceprog")
    assert main(["flash", "--board", "icebreaker", "--dry-run"]) == 0
    assert capsys.readouterr().out == f"{iceprog} {bitstream}\n"
    assert not calls(iceprog)


def test_a_missing_or_failing_programmer_is_named(programs, built, capsys):
    built("one", "ulx3s")
    assert main(["flash", "--board", "ulx3s"]) == 2
    assert "apt-get install openfpgaloader" in capsys.readouterr().err
    mock_tool(programs, "openFPGALoader", status=1)
    assert main(["flash", "--board", "ulx3s"]) == 2
    assert "openFPGALoader failed with status 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("board", "content", "keep", "message"),
    [
        ("icebreaker", "ulx3s", None, "is for the ULX3S, not the iCEBreaker"),
        ("ulx3s", "icebreaker", None, "is for the iCEBreaker or the UPduino v3, not the ULX3S"),
        ("ulx3s-85f", "ulx3s-45f", None, "is for the ULX3S 45F, not the ULX3S 85F"),
        ("icebreaker", "hx8k", None, "not a whole bitstream for the iCEBreaker's iCE40UP5K"),
        ("ulx3s", "25f", None, "not a whole bitstream for the ULX3S's LFE5U-12F"),
        ("icebreaker", "icebreaker", 50_000, "not a whole bitstream"),
        ("ulx3s", "ulx3s", 50_000, "not a whole bitstream"),
        ("ulx3s", "ulx3s", 0, "not a whole bitstream"),
    ],
)
def test_a_file_for_another_fpga_or_cut_short_is_refused(refused, packed, board, content, keep, message):
    Path("file").write_bytes(packed[content][:keep])
    assert message in refused(board, "file")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bitstream": None}, "failed its checks"),
        ({"sha256": "0"}, "is not the file that report.json describes"),
        ({"version": 2}, "has version 2"),
    ],
)
def test_a_folder_is_held_to_its_report(refused, built, changes, message):
    assert message in refused("ulx3s", built("one", "ulx3s", **changes).parent)


def test_other_mistakes_each_get_their_message(refused, built):
    assert "run gridfreq build --board ulx3s" in refused("ulx3s")
    assert "no such bitstream" in refused("ulx3s", "nothing.bit")
    assert "has no report.json" in refused("ulx3s", ".")
    Path("report.json").write_text("[1]")
    assert "is not a report" in refused("ulx3s", ".")
    Path("large").write_bytes(bytes(5 << 20))
    assert "too large" in refused("ulx3s", "large")
    folder = built("one", "icebreaker").parent
    assert "was built for icebreaker, not ulx3s" in refused("ulx3s", folder)
    assert "leave out --volatile" in refused("icebreaker", "--volatile")
    built("two", "icebreaker")
    assert "name the build to flash: build/one, build/two" in refused("icebreaker")
