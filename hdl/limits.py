"""What the processor can be built for. Fields and counters not limited here are sized to the program."""

from amaranth.lib import data

from gridfreq.model.errors import DesignError
from gridfreq.model.kernel.primitives import WORD_BITS, WORD_MAX, WORD_MIN
from gridfreq.model.kernel.program import Block, Const, Op, Program, constant, walk

MOST_METERS = 64
MOST_INSTRUCTIONS = 2**16
MOST_TABLE_WORDS = 2**18
MOST_REGISTERS = 2**16
MOST_HISTORY_WORDS = 2**20
"""This and `MOST_REGISTERS` are for all meters together."""
FASTEST_CLOCK_HZ = 200e6
"""Several times what the datapath reaches on an ECP5, to leave room for faster families."""

# For each operation with a number in a field of fixed width: its place in the arguments, and its range.
_NUMBERS = {
    "shift_left": (1, 0, WORD_BITS - 1),
    "shift_right": (1, 0, WORD_BITS - 1),
    "narrow": (0, 0, 2 * WORD_BITS - 2),
    "divide": (2, 1, WORD_BITS - 1),
}


def check_meters(meters: int) -> None:
    if isinstance(meters, bool) or not isinstance(meters, int) or not 1 <= meters <= MOST_METERS:
        raise DesignError(f"meters must be a whole number from 1 to {MOST_METERS}, not {meters!r}")


def check_size(what: str, count: int, most: int, meters: int = 1) -> None:
    if count > most:
        whose = "the program needs" if meters == 1 else f"{meters} meters need"
        raise DesignError(f"{whose} {count} {what}, and the processor has at most {most}")


def check_program(program: Program, meters: int) -> None:
    """Raises `DesignError` for a program on which the hardware would not give the model's words."""
    check_meters(meters)
    check_size("words of delay line", program.history_words * meters, MOST_HISTORY_WORDS, meters)
    check_size("words of tables", len(program.tables), MOST_TABLE_WORDS)
    items = list(walk(program.body))
    words = [arg.value for item in items for arg in item.args if isinstance(arg, Const)]
    for word in (*words, *program.tables, *(word.initial or 0 for word in program.state)):
        if not WORD_MIN <= word <= WORD_MAX:
            raise DesignError(f"the constant {word} does not fit a word of {WORD_BITS} bits")
    for op in (item for item in items if isinstance(item, Op)):
        if op.kind == "store" and not 0 <= constant(op.args[1]) < program.history_words:
            raise DesignError("a delay line must hold at least one word")
        if op.kind in _NUMBERS:
            place, low, high = _NUMBERS[op.kind]
            if not low <= (bits := constant(op.args[place])) <= high:
                raise DesignError(f"the processor's {op.kind} takes {low} to {high} bits, not {bits}")


def _words_emitted(block: Block) -> tuple[int, int]:
    """The fewest and the most, by any path."""
    fewest = most = 0
    for item in block:
        if isinstance(item, Op):
            paths = [int(item.kind == "emit")]
        else:
            paths = [*_words_emitted(item.then), *_words_emitted(item.otherwise)]
        fewest, most = fewest + min(paths), most + max(paths)
    return fewest, most


def check_payloads(program: Program, takes: data.StructLayout, gives: data.StructLayout, meters: int) -> None:
    """Raises `DesignError` unless the program can stand between streams of these payloads."""
    for name in program.inputs:
        if name not in takes.members:
            raise DesignError(f"the input payload has no field {name}, which is an input of the program")
        if takes[name].width > WORD_BITS:
            raise DesignError(f"the input {name} has {takes[name].width} bits, and a word has {WORD_BITS}")
    if meters > 1 and "meter" in {*takes.members, *gives.members}:
        raise DesignError("with many meters, no field may be named meter: that is the tag")
    (fewest, most), words = _words_emitted(program.body), len(gives.members)
    if not most:
        raise DesignError("the program emits nothing, so it has no result")
    # One meter may gather a result over several samples. The words of many would be mixed.
    if not words or not fewest <= words <= most or (meters > 1 and fewest != most):
        emitted = fewest if fewest == most else f"{fewest} to {most}"
        raise DesignError(f"the program emits {emitted} words a sample, and the output payload has {words}")


def check_clock(one_meter_hz: float, meters: int) -> None:
    """Raises `DesignError` if no clock could keep up with so many meters."""
    if meters > 1 and one_meter_hz * meters > FASTEST_CLOCK_HZ:
        most = FASTEST_CLOCK_HZ // one_meter_hz
        raise DesignError(
            f"{meters} meters need a clock of {one_meter_hz * meters / 1e6:.0f} MHz, and the limit is "
            f"{FASTEST_CLOCK_HZ / 1e6:.0f} MHz: one core holds {most:.0f} of this design"
        )
