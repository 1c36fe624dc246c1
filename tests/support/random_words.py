"""Random expressions of the kernel language on plain words, as source text.

Each carries a bound on its size, so it is valid for any input: no overflow but in `wrap`, no stray index.
"""

from dataclasses import dataclass, field

from support.programs import EDGES

FULL = 2**31
ACCUMULATOR = 2**63 - 2**61 - 1
"""With room for the largest rounding constant."""
COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]


@dataclass(frozen=True)
class Word:
    text: str
    bound: int = FULL
    """The value is from -bound to bound."""
    f_bits: int = 0


@dataclass(frozen=True)
class Memory:
    name: str
    length: int
    bound: int
    f_bits: int = 0


@dataclass
class Scope:
    """What an expression may use."""

    words: list[Word] = field(default_factory=list)
    counters: list[str] = field(default_factory=list)
    """Loop variables: constants from 0 to 3."""
    tables: list[Memory] = field(default_factory=list)
    lines: list[Memory] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)
    """Each takes two words and returns one."""
    stages: list[str] = field(default_factory=list)
    """Functions with state, which a condition may not call."""
    typed: bool = False
    """Whether the program has fixed-point values, which are in the lists below."""
    values: list[Word] = field(default_factory=list)
    formats: dict[str, str] = field(default_factory=dict)
    """Of the state that is narrower than a word, by name."""
    typed_tables: list[Memory] = field(default_factory=list)
    typed_lines: list[Memory] = field(default_factory=list)


def number(random):
    return random.choice(EDGES) if random.random() < 0.4 else random.randrange(-FULL, FULL) >> bits(random)


def bits(random, low=0, high=31):
    return random.choice([low, high, *(random.randint(low, high) for _ in range(5))])


def fitted(text, bound):
    return Word(f"({text})", bound) if bound < FULL else Word(f"wrap({text})")


def shrunk(word, bound):
    """The word, shifted down to within a bound."""
    shift = next(shift for shift in range(32) if -(-word.bound >> shift) <= bound)
    return Word(f"({word.text} >> {shift})", -(-word.bound >> shift)) if shift else word


class Words:
    def __init__(self, random, scope):
        self.random, self.scope = random, scope
        self._testing = 0

    def word(self, depth=2):
        random, scope = self.random, self.scope
        if depth <= 0 or random.random() < 0.15:
            if scope.words and random.random() < 0.85:
                return random.choice(scope.words)
            if scope.counters and random.random() < 0.5:
                return Word(random.choice(scope.counters), 3)
            value = number(random)
            return Word(f"({value})", abs(value))
        return random.choice(self.kinds())(depth - 1)

    def kinds(self):
        scope = self.scope
        kinds = [self._sum, self._bitwise, self._shift, self._pick, self._divide, self._choice]
        kinds += [self._narrow] * 3 + [self._read] * 2 * bool(scope.lines or scope.tables)
        return kinds + [self._call] * bool(scope.functions)

    def test(self, depth=2):
        random = self.random
        if depth > 0 and random.random() < 0.4:
            parts = [self.test(depth - 1) for _ in range(random.randint(2, 3))]
            return random.choice(["", "", "not "]) + f"({random.choice([' and ', ' or ']).join(parts)})"
        self._testing += 1
        text = self.comparison()
        self._testing -= 1
        return text

    def comparison(self):
        random = self.random
        mask = random.choice(["", "", " & 1", " & 3"])  # so that words are sometimes equal, or 0
        first, *rest = (f"({self.word(1).text}{mask})" for _ in range(random.choice([1, 2, 2, 2, 3])))
        return first + "".join(f" {random.choice(COMPARISONS)} {word}" for word in rest)

    def _sum(self, depth):
        a, b = self.word(depth), self.word(depth)
        return fitted(f"{a.text} {self.random.choice('+-')} {b.text}", a.bound + b.bound)

    def _bitwise(self, depth):
        return Word(f"({self.word(depth).text} {self.random.choice('&|^')} {self.word(depth).text})")

    def _shift(self, depth):
        a, by = self.word(depth), bits(self.random)
        if self.scope.counters and self.random.random() < 0.3:
            return Word(f"({a.text} >> {self.random.choice(self.scope.counters)})", a.bound)
        if self.random.random() < 0.5:
            return fitted(f"{a.text} << {by}", a.bound << by)
        return Word(f"({a.text} >> {by})", -(-a.bound >> by))

    def _pick(self, depth):
        kind, count = self.random.choice([("min", 2), ("max", 2), ("clamp", 3), ("abs", 1), ("-", 1)])
        words = [self.word(depth) for _ in range(count)]
        text, bound = f"{kind}({', '.join(word.text for word in words)})", max(word.bound for word in words)
        return fitted(text, bound) if count == 1 else Word(text, bound)

    def _divide(self, depth):
        top, bottom, size = self.word(depth).text, self.word(depth).text, bits(self.random, 1, 31)
        if self.random.random() < 0.6:
            top, bottom = f"({top} >> {self.random.randint(1, 8)}) & 0x7FFFFFFF", f"{bottom} & 0x7FFFFFFF"
        return Word(f"divide({top}, {bottom}, {size})", 2**size - 1)

    def _choice(self, depth):
        a, b = self.word(depth), self.word(depth)
        return Word(f"({a.text} if {self.test(depth)} else {b.text})", max(a.bound, b.bound))

    def _call(self, depth):
        function = self.random.choice(self.scope.functions + ([] if self._testing else self.scope.stages))
        return Word(
            f"{function}({self.word(depth).text}, {self.random.choice(['', 'b='])}{self.word(depth).text})"
        )

    def index(self, low, high, depth=0):
        """An expression from `low` to `high` that reaches both ends."""
        random, word = self.random, self.word(depth).text
        mask = (1 << (high - low + 1).bit_length() - 1) - 1
        base, away = random.choice([low, high - mask]), random.randint(1, 600)
        return random.choice(
            [
                str(random.choice([low, high, random.randint(low, high)])),
                f"clamp({word}, {low}, {high})",
                f"({word} & {mask}) + {base}",
                f"{high} - ({word} & {mask})",
                f"clamp({word}, {low + away}, {high + away}) - {away}",
            ]
        )

    def _read(self, depth):
        return self.read(self.random.choice(self.scope.lines + self.scope.tables), depth)

    def read(self, memory, depth):
        return Word(f"{memory.name}[{self.index(0, memory.length - 1, depth)}]", memory.bound, memory.f_bits)

    def long_sum(self, lines, tables, depth):
        """A `dot`, a `correlate` or None."""
        choice = self.random.random()
        if not lines or choice < 0.3:
            return None
        return self._dot(lines, tables, depth) if choice < 0.7 else self._correlate(lines, depth)

    def _dot(self, lines, tables, depth):
        random, line = self.random, self.random.choice(lines)
        fitting = [table for table in tables if table.length <= line.length]
        if not fitting:
            return None
        taps = random.choice(fitting)
        widest = min((line.length - 1) // max(taps.length - 1, 1), 127)
        stride = random.choice([1, max(widest, 1), random.randint(1, max(widest, 1))])
        age = self.index(0, line.length - 1 - (taps.length - 1) * stride, depth)
        rest = random.choice([f", {age}, {stride}", f", stride={stride}, age={age}", f", {age}", ""])
        bound = taps.length * taps.bound * line.bound
        return Word(f"dot({taps.name}, {line.name}{rest})", bound, taps.f_bits + line.f_bits)

    def _correlate(self, lines, depth):
        first, second = self.random.choices(lines, k=2)
        most = bits(self.random, 1, min(first.length, second.length, 40))
        lag, count = self.index(0, second.length - most, depth), self.index(1, most, depth)
        text = f"correlate({first.name}, {second.name}, {lag}, {count}, {most})"
        return Word(text, most * first.bound * second.bound, first.f_bits + second.f_bits)

    def _narrow(self, depth):
        random, text, total = self.random, "", 0
        for left in range(random.choice([1, 1, 2, 3, 5]), 0, -1):
            room, sign = (ACCUMULATOR - total) // left, " + "
            term = self.long_sum(self.scope.lines, self.scope.tables, depth)
            if not term or term.bound > room:
                a, b = self.word(depth), self.word(depth)
                b = shrunk(b, room // max(a.bound, 1))
                term, sign = Word(f"{a.text} * {b.text}", a.bound * b.bound), random.choice([" + ", " - "])
            text, total = (text + sign if text else "") + term.text, total + term.bound
        likely = max(total.bit_length() - 31 - random.randint(0, 20), 0)
        shift = random.choice([likely, likely, bits(random, 0, 62)])
        return Word(f"narrow({text}, {shift})", min((total >> shift) + 1, FULL))
