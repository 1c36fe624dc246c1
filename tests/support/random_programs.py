"""Random programs in the kernel language, as source text. Each is valid for any input."""

import copy
import importlib.util
import sys
from dataclasses import replace
from random import Random

from support.random_values import Values, random_format, real
from support.random_words import FULL, Memory, Scope, Word, bits, number

_IMPORTS = """\
from dataclasses import dataclass

from gridfreq.model.kernel import Line, Table, clamp, correlate, divide, dot, emit, narrow, wrap
from gridfreq.model.kernel import Q, SQ, UQ, floor, fraction, nearest
"""
# Around the edges of the counters, of the padding of a ROM and of a block of RAM.
_LENGTHS = [1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 15, 16, 17, 31, 32, 33, 64, 130]
_LONG_LENGTHS = [255, 256, 257, 509, 510, 511, 512, 513, 1024]


def _indented(lines):
    return [f"    {line}" for line in lines or ["pass"]]


class _Statements:
    """Of one function. `targets` are the names that it may assign, all of which hold any word."""

    def __init__(self, random, scope, targets, pairs=()):
        self.random, self.scope, self.targets, self.pairs = random, scope, list(targets), pairs
        self.words = Values(random, scope)

    def nested(self, *counters):
        """What is first assigned inside a branch or a loop is not seen after it."""
        inner = copy.copy(self)
        inner.scope = replace(self.scope, words=[*self.scope.words], values=[*self.scope.values])
        inner.scope.counters = [*self.scope.counters, *counters]
        inner.targets, inner.words = [*self.targets], Values(self.random, inner.scope)
        return inner

    def block(self, count, emits=0, depth=2):
        """So many statements, and then as many more as emit `emits` words by every path."""
        random, lines = self.random, []
        while count > 0 or emits:
            count -= 1
            share = random.randint(0, min(emits, 3))
            kind = random.choice(
                [self._assign, self._assign, self._emit] + [self._if, self._for] * bool(depth)
            )
            if self.scope.typed and random.random() < 0.25:
                kind = self._assign_value
            lines += kind(share, depth - 1)
            emits -= share
        return lines

    def _target(self):
        if self.targets and self.random.random() < 0.7:
            return self.random.choice(self.targets)
        name = f"v{len(self.targets)}"
        self.targets.append(name)
        self.scope.words.append(Word(name))
        return name

    def _emit(self, emits, depth):
        return [f"emit(out, {self.words.word(self.random.randint(0, 2)).text})" for _ in range(emits)]

    def _assign(self, emits, depth):
        random, word = self.random, self.words.word
        value, other, choice = (
            word(random.randint(0, 2)).text,
            word(random.randint(0, 1)).text,
            random.random(),
        )
        if choice < 0.15 and self.targets:
            line = f"{random.choice(self.targets)} {random.choice('^^|&')}= {value}"
        elif choice < 0.25 and len(self.targets) > 1:
            first, second = random.sample(self.targets, 2)
            line = f"{first}, {second} = {second}, {first}"
        elif choice < 0.45:
            line = (
                f"{self._target()}, {self._target()} = {random.choice(['', *self.pairs])}({value}, {other})"
            )
        else:
            line = f"{self._target()} = {value}"
        return [line, *self._emit(emits, depth)]

    def _assign_value(self, emits, depth):
        """A name keeps its fraction bits, but a branch may give it another format."""
        random, values = self.random, self.scope.values
        if not values or random.random() < 0.3:
            value = self.words.value()
            values.append(target := Word(f"t{len(values)}", FULL, value.f_bits))
        elif (target := random.choice(values)).text in self.scope.formats:
            format = self.scope.formats[target.text], target.bound
            value = self.words.converted(self.words.value(), target.f_bits, format=format)
        else:
            value = self.words.like(target, 2)
        return [f"{target.text} = {value.text}", *self._emit(emits, depth)]

    def _if(self, emits, depth):
        random = self.random
        heads = [f"if {self.words.test()}:", *[f"elif {self.words.test(1)}:"] * (random.random() < 0.3)]
        heads += ["else:"] * bool(emits or random.random() < 0.5)
        blocks = [self.nested().block(random.randint(0, 2), emits, depth) for _ in heads]
        return [line for head, block in zip(heads, blocks, strict=True) for line in (head, *_indented(block))]

    def _for(self, emits, depth):
        random, counter = self.random, f"k{len(self.scope.counters)}"
        turns = random.choice([turns for turns in (1, 2, 3) if emits % turns == 0] + [0] * (not emits))
        items = random.choice([f"range({turns})", str(tuple(random.sample(range(4), turns)))])
        block = self.nested(counter).block(1, emits // max(turns, 1), depth)
        return [f"for {counter} in {items}:", *_indented(block)]


class RandomProgram:
    """`text` is a module with the classes `Inputs` and `Program`, which emits `emits` words a sample.

    An odd seed mixes fixed-point values with the plain words.
    """

    def __init__(self, seed):
        self.seed, self._random = seed, Random(seed)
        random = self._random
        self.inputs = [f"x{index}" for index in range(random.choice([0, 1, 2, 2, 3, 3, 4, 5, 9]))]
        self._functions, self._pairs = [], []
        parts = [self._function(index) for index in range(random.randint(0, 3))]
        parts.append(
            ["@dataclass", "class Inputs:", *_indented([f"{name}: int = 0" for name in self.inputs])]
        )
        parts += [self._stage(), self._program()]
        self.text = "\n\n".join([_IMPORTS, *("\n".join(part) + "\n" for part in parts)])

    def load(self, folder):
        """The module. The tracer reads source, so it stands in a file."""
        path = folder / f"random_program_{self.seed}.py"
        path.write_text(self.text)
        spec = importlib.util.spec_from_file_location(path.stem, path)
        module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def _body(self, targets, results):
        scope = Scope([Word(name) for name in targets], functions=[*self._functions])
        statements = _Statements(self._random, scope, targets)
        lines = statements.block(self._random.randint(0, 2), depth=1)
        return [*lines, "return " + ", ".join(statements.words.word(1).text for _ in range(results))]

    def _function(self, index):
        results = self._random.choice([1, 1, 2])
        lines = [f"def helper{index}(a, b):", *_indented(self._body(["a", "b"], results))]
        (self._functions if results == 1 else self._pairs).append(f"helper{index}")
        return lines

    def _stage(self):
        start = ["def __init__(self, kept):", "    self.kept = kept", ""]
        step = ["def step(self, a, b):", *_indented(self._body(["a", "b", "self.kept"], 1))]
        return ["class Stage:", *_indented(start + step)]

    def _length(self):
        return self._random.choice(_LONG_LENGTHS if self._random.random() < 0.12 else _LENGTHS)

    def _attributes(self, scope):
        """The lines of `__init__`. A word that happens never to be assigned is a constant."""
        random = self._random
        state = [f"self.s{index}" for index in range(random.choice([0, 1, 2, 4, 7]))]
        lines = [f"{name} = {random.choice([0, number(random)])}" for name in state]
        scope.words += map(Word, state)
        for index in range(random.choice([0, 1, 2, 3])):
            shift = bits(random, 0, 24)
            values = [number(random) >> shift for _ in range(self._length())]
            if sign := len(values) > 8 and values[0] % 3 - 1:  # symmetric or antisymmetric
                values = [one + sign * twin >> 2 for one, twin in zip(values, values[::-1], strict=True)]
                values[: len(values) // 2] = [sign * value for value in values[::-1][: len(values) // 2]]
            scope.tables.append(Memory(f"self.table{index}", len(values), max(map(abs, values))))
            lines.append(f"self.table{index} = Table({values})")
        stages = [f"Stage({number(random)})" for _ in range(random.randint(0, 2))]
        scope.stages += [f"self.stages[{index}].step" for index in range(len(stages))]
        return state, [*lines, f"self.stages = [{', '.join(stages)}]"]

    def _typed_attributes(self, scope):
        random, lines = self._random, []
        for index in range(random.randint(0, 3)):
            name, f_bits = f"self.held{index}", random.randint(-2, 33)
            format, bound = random_format(random, f_bits)
            lines.append(f"{name} = {format}({real(random, f_bits, bound, format[0] != 'U')!r})")
            scope.values.append(Word(name, bound, f_bits))
            if bound < FULL or format[0] == "U":
                scope.formats[name] = format
        for index in range(random.randint(0, 2)):
            name, f_bits = f"self.taps{index}", random.randint(0, 30)
            format, bound = random_format(random, f_bits, 24)
            values = [real(random, f_bits, bound, format[0] != "U") for _ in range(self._length())]
            lines.append(f"{name} = Table({values}, {format})")
            scope.typed_tables.append(Memory(name, len(values), bound, f_bits))
        return lines

    def _program(self):
        random = self._random
        scope = Scope([Word(f"inputs.{name}") for name in self.inputs] * 4, functions=self._functions)
        state, start = self._attributes(scope)
        scope.typed = self.seed % 2 == 1
        start += self._typed_attributes(scope) if scope.typed else []
        statements, step = _Statements(random, scope, state, self._pairs), []
        if not self.inputs:  # something must change
            start.append("self.noise = 1")
            step.append("self.noise = wrap((self.noise << 7) + (self.noise >> 3) + 0x3779B97F)")
            scope.words += [Word("self.noise")] * 8
        for index in range(random.choice([0, 1, 2, 3])):
            shift = bits(random, 0, 12)
            line = Memory(f"self.line{index}", self._length(), FULL >> shift)
            start.append(f"{line.name} = Line({line.length})")
            step += statements.block(random.randint(0, 1))
            step.append(f"{line.name}.push({statements.words.word(1).text} >> {shift})")
            scope.lines.append(line)
        for index in range(random.randint(0, 2) * scope.typed):
            value = statements.words.value(1)
            line = Memory(f"self.past{index}", self._length(), value.bound, value.f_bits)
            start.append(f"{line.name} = Line({line.length})")
            step += [f"{line.name}.push({value.text})", *statements.block(random.randint(0, 1))]
            scope.typed_lines.append(line)
        self.emits = random.choice([1, 2, 5, 8])
        step += statements.block(random.choice([0, 2, 4]), self.emits)
        # Not all of them: what is never read is tidied away, and that is to be tried too.
        names = [*statements.targets, *(value.text for value in scope.values)]
        shown = [name for name in names if random.random() < 0.7]
        step += [f"emit(out, {name})" for name in shown]
        self.emits += len(shown)
        methods = [
            "def __init__(self):",
            *_indented(start),
            "",
            "def step(self, inputs, out):",
            *_indented(step),
        ]
        return ["class Program:", *_indented(methods)]
