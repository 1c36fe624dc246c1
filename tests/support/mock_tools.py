"""Stand-ins for the outside tools of `build` and `flash`."""

import json
import sys


def nextpnr_log(cells=3000, dsp=4, ram=14, fmax=20.0, extra=""):
    """A log in nextpnr-ice40's format. With no `fmax` it stops before placing."""
    used = {"LC": (cells, 5280), "RAM": (ram, 30), "DSP": (dsp, 8), "SPRAM": (2, 4)}
    lines = ["Info: promoting $PACKER_GND_NET (fanout 8)", "Info: Device utilisation:"]
    lines += [f"Info: \t ICESTORM_{cell}: {n:7}/{of:7} {100 * n // of:5}%" for cell, (n, of) in used.items()]
    if fmax:
        lines += [
            "Info: Max frequency for clock 'clk': 99.00 MHz (PASS at 12.00 MHz)",
            "Info: Routing complete.",
        ]
        lines += [f"Info: Max frequency for clock 'clk': {fmax:.2f} MHz (PASS at 12.00 MHz)"]
    return "\n".join([*lines, extra])


def mock_tool(folder, name, writes=None, status=0, says=""):
    """A program that records its arguments in NAME.calls, writes the given files, prints and exits."""
    path = folder / name
    path.write_text(
        f"#!{sys.executable} -S\n"
        "import json, sys\n"
        "if sys.argv[1:] == ['-V']:\n"
        "    print('Mock 1.2.3 (git sha1 0)'); sys.exit()\n"
        f"open({str(path)!r} + '.calls', 'a').write(json.dumps(sys.argv[1:]) + '\\n')\n"
        f"for file, text in {writes or {}!r}.items():\n"
        "    open(file, 'w').write(text)\n"
        f"print({says!r}, file=sys.stderr); sys.exit({status})\n"
    )
    path.chmod(0o755)
    return path


def calls(tool):
    record = tool.with_name(f"{tool.name}.calls")
    return [json.loads(line) for line in record.read_text().splitlines()] if record.exists() else []
