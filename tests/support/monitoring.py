"""Updates and samples without a board, and monitors as processes of their own."""

import csv
import struct
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np

from gridfreq.live.timeline import Update
from gridfreq.model.design import Design
from gridfreq.model.instrument import Setup, link
from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Readings

ORIGIN = 1_700_000_000
RATE_HZ = 2000
WITH_RELAY = Setup(
    (Design(sample_rate_hz=RATE_HZ),), relay=RelaySettings.parse("under:48.8,over:52"), pps=True
)


def update(start_s, end_s, hertz=50.1, reason=0, gap=False, lost=0, faults=0, trips=0, **more):
    """Reports 10 ms apart, from a board whose sample 0 was at time 0."""
    time_s = np.arange(round(100 * start_s), round(100 * end_s)) / 100 + 0.001
    same = np.ones_like(time_s)
    bound, lock = more.pop("bound", np.nan) * same, more.pop("lock", Lock.FREE)
    columns = time_s, hertz * same, same, same, same, same, np.full(len(same), reason, np.uint8)
    readings = Readings(*columns, frequency_bound_hz=bound, rocof_bound_hz_s=100 * bound)
    more |= {"counts": np.rint(time_s * RATE_HZ).astype(np.int32), "sampled_s": time_s}
    return Update(readings, gap or lost > 0, lost, AdcFault(faults), lock, trips, 0, **more)


def as_released():
    """A filter for `Cable.to_host` that gives the frames of version 1: no bounds, and no blocked stages."""
    parser = link.FrameParser()

    def rewrite(frame):
        words = frame.words[: -2 if frame.kind in (link.Kind.REPORT, link.Kind.REPLY) else None].copy()
        if frame.kind == link.Kind.REPORT:
            words[link.REPORT_WORDS.index("status")] &= 0xFFFFFF
        return link.enclose(struct.pack("<BBH", 1, frame.kind, len(words)) + words.tobytes())

    return lambda data: b"".join(map(rewrite, parser.feed(data)))


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


@contextmanager
def monitors():
    """Gives a function that starts `gridfreq monitor`."""
    with ExitStack() as stack:

        def start(*arguments, **options):
            command = [sys.executable, "-m", "gridfreq", "monitor", *map(str, arguments)]
            process = subprocess.Popen(command, text=True, **{"stderr": subprocess.PIPE} | options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start
