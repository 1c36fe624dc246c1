"""The B-function's history, read out as the pairs of factors whose products make B."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, enum, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import PeriodFinder


class Term(enum.Enum):
    """What a clock is spent on. A channel goes from `PUSH` to `INNER`; x[0] is its newest sample."""

    IDLE = 0
    PUSH = 1  # No product: x[0] is stored
    END_0 = 2  # x[0] x[T + 1]
    END_1 = 3  # x[1] x[T]
    END_2 = 4  # -x[T + 1] x[2T]
    END_3 = 5  # -x[T] x[2T + 1]
    INNER = 6  # 2 (x[k] - x[k + 2]) x[T + 1 + k], for `lanes` values of k below T
    CLEAR = 7  # After reset: zeros are stored


class Tag(data.Struct):
    """It travels down the pipeline beside a clock's products."""

    valid: 1  # type: ignore[valid-type]
    closes_ends: 1  # type: ignore[valid-type]
    closes_inner: 1  # type: ignore[valid-type]
    closes_b: 1  # type: ignore[valid-type]


class BTerms(wiring.Component):
    """For each channel in turn, gives the factors of the four end terms and then of the inner terms.

    `start`, when `idle`, takes `samples`; `lag` must be steady from the next clock until `idle`. Each lane
    gives a pair `left`, `right` every clock, and 0 on the left where it has no term. The model halves
    the end terms; here the inner ones are doubled, so that both sums are rounded at the same bit.

    Samples and their slopes are kept in two circular RAMs, with the channels interleaved. Each lane reads
    both, and synthesis copies a RAM that has too few ports.
    """

    DELAY = 2
    """Clocks from a term's addresses to its factors: one in the RAM, one in the register after it."""

    def __init__(self, finder: PeriodFinder, lanes: int) -> None:
        self._finder, self._lanes = finder, lanes
        self._sample = sample = shape_of(finder.takes)
        self._slope = signed(sample.width + 1)
        self.left_shape, self.right_shape = signed(self._slope.width + 1), sample
        self.reset_clocks = self._depth(finder.reach)
        self.clocks = finder.channels * (5 + -(-finder.longest // lanes))
        """From `start` to `idle`, at the longest lag."""
        super().__init__(
            {
                "start": In(1),
                "samples": In(data.ArrayLayout(sample, finder.channels)),
                "lag": In(range(finder.longest + 1)),
                "idle": Out(1),
                "left": Out(self.left_shape).array(lanes),
                "right": Out(self.right_shape).array(lanes),
                "tag": Out(Tag),
            }
        )

    def _depth(self, samples: int) -> int:
        """A power of two, so that addresses wrap by themselves."""
        return 1 << ceil_log2(samples * self._finder.channels)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        finder, lanes, channels, lag = self._finder, self._lanes, self._finder.channels, self.lag

        # The sequence of terms, and the ages of their factors.
        term = Signal(Term, init=Term.CLEAR)
        channel = Signal(range(channels))
        newest = Signal(range(self._depth(finder.reach)), init=self._depth(finder.reach) - 1)
        sample_age = Signal(range(finder.reach))
        slope_age = Signal(range(finder.longest))
        terms_left = Signal.like(lag, reset_less=True)
        last_terms = Signal(reset_less=True)
        last_channel = channel == channels - 1
        with m.Switch(term):
            with m.Case(Term.CLEAR):
                m.d.sync += newest.eq(newest - 1)
                with m.If(newest == 0):
                    m.d.sync += term.eq(Term.IDLE)
            with m.Case(Term.IDLE):
                m.d.comb += self.idle.eq(1)
                with m.If(self.start):
                    m.d.sync += term.eq(Term.PUSH)
            with m.Case(Term.PUSH):
                m.d.sync += [term.eq(Term.END_0), sample_age.eq(lag + 1)]
            with m.Case(Term.END_0):
                m.d.sync += [term.eq(Term.END_1), sample_age.eq(lag)]
            with m.Case(Term.END_1):
                m.d.sync += [term.eq(Term.END_2), sample_age.eq(Cat(0, lag))]
            with m.Case(Term.END_2):
                m.d.sync += [term.eq(Term.END_3), sample_age.eq(Cat(1, lag))]
            with m.Case(Term.END_3):
                m.d.sync += [term.eq(Term.INNER), sample_age.eq(lag + 1)]
                m.d.sync += [terms_left.eq(lag), last_terms.eq(lag <= lanes)]
            with m.Case(Term.INNER):
                m.d.sync += [sample_age.eq(sample_age + lanes), slope_age.eq(slope_age + lanes)]
                m.d.sync += [terms_left.eq(terms_left - lanes), last_terms.eq(terms_left <= 2 * lanes)]
                with m.If(last_terms):
                    m.d.sync += [newest.eq(newest - 1), sample_age.eq(0), slope_age.eq(0)]
                    m.d.sync += channel.eq(Mux(last_channel, 0, channel + 1))
                    m.d.sync += term.eq(Mux(last_channel, Term.IDLE, Term.PUSH))

        # `recent[k * channels]` is x[k] of the channel whose turn it is.
        waiting = Signal.like(self.samples)
        recent = [Signal(self._sample, name=f"recent_{age}") for age in range(2 * channels)]
        slope = Signal(self._slope)
        with m.If(term == Term.IDLE):
            m.d.sync += waiting.eq(self.samples)
        with m.If(term == Term.PUSH):
            m.d.sync += [waiting[index].eq(waiting[index + 1]) for index in range(channels - 1)]
            m.d.sync += [Cat(recent).eq(Cat(waiting[0], recent)), slope.eq(waiting[0] - recent[-1])]

        clearing = term == Term.CLEAR
        samples = self._line(
            m, "samples", finder.reach, waiting[0], clearing | (term == Term.PUSH), newest, sample_age
        )
        slopes = self._line(
            m, "slopes", finder.longest, slope, clearing | (term == Term.END_0), newest, slope_age
        )

        tag = Signal(Tag)
        closes_inner = (term == Term.INNER) & last_terms
        m.d.comb += [
            tag.valid.eq(~term.matches(Term.IDLE, Term.PUSH, Term.CLEAR)),
            tag.closes_ends.eq(term == Term.END_3),
            tag.closes_inner.eq(closes_inner),
            tag.closes_b.eq(closes_inner & last_channel),
            self.tag.eq(delayed(m, tag, self.DELAY)),
        ]
        for lane in range(lanes):
            has_term = delayed(m, (term == Term.INNER) & (terms_left > lane), self.DELAY)
            m.d.comb += [
                self.left[lane].eq(Mux(has_term, slopes[lane] << 1, 0)),
                self.right[lane].eq(samples[lane]),
            ]

        # The end terms take the first lane. The last two reuse what the first two read.
        previous = Signal(self._sample, reset_less=True)
        negated = Signal(self._slope, reset_less=True)
        m.d.sync += [previous.eq(samples[0]), negated.eq(-previous)]
        with m.Switch(delayed(m, term, self.DELAY)):
            with m.Case(Term.END_0):
                m.d.comb += self.left[0].eq(recent[0])
            with m.Case(Term.END_1):
                m.d.comb += self.left[0].eq(recent[channels])
            with m.Case(Term.END_2, Term.END_3):
                m.d.comb += self.left[0].eq(negated)
        return m

    def _line(
        self, m: Module, name: str, length: int, word: Any, write: Any, newest: Signal, age: Signal
    ) -> list[Signal]:
        """A delay line that stores `word` at `age`, or else reads from there on, a word for each lane."""
        m.submodules[name] = memory = Memory(shape=word.shape(), depth=self._depth(length), init=[])
        writer, words = memory.write_port(), []
        for lane in range(self._lanes):
            reader, address = memory.read_port(), newest + (age + lane) * self._finder.channels
            # A read during a write would make synthesis add logic to define what is read.
            m.d.comb += [reader.addr.eq(address), reader.en.eq(~write)]
            if lane == 0:
                m.d.comb += [writer.addr.eq(address), writer.data.eq(word), writer.en.eq(write)]
            words.append(Signal(word.shape(), reset_less=True, name=f"{name}_{lane}"))
            m.d.sync += words[-1].eq(reader.data)
        return words


def delayed(m: Module, value: Any, clocks: int) -> Any:
    for _ in range(clocks):
        later = Signal(value.shape())
        m.d.sync += later.eq(value)
        value = later
    return value
