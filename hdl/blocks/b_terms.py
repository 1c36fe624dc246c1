"""The B-function's history, read out as the pairs of factors whose products make B."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, enum, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.pacer import clocks_for
from gridfreq.hdl.blocks.pipeline import delayed, registered
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import PeriodFinder

END_TERMS = 4

MARKS = data.StructLayout({"continues": 1, "closes_ends": 1, "closes_inner": 1, "closes_b": 1})
"""They travel beside a clock's products: whether its sum goes on in the next clock, or which it closes."""


class Step(enum.Enum):
    """What a clock is spent on. Each channel goes from `PUSH` to `INNER`. T is the lag, x[0] the newest."""

    IDLE = 0
    PUSH = 1  # no product: x[0] is stored
    END_0 = 2  # x[0] x[T + 1], and the slope x[0] - x[2] is stored
    END_1 = 3  # x[1] x[T]
    END_2 = 4  # -x[T + 1] x[2T]
    END_3 = 5  # -x[T] x[2T + 1]
    INNER = 6  # 2 (x[k] - x[k + 2]) x[T + 1 + k] in each lane, until k reaches T
    CLEAR = 7  # after reset, zeros are stored


class BTerms(wiring.Component):
    """For each channel in turn, gives the factors of B's four end terms and then of its inner terms.

    `start`, while `idle`, takes `samples`; `lag` must be steady from the next clock until `idle` again.
    Every clock each lane gives a pair, `left` and `right`, with 0 on the left if it has no term. The model
    halves the end terms; here the inner ones are doubled, so that both sums are rounded at the same bit.

    The samples and their slopes are two circles in RAM, in which the channels are interleaved. Each lane
    has its own copy of both.
    """

    latency = 2
    """From a step to its factors: a clock in the RAM, and one in the register after it."""

    def __init__(self, finder: PeriodFinder, lanes: int) -> None:
        self._finder, self._lanes = finder, lanes
        sample = shape_of(finder.takes)
        self.reset_clocks = self._depth(finder.reach)
        left, right = self.factors_for(finder)
        super().__init__(
            {"start": In(1), "samples": In(data.ArrayLayout(sample, finder.channels)), "idle": Out(1)}
            | {"lag": In(range(finder.longest + 1))}
            | {"left": Out(left).array(lanes), "right": Out(right).array(lanes), "marks": Out(MARKS)}
        )

    @staticmethod
    def factors_for(finder: PeriodFinder) -> tuple[Shape, Shape]:
        """The shapes of `left`, which holds a doubled slope, and of `right`."""
        return signed(finder.takes.width + 2), shape_of(finder.takes)

    @staticmethod
    def steps_for(finder: PeriodFinder, lanes: int) -> int:
        """The clocks in which it is not idle, at the longest lag."""
        return finder.channels * (1 + END_TERMS + clocks_for(finder.longest, lanes))

    def _depth(self, length: int) -> int:
        """Of a circle: a power of two, so that its addresses wrap by themselves."""
        return 1 << ceil_log2(length * self._finder.channels)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        finder = self._finder
        step = Signal(Step, init=Step.CLEAR)
        newest = Signal(range(self.reset_clocks), init=self.reset_clocks - 1)
        sample_age, slope_age = Signal(range(finder.reach)), Signal(range(finder.longest))
        terms_left = self._sequence(m, step, newest, sample_age, slope_age)

        # The channels queue in `waiting`. After its `PUSH`, a channel's x[k] is `recent[k * channels]`.
        waiting = Signal.like(self.samples)
        recent = Signal(data.ArrayLayout(shape_of(finder.takes), 2 * finder.channels))
        slope = Signal(signed(finder.takes.width + 1))
        with m.If(step == Step.IDLE):
            m.d.sync += waiting.eq(self.samples)
        with m.If(step == Step.PUSH):
            m.d.sync += waiting[:-1].eq(waiting[1:])
            m.d.sync += [recent.eq(Cat(waiting[0], recent[:-1])), slope.eq(waiting[0] - recent[-1])]

        # Those registers are zero after reset, so `CLEAR` need only write them everywhere.
        writes_sample, writes_slope = (step.matches(Step.CLEAR, own) for own in (Step.PUSH, Step.END_0))
        samples = self._circle(m, "samples", finder.reach, newest, sample_age, writes_sample, waiting[0])
        slopes = self._circle(m, "slopes", finder.longest, newest, slope_age, writes_slope, slope)
        for lane in range(self._lanes):
            m.d.comb += self.right[lane].eq(samples[lane])
            with m.If(delayed(m, (step == Step.INNER) & (terms_left > lane), self.latency, f"inner_{lane}")):
                m.d.comb += self.left[lane].eq(slopes[lane].shift_left(1))

        # The end terms take the first lane. The last two multiply what was read two clocks earlier.
        negated = registered(m, -registered(m, samples[0], "previous"), "negated")
        with m.Switch(delayed(m, step, self.latency, "step")):
            with m.Case(Step.END_0):
                m.d.comb += self.left[0].eq(recent[0])
            with m.Case(Step.END_1):
                m.d.comb += self.left[0].eq(recent[finder.channels])
            with m.Case(Step.END_2, Step.END_3):
                m.d.comb += self.left[0].eq(negated)
        return m

    def _sequence(
        self, m: Module, step: Signal, newest: Signal, sample_age: Signal, slope_age: Signal
    ) -> Value:
        """Drives the step, the place of x[0] and the first lane's ages. Returns T - k, during `INNER`."""
        lag, lanes = self.lag, self._lanes
        channel = Signal(range(self._finder.channels))
        is_last_channel = channel == self._finder.channels - 1
        terms_left, is_last_step = Signal.like(lag, reset_less=True), Signal(reset_less=True)
        marks = Signal(MARKS)
        with m.Switch(step):
            with m.Case(Step.CLEAR):
                m.d.sync += newest.eq(newest - 1)
                with m.If(newest == 0):
                    m.d.sync += step.eq(Step.IDLE)
            with m.Case(Step.IDLE):
                m.d.comb += self.idle.eq(1)
                with m.If(self.start):
                    m.d.sync += step.eq(Step.PUSH)
            with m.Case(Step.PUSH):
                m.d.sync += [step.eq(Step.END_0), sample_age.eq(lag + 1)]
            with m.Case(Step.END_0):
                m.d.comb += marks.continues.eq(1)
                m.d.sync += [step.eq(Step.END_1), sample_age.eq(lag)]
            with m.Case(Step.END_1):
                m.d.comb += marks.continues.eq(1)
                m.d.sync += [step.eq(Step.END_2), sample_age.eq(Cat(0, lag))]
            with m.Case(Step.END_2):
                m.d.comb += marks.continues.eq(1)
                m.d.sync += [step.eq(Step.END_3), sample_age.eq(Cat(1, lag))]
            with m.Case(Step.END_3):
                m.d.comb += marks.closes_ends.eq(1)
                m.d.sync += [step.eq(Step.INNER), sample_age.eq(lag + 1)]
                m.d.sync += [terms_left.eq(lag), is_last_step.eq(lag <= lanes)]
            with m.Case(Step.INNER):
                with m.If(~is_last_step):
                    m.d.comb += marks.continues.eq(1)
                    m.d.sync += [sample_age.eq(sample_age + lanes), slope_age.eq(slope_age + lanes)]
                    m.d.sync += [terms_left.eq(terms_left - lanes), is_last_step.eq(terms_left <= 2 * lanes)]
                with m.Else():
                    m.d.comb += [marks.closes_inner.eq(1), marks.closes_b.eq(is_last_channel)]
                    m.d.sync += [newest.eq(newest - 1), sample_age.eq(0), slope_age.eq(0)]
                    m.d.sync += channel.eq(Mux(is_last_channel, 0, channel + 1))
                    m.d.sync += step.eq(Mux(is_last_channel, Step.IDLE, Step.PUSH))
        m.d.comb += self.marks.eq(delayed(m, marks, self.latency, "marks"))
        return terms_left

    def _circle(
        self, m: Module, name: str, length: int, newest: Value, age: Value, write: Value, word: Value
    ) -> list[Value]:
        """Stores `word` at `age` if `write`. Returns each lane's word, of `age + lane`, after `latency`."""
        addresses = [newest + (age + lane) * self._finder.channels for lane in range(self._lanes)]
        words = []
        for lane, address in enumerate(addresses):
            # What is read during a write is never used, so synthesis need add no logic to define it. Yosys
            # heeds `no_rw_check` only when it moves the read register into the RAM itself.
            copy = Memory(shape=word.shape(), depth=self._depth(length), init=[], attrs={"no_rw_check": 1})
            m.submodules[f"{name}_{lane}"] = copy
            writer, reader = copy.write_port(), copy.read_port(domain="comb")
            m.d.comb += [writer.addr.eq(addresses[0]), writer.data.eq(word), writer.en.eq(write)]
            m.d.comb += reader.addr.eq(address)
            words.append(delayed(m, reader.data, self.latency, f"{name}_{lane}_word"))
        return words
