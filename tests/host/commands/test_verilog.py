"""`gridfreq verilog`, and its core in a plain Verilog test bench."""

import subprocess

import numpy as np
import pytest

from gridfreq.cli import main
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import MEASUREMENT_WORDS
from gridfreq.sim.runner import require_tools
from support import stimulus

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


@pytest.mark.parametrize("standard", ["-g2005", "-g2012"])
def test_exported_core_runs_in_a_plain_bench(tmp_path, standard):
    require_tools("iverilog")
    flags = ["--sample-rate", "2000", "--nominal", "60", "--name", "meter", "--set", "min_quality=0.9"]
    assert main(["verilog", *flags, "-o", str(tmp_path / "core.v")]) == 0
    design = Design(nominal_hz=60, sample_rate_hz=2000, min_quality=0.9)
    counts = stimulus.grid(design, 0.02)
    (tmp_path / "samples.hex").write_text(
        "\n".join(f"{value & 0xFFFFFF:06x}" for value in counts[:, 0].tolist())
    )
    ports = ", ".join(f".o_{name}({name})" for name in MEASUREMENT_WORDS)
    bench = BENCH.format(last=len(counts) - 1, words=", ".join(MEASUREMENT_WORDS), ports=ports)
    (tmp_path / "bench.v").write_text(bench.replace("$display(", f'$display("{"%d " * 8}", '))
    subprocess.run(["iverilog", standard, "bench.v", "core.v"], cwd=tmp_path, check=True)
    printed = subprocess.run(
        ["vvp", "a.out"], cwd=tmp_path, check=True, capture_output=True, text=True
    ).stdout
    lines = [line.split() for line in printed.splitlines() if "finish" not in line]
    np.testing.assert_array_equal(np.array(lines, int), Engine(design).words(counts))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "les"], "software only"),
        (["--name", "x; endmodule"], "not a module name"),
        (["--sample-rate", "100"], "2000 to 16000"),
        (["--set", "colour=red"], "the fields are"),
        (["--set", "min_level=high"], "takes a number"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, capsys, flags, message):
    path = tmp_path / "core.v"
    path.write_text("old")
    assert main(["verilog", *flags, "-o", str(path)]) == 2
    assert message in capsys.readouterr().err and path.read_text() == "old"
