"""Frames without a board, a cable that can go wrong, and the virtual boards that the tests share."""

import os
import select
import threading
import time
import tty
from dataclasses import replace

import numpy as np

from gridfreq.model.design import Design
from gridfreq.model.instrument import Setup, link
from gridfreq.model.instrument.program import InstrumentInputs, InstrumentProgram
from gridfreq.model.kernel import wrap
from gridfreq.model.readings import Readings

TWO_ENGINES = Setup(
    (Design(sample_rate_hz=2400), Design("orthogonal", sample_rate_hz=2400)), "mcp3208", 6_000_000
)
"""One phase at 1 Mbaud, with neither relay nor 1PPS."""


def frame_bytes(kind, words):
    return link.enclose(np.array([link.header(kind, len(words)), *words], "<i4").tobytes())


def report(count, settings=80, **words):
    """The words of a report. Those not given are 0."""
    words |= {"count": wrap(count), "settings": settings}
    return np.array([words.get(name, 0) for name in link.REPORT_WORDS], np.int32)


def run_program(setup, counts, program=None, **columns):
    """The words of each step, and the frames, from the instrument's program run as plain Python."""
    program, steps = program or InstrumentProgram(setup), []
    columns |= dict(zip("abc", counts.T, strict=False))
    for row in zip(*np.broadcast_arrays(*columns.values()), strict=True):
        steps.append([])
        program.step(InstrumentInputs(**dict(zip(columns, map(int, row), strict=True))), steps[-1])
    words, frames = np.array([word for step in steps for word in step[1:]], np.int32), []
    while len(words) > (length := words[0] >> 16 if len(words) else 0):
        frames.append(link.Frame(words[0] >> 8 & 0xFF, words[1 : 1 + length]))
        words = words[1 + length :]
    return steps, frames


def until(condition, seconds=120):
    """Wait for something that a simulation in another process will bring about."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def gather(updates, enough):
    """Updates up to the first of which `enough` is true."""
    gathered = []
    for update in updates:
        gathered.append(update)
        if enough(update):
            return gathered
        assert update.readings.time_s[-1] < gathered[0].readings.time_s[0] + 20, "it never happened"


def joined(updates):
    return Readings.join([update.readings for update in updates])


def with_frames(change):
    """A filter for `Cable.to_host` that passes each frame through `change`, which may return None."""
    parser = link.FrameParser()

    def rewrite(data):
        frames = (change(replace(frame, words=frame.words.copy())) for frame in parser.feed(data))
        return b"".join(frame_bytes(frame.kind, frame.words) for frame in frames if frame is not None)

    return rewrite


class Cable:
    """Stands between a board's port and a new one, `port`. Bytes pass through `to_host` and `to_board`."""

    def __init__(self, board_port, folder):
        self.folder, self.port = folder, str(folder / "ttyUSB0")
        self.to_host = self.to_board = bytes
        self._board_port = board_port
        self._thread = None

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        self._ends = (os.open(self._board_port, os.O_RDWR | os.O_NOCTTY), *os.openpty())
        for end in self._ends:
            tty.setraw(end)
        os.set_blocking(self._ends[1], False)
        os.symlink(os.ttyname(self._ends[2]), self.port)
        self._plugged = True
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._plugged = False
            self._thread.join()
            self._thread = None
            os.unlink(self.port)
            for end in self._ends:
                os.close(end)

    def _carry(self):
        board, host, _ = self._ends
        while self._plugged:
            ready = select.select([board, host], [], [], 0.02)[0]
            if host in ready:
                os.write(board, self.to_board(os.read(host, 4096)))
            if board in ready:
                data = self.to_host(os.read(board, 4096))
                if select.select([], [host], [], 0)[1]:
                    os.write(host, data)
