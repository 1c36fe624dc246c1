"""What the integer arithmetic costs: word widths, ADC bits, and a very long run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridfreq.bench.tables import table, update
from gridfreq.model.design import Design
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.engines.sums import MovingAverage, Window
from gridfreq.model.engines.units import PERIOD, WAVE, WEIGHT
from gridfreq.model.formats import decode, quantise
from gridfreq.model.kernel import Output, emit
from gridfreq.model.kernel.machine import Machine
from gridfreq.model.methods import create
from gridfreq.model.readings import Estimator, Floats
from gridfreq.model.rows import Rows
from gridfreq.model.signals import tone
from gridfreq.model.trials.quantisation import LEVELS, TABLE_7_1, quantisation_variance

LONG_RUN = 10**9
_RATE_HZ = 4000


def _settled_hz(estimator: Estimator, samples: Floats) -> Floats:
    return Rows(_RATE_HZ, 50, raw=True).push(estimator.process(samples)).frequency_hz[1000:3000]


def _widths() -> str:
    waves = [tone(hertz, 20).sample(_RATE_HZ, 1) for hertz in (45, 47.3, 50.1, 53.9, 55)]
    twin = [_settled_hz(create("orthogonal:float"), wave) for wave in waves]
    widths = (12, 14, 16, 18, 20, 24)
    costs = [
        max(
            np.abs(_settled_hz(Engine(Design("orthogonal", coefficient_bits=bits)), wave) - exact).max()
            for wave, exact in zip(waves, twin, strict=True)
        )
        for bits in widths
    ]
    return table(["`coefficient_bits`", *widths], [["difference (mHz)", *(f"{1000 * c:.2g}" for c in costs)]])


def _quantisation() -> str:
    """By ADC width and level, over the frequencies of Carranza's Table 7.1, and how ours compare with it."""
    ours = {key: [quantisation_variance(*key, level) for level in LEVELS] for key in TABLE_7_1}
    rows = []
    for bits in sorted({bits for _, bits in TABLE_7_1}):
        worst_mhz = [
            1000 * np.sqrt(np.max([row for (_, width), row in variances.items() if width == bits], axis=0))
            for variances in (ours, TABLE_7_1)
        ]
        rows.append([bits, *(f"{a:.2g} ({b:.2g})" for a, b in zip(*worst_mhz, strict=True))])
    ratios = np.array([np.divide(ours[key], TABLE_7_1[key]) for key in TABLE_7_1])
    return (
        table(["ADC bits", *(f"{100 * level:g} %" for level in LEVELS)], rows)
        + f"\n\nTaken one by one, {np.sum(ratios <= 1.5)} of the {ratios.size} variances are at most "
        f"1.5 times the published one, and the largest is {ratios.max():.1f} times."
    )


@dataclass
class _Value:
    value: int


class _Average:
    def __init__(self) -> None:
        self.window, self.average = Window(), MovingAverage(100, WAVE)
        self.window.set(PERIOD(79.6), WEIGHT(1 / 79.6))

    def step(self, inputs: _Value, out: Output) -> None:
        emit(out, self.average.step(WAVE.from_word(inputs.value), self.window, WAVE))


def _long_run() -> tuple[str, bool]:
    """Four seconds of 50.25 Hz repeat exactly, so every pass should be as good as the second."""
    design, counts = Design(), quantise(tone(50.25).sample(_RATE_HZ, 4) + 0.05)
    engine, average = Engine(design), Machine(_Average(), _Value)
    kept = []
    for index in range(1, LONG_RUN // len(counts) + 1):
        words, means = engine.words(counts), average.run(counts)
        if index in (2, LONG_RUN // len(counts)):
            readings = decode(design, words, np.arange(len(words)))
            kept.append((1000 * np.abs(readings.frequency_hz - 50.25).max(), means))
    (early, first_means), (late, last_means) = kept
    differing = np.count_nonzero(first_means != last_means)
    text = (
        f"After {LONG_RUN:,} samples, {differing} of a running average's {len(counts):,} words differ from "
        f"those at the start.\nThe tracker's worst error is {early:.3f} mHz "
        f"at the start and {late:.3f} mHz at the end."
    )
    return text, differing == 0 and late <= 1.25 * early


def run(docs: Path) -> bool:
    page = docs / "performance.md"
    update(page, "widths", _widths())
    update(page, "quantisation", _quantisation())
    text, steady = _long_run()
    update(page, "long-run", text)
    return steady
