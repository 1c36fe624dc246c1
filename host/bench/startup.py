"""How long `gridfreq measure` takes on a short fault record, which is nearly all start-up."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gridfreq.bench.tables import table, update
from gridfreq.model.errors import InputError, ToolError

LIMIT = 4
"""Times the import of numpy."""
RECORD = Path("shared/recordings/go-comtrade/test1.cfg")
"""From the folder that holds the checkout."""

_ROUNDS = 9


def _seconds(arguments: list[str], cache: Path) -> float:
    environment = {**os.environ, "GRIDFREQ_CACHE": str(cache)}
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise ToolError(f"python {' '.join(arguments)} failed: {done.stderr.strip()}")
    return seconds


def run(docs: Path) -> bool:
    record = docs.resolve().parents[1] / RECORD
    if not record.is_file():
        raise InputError(f"{record}: is missing, and start-up is measured on it")
    measure = ["-m", "gridfreq", "measure", str(record)]
    rounds = []
    with tempfile.TemporaryDirectory() as scratch:
        # They take turns, so that a busy moment slows them alike.
        for number in range(_ROUNDS):
            cache = Path(scratch) / str(number)
            rounds.append([_seconds(line, cache) for line in (["-c", "import numpy"], measure, measure)])
    numpy, cold, warm = map(min, zip(*rounds, strict=True))
    names = {"`import numpy`": numpy, "`measure`, warm cache": warm, "`measure`, empty cache": cold}
    rows = [(name, f"{seconds:.2f}", f"{seconds / numpy:.1f}") for name, seconds in names.items()]
    update(docs / "performance.md", "startup", table(("Process", "Seconds", "Times numpy"), rows))
    return warm <= LIMIT * numpy
