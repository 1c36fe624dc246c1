"""Peak memory and processor time of `gridfreq measure` on long recordings."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from gridfreq.bench.tables import table, update
from gridfreq.model.errors import ToolError

LIMIT_MB = 400
LINEARITY = 1.3
"""Ten hours may take this much more than ten times one hour, for timing noise."""

_HOUR_S = 3600
_WATCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
sys.exit(status)
"""
"""A child's peak starts from its parent's size, so a small process stands between it and the benchmarks."""


@dataclass(frozen=True)
class Case:
    what: str
    suffix: str
    seconds: float
    signal_flags: str = ""
    flags: str = "--rate 1"


CASES = (
    Case("1 hour, WAV, 4 kHz", ".wav", _HOUR_S),
    Case("10 hours, WAV, 4 kHz", ".wav", 10 * _HOUR_S),
    Case("10 hours, WAV, 4 kHz", ".wav", 10 * _HOUR_S, flags="--plot plot.png"),
    Case("10 minutes, WAV, 4 kHz", ".wav", 600, flags="--rate all --plot plot.png"),
    Case("10 minutes, FLAC, 48 kHz", ".flac", 600, "--sample-rate 48000"),
    Case("1 hour, COMTRADE, three phases, 4.8 kHz", ".cfg", _HOUR_S, "--phases 3 --sample-rate 4800"),
    Case("10 minutes, CSV, three phases, 4 kHz", ".csv", 600, "--phases 3"),
)


def _gridfreq(line: str, folder: Path) -> tuple[float, float]:
    """Peak resident megabytes and processor seconds of a whole process."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "gridfreq", *line.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise ToolError(f"gridfreq {line} failed: {done.stderr.strip()}")
    peak, seconds = map(float, done.stdout.split())
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6, seconds


def run(docs: Path) -> bool:
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _gridfreq("signal tone -o short.wav", folder)
        _gridfreq("measure short.wav", folder)  # fills the compiler's cache
        for case in CASES:
            name = f"{case.seconds:g}{case.suffix}"
            if not (folder / name).exists():
                _gridfreq(
                    f"signal noise --frequency 50.02 --seconds {case.seconds} {case.signal_flags} -o {name}",
                    folder,
                )
            results.append(_gridfreq(f"measure {name} {case.flags}", folder))
    rows = [
        (c.what, f"`{c.flags}`", f"{mb:.0f}", f"{cpu:.1f}")
        for c, (mb, cpu) in zip(CASES, results, strict=True)
    ]
    update(
        docs / "measuring.md",
        "memory",
        table(("Recording", "Flags", "Peak memory, MB", "Processor time, s"), rows),
    )
    return max(mb for mb, _ in results) < LIMIT_MB and results[1][1] <= LINEARITY * 10 * results[0][1]
