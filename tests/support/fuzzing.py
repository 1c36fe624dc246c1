"""Seeded damage to files, and caps on the memory and processor time that reading one may take."""

import os
import re
import signal
import struct
from contextlib import contextmanager
from pathlib import Path

ROUNDS = int(os.environ.get("GRIDFREQ_FUZZ", "1"))
"""How many times the usual number of cases to try."""
MOST_BYTES = 1 << 30
MOST_SECONDS = 20
_USAGE = Path("/proc/self/statm")
CAPPED = _USAGE.exists()

WORDS = [
    *["", "0", "1", "-1", "2", "7", "0.5", "1,5", "50", "1e-300", "1e300", "1e999", "nan", "-inf", "99999"],
    *[
        "4294967295",
        "1e9",
        "1e-9",
        "3A",
        "0D",
        "BINARY",
        "FLOAT32",
        "ASCII",
        '"',
        "\0",
        "\n",
        ",",
        ";",
        "\t",
        " ",
    ],
    *["#", "µs", "time", "12:00:00.5", "2020-13-45 1:00:00", "--- file type: DAT ---", "Sample rate: 0"],
    *[
        "Increment",
        "٣",
        "²",
        "$$$.$",
        "TRIG",
        "FREQ",
        "SAM/CYC_A",
        "SETTINGS",
        "9" * 400,
        "|O",
        "<M8[Y]",
        "()",
    ],
]
_NUMBERS = [
    *(
        struct.pack(order + "I", n)
        for order in "<>"
        for n in (0, 1, 6, 14, 17, 0x7FFFFFFF, 0xFFFFFFFF, 1 << 24)
    ),
    *(struct.pack("<d", x) for x in (0, -1, 1e-300, 1e-9, 1e9, 1e300, float("inf"), float("nan"))),
    *(bytes([n]) for n in (0, 1, 2, 0x7F, 0x80, 0x82, 0x84, 0xFF)),
]
_WORD = re.compile(rb"[\w.+<|\[\]/-]+")


def _place(random, data):
    """Headers are at the start, and an archive's directory at the end."""
    near = min(len(data), int(random.expovariate(1 / random.choice([40, 300]))))
    return random.choice(
        [near, near, len(data) - near, random.randint(0, len(data)), random.randint(0, len(data))]
    )


def _edit(random, data):
    at, size, kind = _place(random, data), 1 << random.randrange(11), random.random()
    if kind < 0.25:
        new = random.choice(_NUMBERS)
        at -= at % len(new) if random.random() < 0.7 else 0
        return data[:at] + new + data[at + len(new) :]
    if kind < 0.45 and at < len(data):
        return data[:at] + bytes([data[at] ^ 1 << random.randrange(8)]) + data[at + 1 :]
    if kind < 0.8 and (word := _WORD.search(data, at)):
        new = random.choice(WORDS).encode()
        # The same slip in every row or frame, or in one.
        return data.replace(word[0], new) if kind < 0.5 else data[: word.start()] + new + data[word.end() :]
    return random.choice(
        [
            data[:at],
            data[:at] + data[at + size :],
            data[:at] + data[at : at + size] * random.choice([2, 20]) + data[at + size :],
            data[:at] + random.randbytes(size) + data[at + size :],
            data[:at] + bytes(size) + data[at + size :],
        ]
    )


def damaged(random, data):
    for _ in range(random.choice([1, 1, 2, 4])):
        data = _edit(random, data)
    return data


def _overdue(*_):
    raise AssertionError(f"more than {MOST_SECONDS} s of processor time")


@contextmanager
def capped():
    """Beyond the caps there is a `MemoryError` or an `AssertionError`. They hold on Linux only."""
    if not CAPPED:
        yield
        return
    import resource

    limits, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGPROF, _overdue)
    cap = int(_USAGE.read_text().split()[0]) * resource.getpagesize() + MOST_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (min([cap, *(n for n in limits if n >= 0)]), limits[1]))
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)
