"""Inputs for the period tracker, with what `PeriodFinder` makes of them."""

import numpy as np

from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.engines.units import WAVE
from gridfreq.model.kernel import Line, correlate
from gridfreq.model.kernel.words import WORD_MAX, WORD_MIN
from gridfreq.sim.blocks import BlockRun


class Witness(PeriodFinder):
    """The model, noting which of its cases the inputs reach."""

    def __init__(self, design, seen):
        super().__init__(design)
        self.seen = seen

    def half_b(self, channels, lag):
        b = super().half_b(channels, lag)
        self.seen.add(lag)
        inner = self.sum.round(correlate(self._slopes[0], channels[0], lag + 1, lag, self.longest)).word
        cases = {
            "sum at its top": inner == WORD_MAX,
            "sum at its bottom": inner == WORD_MIN,
            "B above its clamp": b > self.most_b,
            "B below its clamp": b < -self.most_b,
            "strays up": lag == self.longest and b > 0,
            "strays down": lag == self.shortest and b <= 0,
        }
        self.seen.update(name for name, reached in cases.items() if reached)
        return b

    def _find_zero(self, b, lag):
        if (b > 0) != (self._last_b > 0):
            above, below = sorted(
                [b * self._last_lag, self._last_b * lag], key=lambda product: -product.total
            )
            top, rest = (self.weighed.round(product).word for product in (above, below))
            if rest == 0:
                self.seen.add("a share of 1" if top else "a share of 0 / 0")
        super()._find_zero(b, lag)


class Inputs:
    """Waves are rows of shares of full scale, a column for each channel. `seen` gathers every run's cases."""

    def __init__(self, design):
        self.design, self.finder, self.seen = design, PeriodFinder(design), set()
        self.random = np.random.default_rng(1)

    def run(self, wave, restarts=0.0, results=None, **options):
        """`restarts` is a share of the samples. With a number of `results`, it is cut short after them."""
        finder = Witness(self.design, self.seen)
        takes, lines = finder.takes, [Line(finder.reach) for _ in range(finder.channels)]
        words = np.clip(np.rint(wave * -takes.lowest_word), takes.lowest_word, takes.highest_word)
        inputs, rows = [], []
        for row in words.astype(int).tolist():
            restart = int(self.random.random() < restarts)
            inputs.append(sum(w % 2**takes.width << k * takes.width for k, w in enumerate([*row, restart])))
            if restart:
                finder.restart()
            for line, word in zip(lines, row, strict=True):
                line.push(WAVE.from_word(word))
            period, strayed = finder.step(lines)
            rows.append([period.word, strayed])
        return BlockRun(inputs, rows[:results], **options)

    def tone(self, periods):
        """Its period is given for each sample. A second channel is a quarter turn ahead."""
        turns = np.cumsum(1 / np.asarray(periods))[:, None] + np.arange(self.finder.channels) / 4
        return np.sin(2 * np.pi * turns)

    def noise(self, count):
        return self.random.uniform(-1, 1, (count, self.finder.channels))

    def faint(self, count):
        """Noise that grows from a B of 0 to one of a few bits, in which every rounding shows."""
        return self.noise(count) * np.geomspace(2e-5, 5e-3, count)[:, None]

    def impulse(self):
        """Then silence, until the impulse has left the history."""
        wave = np.zeros((self.finder.reach + 8, self.finder.channels))
        wave[0] = -1
        return wave

    def glide(self):
        """The period grows until it leaves the range, and then is too short."""
        finder = self.finder
        rising = np.linspace(finder.nominal, 1.25 * finder.longest, 5 * finder.longest)
        return self.tone([*rising, *[0.9 * finder.shortest] * 2 * finder.longest])

    def fiercest(self, cycles=8):
        """Full scale with the steepest slopes, each of which meets a sample of its own sign, or the other.

        Flipped samples, more and more of them, bring the sums down through their limits.
        """
        count = cycles * self.finder.nominal
        signs = np.resize([1, 1, -1, -1], count)[:, None]
        return signs * np.sign(self.noise(count) + np.linspace(1.3, 0.4, count)[:, None])
