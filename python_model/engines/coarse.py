"""Histories of seconds in a few hundred words, for values that change slowly."""

from gridfreq.model.kernel import Fixed, Format, Line, Q, wrap

_SHARE = Q(24)


class Carousel:
    """`slots` values that go round and round a delay line. Each sample, the one at its head may be replaced.

    A value put in n samples ago is at `line[n % slots]` until its slot is used again. So a line, which
    moves every sample, can keep what is written only now and then.
    """

    def __init__(self, slots: int, format: Format) -> None:
        self.slots, self.line = slots, Line(slots)
        self._due = format.whole_word(0)

    def turn(self, value: Fixed, keep: int) -> None:
        """Call it once a sample. `value` is put in if `keep` is not 0."""
        self.line.push(value if keep else self._due)
        self._due = self.line[self.slots - 1]


class Grain:
    """The pace of some coarse lines, which keep one value in `every` samples. Step it before them."""

    def __init__(self, samples: float = 1) -> None:
        self.every = max(1, 2 * round((samples - 1) / 2 + 0.499) + 1)
        """At least `samples`, and odd, so that a power of two of slots are used in turn."""
        self.coarse = self.every > 1
        self.since, self.due = self.every - 1, 1
        self.share = _SHARE(0)
        self._a_sample = _SHARE(1 / self.every)

    def whole(self, samples: float) -> int:
        """The nearest age at which its lines can be read."""
        return self.every * max(1, round(samples / self.every))

    def line(self, oldest: int, format: Format) -> "ExactLine | CoarseLine":
        return CoarseLine(self, oldest, format) if self.coarse else ExactLine(oldest + 1)

    def step(self) -> None:
        if self.coarse:
            self.since += 1
            self.due = 0
            if self.since >= self.every:
                self.since, self.due = 0, 1
            self.share = _SHARE.round(self.since * self._a_sample)


class ExactLine(Line):
    """A `Line` that is read as a `CoarseLine` is."""

    def either_side(self, age: int) -> tuple[Fixed, Fixed]:
        return self[age], self[age]

    def at(self, age: int) -> Fixed:
        return self[age]


class CoarseLine:
    """A history that is read only at constant ages, whole grains. It interpolates, the short way round."""

    def __init__(self, grain: Grain, oldest: int, format: Format) -> None:
        self._grain, self._format = grain, format.whole_word
        self._kept = Carousel(1 << (oldest // grain.every).bit_length(), format)
        self._newest = self._format(0)

    def push(self, value: Fixed) -> None:
        self._newest = value
        self._kept.turn(value, self._grain.due)

    def either_side(self, age: int) -> tuple[Fixed, Fixed]:
        """The values kept just before that age and just after it."""
        line, last, since = self._kept.line, self._kept.slots - 1, self._grain.since
        return line[since + age & last], line[since + (age - self._grain.every) & last]

    def at(self, age: int) -> Fixed:
        if age == 0:
            return self._newest
        older, newer = self.either_side(age)
        return wrap(older + self._format.round(wrap(newer - older) * self._grain.share))
