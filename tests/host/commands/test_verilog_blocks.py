"""`gridfreq verilog --block`, and the examples and formulas of docs/blocks.md."""

import math
import re
import shlex
import subprocess

import numpy as np
import pytest
from amaranth.sim import Simulator

from gridfreq.cli import main
from gridfreq.hdl.blocks import GainTable, HammingStage, OrthogonalPair
from gridfreq.hdl.blocks.catalogue import BLOCKS, Options
from gridfreq.model.design import Design
from gridfreq.model.engines.bfunction import BFunction
from gridfreq.model.engines.filters import FilterPair, HammingFilter
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.gains import Gains
from gridfreq.model.engines.orthogonal import Channel, Orthogonal
from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.kernel import SQ
from gridfreq.sim.runner import require_tools
from support import stimulus
from support.blocks import noise, run
from support.imports import ROOT

PAGE = (ROOT / "docs/blocks.md").read_text("utf-8")
SLOW = Design("orthogonal", sample_rate_hz=2000)

BENCH = """
module bench;
  reg clk = 0;
  reg [31:0] words [0:{last}];
  integer sent = 0, received = 0;
  wire ready, valid;
  dut dut(.clk(clk), .rst(1'b0), .i_valid(sent <= {last}), .i_ready(ready), .o_valid(valid), .o_ready(1'b1),
          {inputs});
  initial $readmemh("words.hex", words);
  initial #10000000 $finish;
  always #5 clk = !clk;
  always @(posedge clk) begin
    if (ready) sent <= sent + 1;
    if (valid) begin
      $display({outputs});
      received <= received + 1;
      if (received == {last}) $finish;
    end
  end
endmodule
"""


def example(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def simulate(folder, *sources):
    require_tools("iverilog")
    subprocess.run(["iverilog", "-g2005", "-o", "sim", *sources], cwd=folder, check=True, capture_output=True)
    printed = subprocess.run(["vvp", "-n", "sim"], cwd=folder, check=True, capture_output=True, text=True)
    return [list(map(int, line.split())) for line in printed.stdout.splitlines() if "$finish" not in line]


def exported(folder, flags, words, inputs=".i_sample(words[sent])"):
    """The data sheet, and what the ports that it names give for the words, with no reset."""
    assert main(["verilog", "--name", "dut", "-o", str(folder / "dut.v"), "--block", *flags.split()]) == 0
    sheet = (folder / "dut.v").read_text().partition("\n/*")[0]
    ports = re.findall(r"^//   (o_\w+) +(signed)?", sheet, re.MULTILINE)
    outputs = ', " ", '.join(f"${sign or 'unsigned'}(dut.{port})" for port, sign in ports)
    (folder / "words.hex").write_text("".join(f"{word % 2**32:x}\n" for word in words))
    (folder / "bench.v").write_text(BENCH.format(last=len(words) - 1, inputs=inputs, outputs=outputs))
    return sheet, simulate(folder, "bench.v", "dut.v")


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("fir", Channel(SLOW).pre_filter),
        ("hamming --stage post --multipliers 3", Orthogonal(SLOW).post_filter),
        ("hamming --method bfunction --dsp-bits 18", BFunction(Design("bfunction", 50, 2000)).low_pass),
        ("orthogonal-pair --nominal 60", Channel(Design("orthogonal", 60, 2000)).pair),
        ("gain-table", Gains(SLOW)),
    ],
)
def test_by_default_a_block_is_the_engines_stage(tmp_path, flags, model):
    words, port = noise(model.takes, 90), "place" if flags == "gain-table" else "sample"
    _, results = exported(tmp_path, f"{flags} --sample-rate 2000", words, f".i_{port}(words[sent])")
    assert results == run(model, words).results


def test_the_period_tracker(tmp_path):
    design = Design("bfunction", sample_rate_hz=2000)
    words, front, finder, expected = (
        stimulus.grid(design, 0.08).ravel().tolist(),
        Front([design]),
        PeriodFinder(design),
        [],
    )
    for word in words:
        front.step(word, 0, 0, 0)
        period, strayed = finder.step(front.channels)
        expected.append([period.word, strayed])
    inputs = ".i_sample(words[sent]), .i_restart(1'b0)"
    assert exported(tmp_path, "b-function --sample-rate 2000", words, inputs)[1] == expected


def test_whole_taps_give_the_exact_convolution(tmp_path):
    (tmp_path / "taps.txt").write_text("# newest first\n3, -32768\n32767 1e2\n")
    words = noise(SQ(12, 0), 30)
    flags = f"fir --taps {tmp_path}/taps.txt --tap-bits 16 --sample-bits 12 --output-bits 32"
    _, results = exported(tmp_path, flags, words)
    assert np.ravel(results).tolist() == np.convolve(words, [3, -32768, 32767, 100])[:30].tolist()


def test_the_data_sheet_is_enough_to_work_out_each_word(tmp_path):
    (tmp_path / "taps.txt").write_text("0.113 -0.7 1.91 -0.7 0.113")
    words = [255, 0, 0, 0, 255, 0, 0, 0, 255, 0, 255, 0, 0, 0, 255, 7, 99]
    flags = f"fir --taps {tmp_path}/taps.txt --sample-bits 8 --unsigned --output-bits 10 --stride 2"
    sheet, results = exported(tmp_path, flags, words)
    shift = int(re.search(r"i_sample\[n - 2 \* k\], over 2\^(\d+)", sheet)[1])
    taps = np.kron(list(map(int, sheet.rpartition("//")[2].split())), [1, 0])
    assert np.ravel(results).tolist() == (np.convolve(words, taps)[:17] + 2 ** (shift - 1) >> shift).tolist()
    assert re.search(r"o_sample +signed, 10 bits", sheet) and "Products a sample: 3" in sheet


@pytest.mark.parametrize("name", ["fir", "hamming", "orthogonal-pair"])
def test_the_output_has_the_bits_asked_for_and_never_saturates(name):
    for length, sample_bits, bits in [
        (3, 1, 1),
        (4, 8, 12),
        (6, 31, 32),
        (7, 16, 2),
        (80, 16, 16),
        (81, 24, 31),
    ]:
        taps = np.cos(np.arange(length)) * 10.0 ** (length % 7 - 3) if name == "fir" else None
        model = BLOCKS[name].model(
            SLOW, Options(taps=taps, length=length, sample_bits=sample_bits, output_bits=bits)
        )
        stages = [model.in_phase, model.quadrature] if name == "orthogonal-pair" else [model]
        assert max(stage.gives.width for stage in stages) == bits
        assert not any(stage.saturates for stage in stages)


@pytest.mark.parametrize(
    ("flags", "taps", "message"),
    [
        ("--length 8", "", "--length applies only with --block fir or hamming or orthogonal-pair"),
        ("--block hamming --taps FILE", "1", "--taps applies only with --block fir"),
        ("--block gain-table --sample-bits 8", "", "--sample-bits applies only with"),
        ("--block orthogonal-pair --stride 2", "", "--stride applies only with --block fir or hamming"),
        ("--block fir --meters 2", "", "--meters is for a whole core"),
        ("--block fir --architecture shared", "", "--architecture is for a whole core"),
        ("--block fir --relay under:49", "", "--relay is for a whole core"),
        (
            "--block hamming --method tracker",
            "",
            "a stage of --method orthogonal or bfunction, not of 'tracker'",
        ),
        ("--block hamming --method bfunction --stage pre", "", "bfunction has no pre-filter"),
        ("--block hamming --multipliers 0", "", "multipliers must be a whole number from 1 up, not 0"),
        (
            "--block hamming --length 0",
            "",
            "length of a Hamming window must be a whole number from 1 to 16384",
        ),
        ("--block hamming --length 99999999999", "", "not 99999999999"),
        ("--block hamming --sample-bits 33", "", "bits of a sample must be a whole number from 1 to 32"),
        (
            "--block hamming --sample-bits 32 --unsigned",
            "",
            "an unsigned sample must be a whole number from 1 to 31",
        ),
        ("--block hamming --output-bits 0", "", "bits of a result must be a whole number from 1 to 32"),
        ("--block hamming --sample-bits 32 --tap-bits 32", "", "can exceed 64 bits"),
        ("--block fir --name a;b", "", "is not a module name"),
        ("--block fir --taps FILE --length 2", "1 2", "the file gives the length"),
        ("--block fir --taps FILE", "1\n2 x", "taps.txt: line 2: 'x' is not a finite number"),
        ("--block fir --taps FILE", "inf", "line 1: 'inf' is not a finite number"),
        ("--block fir --taps FILE", "# none", "taps.txt: the number of taps must be"),
        ("--block fir --taps FILE", "0 0", "taps.txt: the largest tap must be"),
        pytest.param("--block fir --taps FILE", "1 " * 2**20, "has at most 1048576 bytes", id="huge"),
        ("--block fir --taps FILE.missing", "", "No such file"),
    ],
)
def test_refusals(tmp_path, capsys, flags, taps, message):
    (tmp_path / "taps.txt").write_text(taps)
    flags = flags.replace("FILE", str(tmp_path / "taps.txt")).split()
    assert main(["verilog", "-o", str(tmp_path / "out.v"), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out.v").exists()


def test_the_pages_verilog_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(example("sh"))[1:]) == 0
    (tmp_path / "example.v").write_text(example("verilog"))
    printed = np.ravel(simulate(tmp_path, "example.v", "hamming.v"))
    assert (np.diff(printed[:8]) > 0).all() and set(printed[7:]) == {1000}


def test_the_pages_amaranth_example():
    names = {}
    exec(example("python"), names)
    first, second, words = names["first"], names["second"], noise(SQ(1, 15), 12)
    assert first.clocks_per_sample == second.clocks_per_sample == 40
    expected = run(names["pair"], np.ravel(run(names["window"], words).results)).results

    async def bench(context):
        context.set(second.o.ready, 1)
        for word, wanted in zip(words, expected, strict=True):
            context.set(first.i.payload, word)
            context.set(first.i.valid, 1)
            await context.tick().until(first.i.ready)
            context.set(first.i.valid, 0)
            (result,) = await context.tick().sample(second.o.payload).until(second.o.valid)
            assert [result.in_phase, result.quadrature] == wanted

    simulator = Simulator(names["m"])
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("multipliers", [1, 2, 3, 10, 20, 80])
def test_the_pages_latencies(multipliers):
    """An operand of 17 bits is one DSP block's and a bit more, which is two pieces."""

    def latency(block):
        steps, tree = block.clocks_per_sample, math.ceil(math.log2(block.multipliers))
        return steps + (0 if steps == 1 else 1 if steps <= 4 else 3) + 3 + tree + 6

    formats = SQ(1, 15), SQ(2, 15)
    window = HammingStage(HammingFilter(80, 16, *formats), multipliers)
    assert window.latency == latency(window)
    for length in (79, 80):
        pair = OrthogonalPair(FilterPair(length, 16, *formats), multipliers)
        assert pair.latency == latency(pair) + (1 if multipliers > 1 else 0 if length % 2 else 2)
    table = GainTable(Gains(SLOW), multipliers)
    assert (table.dsp_blocks, table.latency) == (2 * table.multipliers, table.clocks_per_sample + 3 + 5)
