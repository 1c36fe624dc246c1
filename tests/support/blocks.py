"""Inputs for the pipelined blocks, with what their models make of them."""

import copy

import numpy as np

from gridfreq.sim.blocks import BlockRun


def run(model, inputs, stalls=False, results=None):
    """`model` is not changed. With a number of `results`, the run is cut short after them."""
    fresh, rows = copy.deepcopy(model), []
    for word in inputs[:results]:
        result = fresh.step(model.takes.from_word(int(word)))
        rows.append([value.word for value in (result if isinstance(result, tuple) else [result])])
    return BlockRun([int(word) for word in inputs], rows, stalls)


def noise(takes, count, seed=1):
    return np.random.default_rng(seed).integers(takes.lowest_word, takes.highest_word + 1, count).tolist()


def worst(takes, taps, stride=1):
    """Full scale with the taps' signs, then against them: the greatest sum and the least."""
    signs = np.repeat(np.sign(taps[::-1]), stride)
    return np.where(np.concatenate([signs, -signs]) > 0, takes.highest_word, takes.lowest_word).tolist()


def filter_runs(model, responses, stride=1):
    """Every kind of input. The impulse follows a reset in mid-stream, which must leave no trace."""
    takes, span = model.takes, len(responses[0]) * stride
    extremes = [word for taps in responses for word in worst(takes, taps, stride)]
    return [
        run(model, extremes + noise(takes, 24), results=len(extremes) + 4),
        run(model, [takes.highest_word or takes.lowest_word] + [0] * span),
        run(model, noise(takes, 40, seed=2), stalls=True, results=12),
        run(model, noise(takes, span + 30, seed=3), stalls=True),
    ]


def stage_runs(stage):
    return filter_runs(stage, [stage.fir.taps.values], stage.fir.stride)


def pair_runs(pair):
    halves = [np.array(stage.fir.taps.values) for stage in (pair.in_phase, pair.quadrature)]
    return filter_runs(pair, [np.concatenate([taps, -taps]) if pair.fold else taps for taps in halves])


def gain_runs(gains):
    """Both ends and the middle of every entry, and random places."""
    one = 1 << gains.takes.f_bits
    edges = [
        start + share for start in range(0, 1 << gains.takes.width, one) for share in (0, one // 2, one - 1)
    ]
    return [
        run(gains, noise(gains.takes, 40), stalls=True, results=12),
        run(gains, edges + noise(gains.takes, 200, seed=2)),
        run(gains, noise(gains.takes, 100, seed=3), stalls=True),
    ]


def taps_of(length, mirror=0):
    """Random taps: symmetric if `mirror` is 1, antisymmetric if it is -1."""
    taps = np.random.default_rng(length).uniform(-1, 1, length)
    return taps + mirror * taps[::-1]
