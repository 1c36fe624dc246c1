"""The filter blocks against their models, on every word and to the clock."""

import dataclasses
import math

import numpy as np
import pytest

from gridfreq.conditioning.source import open_source
from gridfreq.hdl.blocks import Fir, HammingStage, OrthogonalPair
from gridfreq.hdl.export import to_verilog
from gridfreq.model.design import Design
from gridfreq.model.engines.bfunction import BFunction
from gridfreq.model.engines.filters import FilterPair, FirStage, HammingFilter
from gridfreq.model.engines.orthogonal import Orthogonal
from gridfreq.model.errors import CheckFailed, DesignError
from gridfreq.model.formats import quantise
from gridfreq.model.kernel import SQ, UQ, Q
from gridfreq.sim.blocks import check_block
from support.blocks import noise, pair_runs, run, stage_runs, taps_of, worst

S16, S25, U27 = SQ(1, 15), SQ(2, 23), UQ(7, 20)
ENGINE = Orthogonal(Design("orthogonal", phases=3))
CHANNEL = ENGINE.channels[0]

# Mirror (1, -1 or 0), taps, stride, tap bits, takes, into, multipliers, DSP bits.
FIRS = {
    "one tap": (0, 1, 1, 16, S16, Q(15), 1, 16),
    "one bit by two": (0, 3, 1, 2, UQ(1, 0), Q(0), 1, 16),
    "one signed bit": (1, 6, 1, 5, SQ(1, 0), Q(2), 2, 16),
    "two taps, one product": (-1, 2, 3, 12, UQ(0, 8), Q(8), 5, 16),
    "odd antisymmetric": (-1, 15, 1, 18, S25, Q(20), 1, 18),
    "odd symmetric, a short lane": (1, 25, 1, 20, U27, Q(20), 2, 16),
    "only the middle tap in a lane": (1, 21, 1, 16, S16, Q(15), 2, 16),
    "strided chain of RAMs": (1, 36, 3, 16, S16, Q(15), 3, 16),
    "chain with no symmetry": (0, 22, 1, 14, UQ(3, 9), Q(9), 4, 16),
    "a power of two long": (0, 16, 1, 16, S16, Q(15), 1, 16),
    "strided registers": (0, 11, 2, 16, S16, Q(15), 3, 16),
    "a long stride, a sample a clock": (0, 3, 31, 16, S16, Q(15), 3, 16),
    "a long stride, two clocks": (1, 7, 21, 16, S16, Q(15), 2, 16),
    "a sample a clock": (0, 9, 1, 20, S25, Q(20), 9, 16),
    "spare bits on both sides": (-1, 10, 1, 19, SQ(1, 18), Q(18), 5, 16),
    "widest": (0, 2, 1, 32, SQ(1, 31), Q(28), 1, 16),
    "widest, unsigned": (1, 2, 1, 31, UQ(0, 31), Q(28), 1, 18),
    "no bits dropped": (0, 7, 1, 8, SQ(8, 0), None, 1, 16),
    "saturates": (0, 12, 1, 16, S16, SQ(0, 15), 2, 16),
    "saturates at zero": (1, 9, 1, 16, S16, UQ(0, 12), 1, 16),
    "saturates a word": (0, 6, 1, 24, S25, None, 2, 18),
}


@pytest.mark.parametrize("case", FIRS)
def test_fir(case):
    mirror, length, stride, bits, takes, into, multipliers, dsp_bits = FIRS[case]
    taps = taps_of(length, mirror)
    exact = Q(takes.f_bits + FirStage(taps, bits, SQ(1, 0), Q(-2)).fir.shift)
    stage = FirStage(taps, bits, takes, into or exact, stride)
    block = Fir(stage, multipliers, dsp_bits=dsp_bits)
    products = {0: length, 1: (length + 1) // 2, -1: length // 2}[mirror]
    assert (block.products, block.clocks_per_sample) == (products, math.ceil(products / multipliers))
    assert stage.saturates == case.startswith("saturates")
    check_block(block, stage_runs(stage))


@pytest.mark.parametrize("multipliers", [1, 3, 7])
def test_taps_with_many_zero_bits(multipliers):
    stage = FirStage([0, 1, -1, 0.5, 2**-18, 0.75, 0], 20, S25, Q(20))
    check_block(Fir(stage, multipliers), stage_runs(stage))


@pytest.mark.parametrize(
    ("length", "takes", "multipliers"), [(1, S16, 1), (2, U27, 1), (13, S25, 1), (20, U27, 10)]
)
def test_hamming_stage(length, takes, multipliers):
    stage = HammingFilter(length, 20, takes, takes)
    block = HammingStage(stage, multipliers)
    assert block.clocks_per_sample == math.ceil((length + 1) // 2 / multipliers)
    check_block(block, stage_runs(stage))


@pytest.mark.parametrize(
    ("length", "multipliers"),
    [(3, 1), (3, 3), (4, 1), (6, 1), (9, 1), (12, 1), (12, 2), (12, 5), (8, 8), (17, 3), (22, 3)],
)
def test_orthogonal_pair(length, multipliers):
    """With 3 or 5 multipliers one of them serves both filters. Short pairs have taps of unlike scales."""
    pair = FilterPair(length, 20, U27 if length in (6, 17) else S25, SQ(2, 20))
    block = OrthogonalPair(pair, multipliers)
    assert (block.products, block.clocks_per_sample) == (length, math.ceil(length / multipliers))
    check_block(block, pair_runs(pair))


@pytest.mark.parametrize(
    "stage",
    [CHANNEL.pre_filter, ENGINE.post_filter, BFunction(Design("bfunction")).low_pass],
    ids=["pre-filter", "post-filter", "low-pass"],
)
def test_the_engines_hamming_stages(stage):
    block = HammingStage(stage, dsp_bits=18)
    assert (block.clocks_per_sample, block.dsp_blocks) == (40, 2)
    inputs = worst(stage.takes, stage.fir.taps.values, stage.fir.stride) + noise(stage.takes, 40)
    check_block(block, [run(stage, inputs)])


def test_the_engines_pair_at_full_scale():
    check_block(OrthogonalPair(CHANNEL.pair, dsp_bits=18), pair_runs(CHANNEL.pair)[:1])


def test_a_real_fault_through_the_filters(recordings):
    source = open_source(recordings / "go-comtrade/test1.cfg", channels="9")
    samples = np.concatenate([block for block, _ in source.blocks(4000)])
    filtered = run(CHANNEL.pre_filter, quantise(samples[3900:4140]).ravel())
    assert np.ptp(filtered.results) > 2**22
    check_block(HammingStage(CHANNEL.pre_filter, 2), [filtered])
    check_block(OrthogonalPair(CHANNEL.pair, 4), [run(CHANNEL.pair, np.ravel(filtered.results))])


@pytest.mark.parametrize("fault", ["word", "latency", "clocks_per_sample"])
def test_the_bench_finds_a_wrong_bit_and_a_wrong_figure(fault):
    stage = HammingFilter(6, 16, S16, S16)
    block, good = HammingStage(stage), run(stage, noise(S16, 8))
    if fault == "word":
        good = dataclasses.replace(good, results=[*good.results[:-1], [good.results[-1][0] ^ 1]])
    verilog = to_verilog(block, "top")
    if fault != "word":
        setattr(block, fault, getattr(block, fault) + 1)
    with pytest.raises(CheckFailed, match="result 7 is" if fault == "word" else f"{fault} is stated as"):
        check_block(block, [good], verilog=verilog)


def test_only_multipliers_that_are_of_use_are_built():
    stage = HammingFilter(80, 16, S16, S16)
    for multipliers in range(1, 100):
        block = HammingStage(stage, multipliers)
        assert block.clocks_per_sample == math.ceil(40 / multipliers)
        assert block.multipliers == math.ceil(40 / block.clocks_per_sample) <= multipliers


@pytest.mark.parametrize(
    ("length", "stride", "options", "message"),
    [
        (8, 1, {"multipliers": 0}, "multipliers must be a whole number from 1 up, not 0"),
        (8, 1, {"multipliers": 1.5}, "not 1.5"),
        (8, 1, {"multipliers": True}, "not True"),
        (8, 1, {"dsp_bits": 17}, "dsp_bits must be 16 or 18, not 17"),
        (4000, 1, {"multipliers": 2000}, "at most 1024 multipliers, not 2000"),
        (2001, 7, {"multipliers": 400}, "at most 8192 samples, and this filter spans 14001"),
    ],
)
def test_refusals(length, stride, options, message):
    with pytest.raises(DesignError, match=message):
        Fir(HammingFilter(length, 16, S16, S16, stride), **options)
