"""Sums of products and saturation for the compiled model.

The loops that LLVM makes by itself are several times slower at these lengths: they end in long scalar
tails, gather their strided operands, and stall on the word that was stored a moment before. So the newest
word goes alone, and the rest in whole blocks.
"""

from collections.abc import Sequence

from gridfreq.model.kernel.llvm_text import Function
from gridfreq.model.kernel.primitives import WORD_MAX

LANES = 16
"""Words in a block. A sum reads, and ignores, up to this many beyond the end of each operand."""
GROUP = 4
"""The same for a strided sum, in taps."""

_WORDS = f"<{LANES} x i32>"
_LONGS = f"<{LANES // 2} x i64>"
_THIRTY_TWO = "<" + ", ".join(["i64 32"] * (LANES // 2)) + ">"
_LANE_NUMBERS = "<" + ", ".join(f"i32 {lane}" for lane in range(LANES)) + ">"
_REDUCE = f"i64 @llvm.vector.reduce.add.v{LANES // 2}i64"

DECLARATIONS = f"declare {_REDUCE}({_LONGS})"


def _halves(code: Function, block: str) -> tuple[str, str]:
    """The even words and the odd words, widened where they lie, which needs no shuffle."""
    pairs = code.value(f"bitcast {_WORDS} {block} to {_LONGS}")
    raised = code.value(f"shl {_LONGS} {pairs}, {_THIRTY_TWO}")
    low, high = (code.value(f"ashr {_LONGS} {part}, {_THIRTY_TWO}") for part in (raised, pairs))
    return low, high


def _add_products(code: Function, total: str, left: str, right: str) -> None:
    pairs = zip(_halves(code, left), _halves(code, right), strict=True)
    low, high = (code.value(f"mul {_LONGS} {a}, {b}") for a, b in pairs)
    code.add_to(total, _LONGS, code.value(f"add {_LONGS} {low}, {high}"))


def _product(code: Function, left: str, right: str) -> str:
    return code.value(f"mul i64 {code.long(code.load(left))}, {code.long(code.load(right))}")


def _finish(code: Function, total: str, left: str, right: str) -> str:
    older = code.value(f"call {_REDUCE}({_LONGS} {code.value(f'load {_LONGS}, ptr {total}')})")
    return code.value(f"add i64 {older}, {_product(code, left, right)}")


def _block(code: Function, operand: str, index: str) -> str:
    return code.load(code.at(code.at(operand, 1), index), _WORDS)


def dot(code: Function, taps: str, words: str, count: str) -> str:
    """The sum of `taps[k] * words[k]` for k below `count`. `LANES` zeros must follow the taps."""
    total = code.slot(_LONGS, "zeroinitializer")
    code.loop(
        code.value(f"sub i64 {count}, 1"),
        LANES,
        lambda index: _add_products(code, total, _block(code, taps, index), _block(code, words, index)),
    )
    return _finish(code, total, taps, words)


def correlate(code: Function, left: str, right: str, count: str) -> str:
    """The sum of `left[k] * right[k]` for k below `count`, which is at least 1."""
    total, rest = code.slot(_LONGS, "zeroinitializer"), code.value(f"sub i64 {count}, 1")
    whole = code.value(f"and i64 {rest}, {-LANES}")

    def add_block(index: str) -> None:
        _add_products(code, total, _block(code, left, index), _block(code, right, index))

    any_whole = code.value(f"icmp ne i64 {whole}, 0")
    code.branch(any_whole, lambda: code.loop(whole, LANES, add_block), lambda: None)
    spare = code.value(f"trunc i64 {code.value(f'sub i64 {rest}, {whole}')} to i32")
    first = code.value(f"insertelement {_WORDS} zeroinitializer, i32 {spare}, i32 0")
    spread = code.value(f"shufflevector {_WORDS} {first}, {_WORDS} zeroinitializer, {_WORDS} zeroinitializer")
    wanted, last = code.value(f"icmp slt {_WORDS} {_LANE_NUMBERS}, {spread}"), _block(code, left, whole)
    last = code.value(f"select <{LANES} x i1> {wanted}, {_WORDS} {last}, {_WORDS} zeroinitializer")
    _add_products(code, total, last, _block(code, right, whole))
    return _finish(code, total, left, right)


def strided(code: Function, taps: str, words: str, count: str, stride: str) -> str:
    """The sum of `taps[k] * words[k * stride]` for k below `count`. `GROUP` zeros must follow the taps."""
    total = code.slot("i64", "0")

    def add_group(index: str) -> None:
        tap, word = code.at(taps, index), code.at(words, code.value(f"mul i64 {index}, {stride}"))
        for _ in range(GROUP):
            code.add_to(total, "i64", _product(code, tap, word))
            tap, word = code.at(tap, 1), code.at(word, stride)

    code.loop(count, GROUP, add_group)
    return code.value(f"load i64, ptr {total}")


def written_out(code: Function, taps: Sequence[int], words: str, stride: int) -> str:
    """`strided` with no loop. Taps of one size share a product, which halves a symmetric filter's."""
    sums: dict[int, str] = {}
    for index, tap in enumerate(taps):
        word = code.long(code.load(code.at(words, index * stride)))
        sums[abs(tap)] = code.value(f"{'sub' if tap < 0 else 'add'} i64 {sums.get(abs(tap), 0)}, {word}")
    total = "0"
    for size, word in sums.items():
        total = code.value(f"add i64 {total}, {code.value(f'mul i64 {word}, {size}')}")
    return total


def saturate(code: Function, value: str) -> str:
    """Clamp to a word. It is a branch that is hardly ever taken, so nothing waits for the comparison."""
    result = code.slot("i64", value)

    def limit() -> None:
        # An empty statement of assembly keeps LLVM from turning the branch back into a selection.
        code.do('call void asm sideeffect "", ""() nounwind willreturn memory(inaccessiblemem: readwrite)')
        sign = code.value(f"ashr i64 {value}, 63")
        code.do(f"store i64 {code.value(f'xor i64 {sign}, {WORD_MAX}')}, ptr {result}")

    wrapped = code.long(code.value(f"trunc i64 {value} to i32"))
    code.branch(code.value(f"icmp ne i64 {wrapped}, {value}"), limit, lambda: None, rare=True)
    return code.value(f"trunc i64 {code.value(f'load i64, ptr {result}')} to i32")
