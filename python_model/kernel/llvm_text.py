"""Writes one LLVM function as text, which is many times quicker than building it from llvmlite's objects."""

from collections.abc import Callable


class Function:
    """The instructions so far. A value is its name in the text: `%v7`, or a number."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.slots: list[str] = []
        """The `alloca` of each local variable, which belongs at the top."""
        self._names = 0

    def name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def do(self, instruction: str) -> None:
        self.lines.append(f"  {instruction}")

    def value(self, instruction: str) -> str:
        name = f"%{self.name()}"
        self.do(f"{name} = {instruction}")
        return name

    def label(self, name: str) -> None:
        self.lines.append(f"{name}:")

    def slot(self, kind: str, first: str) -> str:
        """The address of a new local variable, set here to `first`."""
        name = f"%{self.name()}"
        self.slots.append(f"  {name} = alloca {kind}")
        self.do(f"store {kind} {first}, ptr {name}")
        return name

    def at(self, array: str, index: str | int, kind: str = "i32") -> str:
        """The address of an element."""
        return self.value(f"getelementptr {kind}, ptr {array}, i64 {index}")

    def load(self, address: str, kind: str = "i32") -> str:
        return self.value(f"load {kind}, ptr {address}, align 4")

    def long(self, word: str) -> str:
        return self.value(f"sext i32 {word} to i64")

    def add_to(self, slot: str, kind: str, value: str) -> None:
        total = self.value(f"add {kind} {self.value(f'load {kind}, ptr {slot}')}, {value}")
        self.do(f"store {kind} {total}, ptr {slot}")

    def branch(
        self, test: str, then: Callable[[], object], otherwise: Callable[[], object], rare: bool = False
    ) -> None:
        first, second, end = self.name(), self.name(), self.name()
        weights = ', !prof !{!"branch_weights", i32 1, i32 2000}' if rare else ""
        self.do(f"br i1 {test}, label %{first}, label %{second}{weights}")
        for label, write in ((first, then), (second, otherwise)):
            self.label(label)
            write()
            self.do(f"br label %{end}")
        self.label(end)

    def loop(self, stop: str, step: int, body: Callable[[str], object]) -> None:
        """Run `body` on 0, `step`, and so on while that is below `stop`: on 0 in any case."""
        counter, start, end = self.slot("i64", "0"), self.name(), self.name()
        self.do(f"br label %{start}")
        self.label(start)
        index = self.value(f"load i64, ptr {counter}")
        body(index)
        following = self.value(f"add nuw nsw i64 {index}, {step}")
        self.do(f"store i64 {following}, ptr {counter}")
        self.do(f"br i1 {self.value(f'icmp slt i64 {following}, {stop}')}, label %{start}, label %{end}")
        self.label(end)
