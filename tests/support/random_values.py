"""Random expressions on fixed-point values, mixed with those on words.

The bound of such a value is that of its format, since the format decides what may be aligned with what.
"""

from support.random_words import ACCUMULATOR, COMPARISONS, FULL, Word, Words, bits, number, shrunk


def random_format(random, f_bits, widest=32):
    """Its text, and the bound of its words."""
    width = random.choice([widest, widest, bits(random, 1, widest), random.randint(min(12, widest), widest)])
    if width > 1 and random.random() < 0.25:
        return f"UQ({width - 1 - f_bits}, {f_bits})", 2 ** (width - 1)
    return f"Q({f_bits})" if width == 32 else f"SQ({width - f_bits}, {f_bits})", 2 ** (width - 1)


def real(random, f_bits, bound=FULL, signed=True):
    """A number that a format of this bound holds."""
    word = number(random) * bound >> 31
    return (word if signed else word & bound - 1) * 2.0**-f_bits


class Values(Words):
    def kinds(self):
        return super().kinds() + [self._untyped] * 5 * self.scope.typed

    def comparison(self):
        random = self.random
        if not self.scope.typed or random.random() < 0.6:
            return super().comparison()
        first = self.value(1)
        sides = random.sample([first.text, self._beside(first, 1).text], 2)
        return f" {random.choice(COMPARISONS)} ".join(sides) if random.random() < 0.9 else first.text

    def _untyped(self, depth):
        value = self.value(depth + 1)
        forms = ["{}.word"] * 4 + ["floor({})"] * (value.f_bits >= 0) + ["nearest({})"] * _rounds(value, 0)
        return Word(self.random.choice(forms).format(value.text))

    def value(self, depth=2):
        random, scope = self.random, self.scope
        if depth <= 0 or random.random() < 0.1:
            return random.choice(scope.values) if scope.values and random.random() < 0.6 else self._made()
        kinds = [self._total, self._either, self._unary, self._quotient, self._near, self._near]
        kinds += [self._rounded] * 3 + [self._stored] * 2 * bool(scope.typed_lines or scope.typed_tables)
        return random.choice(kinds)(depth - 1)

    def _made(self):
        random, f_bits = self.random, self.random.randint(-4, 34)
        format, bound = random_format(random, f_bits)
        signed, word = not format.startswith("UQ"), self.word(0).text
        if random.random() < 0.2:
            return Word(f"{format}({real(random, f_bits, bound, signed)!r})", bound, f_bits)
        fitted = f"{word} >> {32 - bound.bit_length()}" if signed else f"{word} & {bound - 1}"
        return Word(f"{format}.from_word({fitted})", bound, f_bits)

    def converted(self, value, f_bits, widest=32, format=None):
        """To `format`, or to a random one with these fraction bits, by any method that cannot overflow."""
        format, bound = format or random_format(self.random, f_bits, widest)
        text, more = value.text, f_bits - value.f_bits
        # A value that nearly always saturates would show little, so most are scaled to fit.
        excess = value.bound.bit_length() + more - bound.bit_length()
        if excess > 4 and self.random.random() < 0.7:
            places = excess - self.random.randint(0, 4)
            value = Word(f"({value.text} / {2**places})", value.bound, value.f_bits + places)
            text, more = value.text, more - places
        if more > 8 or (more > 0 and self.random.random() < 0.3):
            text, more = f"{text} / {2**more}", 0
        methods = ["of", "floor", "round"] if more >= 0 else ["floor", *["round"] * _rounds(value, f_bits)]
        text = f"{format}.{self.random.choice(methods)}({text})"
        return Word(f"wrap({text})" if more > 0 and format.startswith("Q") else text, bound, f_bits)

    def like(self, other, depth):
        """A value that can take the place of the other."""
        value = self.value(depth)
        return value if value.f_bits == other.f_bits else self.converted(value, other.f_bits)

    def _near(self, depth):
        value = self.value(depth)
        return self.converted(value, value.f_bits + self.random.choice([0, 1, -1, 4, -7, -12, -31, -33]))

    def _beside(self, first, depth):
        """A plain number or a value that can be aligned with the first."""
        random = self.random
        if random.random() < 0.25:
            return Word(f"({real(random, first.f_bits)!r})", f_bits=first.f_bits)
        more = random.randint(-8, min(32 - first.bound.bit_length(), 8))
        return self.converted(self.value(depth), first.f_bits + more, 32 + min(more, 0))

    def _total(self, depth):
        random, first = self.random, self.value(depth)
        other = self._beside(first, depth)
        if random.random() < 0.2:
            text = f"clamp({first.text}, {other.text}, {real(random, max(first.f_bits, other.f_bits))!r})"
        else:
            text = "wrap(" + f" {random.choice('+-')} ".join(random.sample([first.text, other.text], 2)) + ")"
        return Word(text, FULL, max(first.f_bits, other.f_bits))

    def _either(self, depth):
        first = self.value(depth)
        form = self.random.choice(["min({}, {})", "max({}, {})", f"({{}} if {self.test(depth)} else {{}})"])
        return Word(form.format(first.text, self.like(first, depth).text), FULL, first.f_bits)

    def _unary(self, depth):
        random, value = self.random, self.value(depth)
        if random.random() < 0.3 and 1 <= value.f_bits <= 31:
            return Word(f"fraction({value.text})", 2**value.f_bits, value.f_bits)
        if random.random() < 0.5:
            return Word(f"wrap({random.choice(['-', 'abs'])}({value.text}))", FULL, value.f_bits)
        places = random.randint(0, 5)
        return Word(f"({value.text} / {2**places})", value.bound, value.f_bits + places)

    def _quotient(self, depth):
        random, bottom = self.random, self.value(depth)
        i_bits, width = random.randint(-3, 6), bits(random, 1, 31)
        top = self.converted(self.value(depth), bottom.f_bits - i_bits)
        return Word(
            f"UQ({i_bits}, {width - i_bits}).divide({top.text}, {bottom.text})", 2**width, width - i_bits
        )

    def _stored(self, depth):
        return self.read(self.random.choice(self.scope.typed_lines + self.scope.typed_tables), depth)

    def _term(self, f_bits, room, depth):
        """A product with these fraction bits, or a lone value that can be aligned with one."""
        random, first = self.random, self.value(depth)
        if 0 <= f_bits - first.f_bits < 31 and first.bound << f_bits - first.f_bits <= room:
            return Word(first.text, first.bound << f_bits - first.f_bits)
        widest = min((room // first.bound).bit_length(), 32)
        second = self.converted(self.value(depth), f_bits - first.f_bits, widest)
        return Word(" * ".join(random.sample([first.text, second.text], 2)), first.bound * second.bound)

    def _rounded(self, depth):
        random, count = self.random, self.random.choice([1, 1, 2, 3])
        room = ACCUMULATOR // count
        first = self.long_sum(self.scope.typed_lines, self.scope.typed_tables, depth)
        if not first or first.bound > room:
            a, b = self.value(depth), self.value(depth)
            if random.random() < 0.2 or a.bound * b.bound > room:
                b = shrunk(self.word(depth), room // a.bound)
            sign = random.choice(["", "", "-"])
            first = Word(f"{sign}({a.text} * {b.text})", a.bound * b.bound, a.f_bits + b.f_bits)
        terms = [self._term(first.f_bits, room, depth) for _ in range(count - 1)]
        text = first.text + "".join(f" {random.choice('+-')} {term.text}" for term in terms)
        likely = max(first.bound.bit_length() - random.randint(20, 45), 0)
        f_bits = first.f_bits - random.choice([likely, likely, bits(random, 0, 62)])
        format, bound = random_format(random, f_bits)
        return Word(f"{format}.round({text})", bound, f_bits)


def _rounds(value, f_bits):
    """Whether the half that rounds it to so many fraction bits can be added without overflow."""
    return 0 < value.f_bits - f_bits <= 30 and value.bound <= FULL // 2
