"""`gridfreq verilog`, and its core in a plain Verilog test bench."""

import re
import subprocess

import numpy as np
import pytest

from gridfreq.cli import main
from gridfreq.hdl.core import Core
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import BOUNDED_WORDS
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.sim.runner import require_tools
from support import stimulus
from support.meters import interleaved, shuffled

BENCH = """
module bench;
  reg clk = 0;
  reg [23:0] samples [0:{last}];
  integer sent = 0, received = 0;
  wire ready, valid;
  wire signed [31:0] {words};
  meter dut(.clk(clk), .rst(1'b0), .i_valid(1'b1), .i_ready(ready), .i_a(samples[sent]), .i_b(24'd0),
            .i_c(24'd0), .i_fault(1'b0), .o_valid(valid), .o_ready(1'b1), {ports});
  initial $readmemh("samples.hex", samples);
  initial #10000000 $finish;
  always #5 clk = !clk;
  always @(posedge clk) begin
    if (ready && sent < {last}) sent <= sent + 1;
    if (valid) begin
      $display({words});
      received <= received + 1;
      if (received == {last}) $finish;
    end
  end
endmodule
"""

# `trips` is printed at each change, so a glitch between measurements would show.
METERS_BENCH = """
module bench;
  reg clk = 0;
  reg [26:0] samples [0:{last}];  // the meter, the fault and phase a
  integer sent = 0, received = 0;
  wire ready, valid;
  wire [31:0] frequency;
  wire [1:0] meter, stages;
  wire [5:0] trips;
  gridfreq_core dut(.clk(clk), .rst(1'b0), .i_valid(sent <= {last}), .i_ready(ready),
                    .i_a(samples[sent][23:0]), .i_b(24'd0), .i_c(24'd0),
                    .i_fault(samples[sent][24]), .i_meter(samples[sent][26:25]),
                    .o_valid(valid), .o_ready(1'b1), .o_frequency(frequency), .o_meter(meter),
                    .o_trips(stages), .trips(trips));
  initial $readmemh("samples.hex", samples);
  initial #100000000 $finish;
  always #5 clk = !clk;
  always @(trips) if (received) $display("held %d", trips);
  always @(posedge clk) begin
    if (ready) sent <= sent + 1;
    if (valid) begin
      $display("result %d %d %d", frequency, stages, meter);
      received <= received + 1;
    end
    if (received == {results}) $finish;
  end
endmodule
"""


@pytest.mark.parametrize(
    ("standard", "method", "architecture"),
    [("-g2005", "tracker", "shared"), ("-g2012", "tracker", "shared"), ("-g2012", "orthogonal", "pipelined")],
)
def test_exported_core_runs_in_a_plain_bench(tmp_path, standard, method, architecture):
    require_tools("iverilog")
    flags = ["--sample-rate", "2000", "--nominal", "60", "--name", "meter", "--set", "min_quality=0.9"]
    flags += ["--method", method, "--architecture", architecture]
    assert main(["verilog", *flags, "-o", str(tmp_path / "core.v")]) == 0
    design = Design(method, nominal_hz=60, sample_rate_hz=2000, min_quality=0.9)
    counts = stimulus.grid(design, 0.02)
    (tmp_path / "samples.hex").write_text(
        "\n".join(f"{value & 0xFFFFFF:06x}" for value in counts[:, 0].tolist())
    )
    ports = ", ".join(f".o_{name}({name})" for name in BOUNDED_WORDS)
    bench = BENCH.format(last=len(counts) - 1, words=", ".join(BOUNDED_WORDS), ports=ports)
    (tmp_path / "bench.v").write_text(bench.replace("$display(", f'$display("{"%d " * 10}", '))
    subprocess.run(["iverilog", standard, "bench.v", "core.v"], cwd=tmp_path, check=True)
    printed = subprocess.run(
        ["vvp", "a.out"], cwd=tmp_path, check=True, capture_output=True, text=True
    ).stdout
    lines = [line.split() for line in printed.splitlines() if "finish" not in line]
    np.testing.assert_array_equal(np.array(lines, int), Engine(design).words(counts, bounds=True))


def test_exported_meters_and_relay_run_in_a_plain_bench(tmp_path):
    require_tools("iverilog")
    relay = "under:50:0,under:49.9:0.002"
    flags = ["--sample-rate", "2000", "--meters", "3", "--relay", relay]
    assert main(["verilog", *flags, "-o", str(tmp_path / "core.v")]) == 0
    core = Core(Design(sample_rate_hz=2000), meters=3, relay=RelaySettings.parse(relay))
    run = interleaved(core, shuffled([10, 10, 175, 5]))
    samples = [
        a & 0xFFFFFF | (fault & 1) << 24 | meter << 25 for a, _, _, fault, meter in run.inputs.tolist()
    ]
    (tmp_path / "samples.hex").write_text("\n".join(f"{sample:07x}" for sample in samples))
    (tmp_path / "bench.v").write_text(METERS_BENCH.format(last=len(samples) - 1, results=len(run.results)))
    subprocess.run(["iverilog", "-g2005", "bench.v", "core.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    expected, held = [], 0
    for frequency, stages, meter in run.results[:, [0, -2, -1]].tolist():
        expected.append(f"result {frequency} {stages} {meter}")
        if held != (held := held & ~(3 << 2 * meter) | stages << 2 * meter):
            expected.append(f"held {held}")
    assert {"held 16", "held 48"} <= set(expected)
    assert [" ".join(line.split()) for line in printed.splitlines() if "finish" not in line] == expected


@pytest.mark.parametrize(
    ("flags", "added"),
    [
        (["--meters", "1"], []),
        (["--meters", "2"], ["i_meter", "o_meter"]),
        (["--relay", "over:51"], ["o_trips", "trips"]),
    ],
)
def test_ports_are_added_only_when_asked_for(capsys, flags, added):
    assert main(["verilog", "--method", "bfunction", *flags]) == 0
    text = capsys.readouterr().out
    ports = re.findall(r"\w+", re.search(r"module gridfreq_core\((.*?)\);", text, re.DOTALL)[1])
    plain = ["clk", "rst", "i_valid", "i_ready", "i_a", "i_b", "i_c", "i_fault", "o_valid", "o_ready"]
    assert sorted(ports) == sorted([*plain, *(f"o_{name}" for name in BOUNDED_WORDS), *added])
    assert "interface version 3." in text
    assert all(f"//   {port} " in text for port in added)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "les"], "software only"),
        (["--name", "x; endmodule"], "not a module name"),
        (["--sample-rate", "100"], "2000 to 16000"),
        (["--set", "colour=red"], "the fields are"),
        (["--set", "min_level=high"], "takes a number"),
        (["--meters", "0"], "from 1 to 64"),
        (["--meters", "64", "--sample-rate", "8000"], "need a clock of"),
        (["--relay", "under:49\nmodule"], "not a relay stage"),
        (["--relay", ""], "not a relay stage"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, capsys, flags, message):
    path = tmp_path / "core.v"
    path.write_text("old")
    assert main(["verilog", *flags, "-o", str(path)]) == 2
    assert message in capsys.readouterr().err and path.read_text() == "old"
