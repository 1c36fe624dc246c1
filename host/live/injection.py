"""A board as an engine: samples go down the line, and its words come back to be checked."""

import threading
import time
from collections import deque
from contextlib import suppress
from typing import Self

import numpy as np

from gridfreq.live.board import Board
from gridfreq.live.connection import PATIENCE_S, LinkLost
from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import BOUNDED_WORDS
from gridfreq.model.instrument.link import (
    BUFFER_BYTES,
    FRAME_VERSION,
    INJECTION_TIMEOUT_S,
    REPLY_WORDS,
    Command,
    Kind,
    Settings,
    encode_command,
)
from gridfreq.model.kernel import wrap
from gridfreq.model.kernel.machine import Words


class BoardEngine(Engine):
    """Engine `number` of a board, from reset. A context manager: outside it the board is live.

    `words` gives the board's words, and counts those that differ from the model's. A board that sends
    an older version of the frames holds an older model, so it is not `compared`.
    """

    def __init__(self, board: Board, number: int) -> None:
        super().__init__(board.setup.designs[number])
        self.samples = 0
        self.differences = 0
        self.first_difference = ""
        self.compared = True
        self._connection = board.connection
        self._settings = Settings.word(1, number)
        self._line = threading.Lock()
        self._done = threading.Event()
        self._keeper = threading.Thread(target=self._keep_attention, daemon=True)

    def __enter__(self) -> Self:
        self._connection.send(Command.INJECT, self._settings)
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._keeper.join()
        with suppress(LinkLost):
            self._connection.send(Command.LIVE)

    def _keep_attention(self) -> None:
        """The board must not go back to its ADC while the host is busy, or is waiting on its own output."""
        while not self._done.wait(INJECTION_TIMEOUT_S / 8):
            with self._line, suppress(LinkLost):
                self._connection.send(Command.CONFIGURE, self._settings)

    def _run(self, inputs: Words) -> Words:
        with self._line:
            replies = self._exchange(inputs)
        if self.compared:
            self._compare(replies, super()._run(inputs))
        self.samples += len(replies)
        return replies

    def _compare(self, replies: Words, expected: Words) -> None:
        differing = np.argwhere(replies != expected)
        if len(differing) and not self.differences:
            row, column = differing[0]
            self.first_difference = (
                f"the {BOUNDED_WORDS[column]} word of sample {self.samples + row} is "
                f"{replies[row, column]} from the board and {expected[row, column]} from the model"
            )
        self.differences += len(differing)

    def _exchange(self, inputs: Words) -> Words:
        """No more is ever unanswered than the board's buffer holds, with room for one other command."""
        replies = np.empty((len(inputs), len(BOUNDED_WORDS)), np.int32)
        window = BUFFER_BYTES - len(encode_command(Command.CONFIGURE, [self._settings]))
        commands = (
            encode_command(Command.BAD_SAMPLE if row[3] else Command.SAMPLE, row[:3]) for row in inputs
        )
        unanswered: deque[int] = deque()
        following, answered, heard = next(commands, b""), 0, time.monotonic()
        while answered < len(inputs):
            burst = b""
            while following and sum(unanswered) + len(following) <= window:
                unanswered.append(len(following))
                burst, following = burst + following, next(commands, b"")
            self._connection.write(burst)
            for frame in self._connection.receive():
                if frame.kind == Kind.REPLY and len(frame.words) == len(REPLY_WORDS):
                    if not unanswered or frame.words[0] != wrap(self.samples + answered):
                        raise self._lost(answered)
                    replies[answered], answered, heard = frame.words[1:], answered + 1, time.monotonic()
                    unanswered.popleft()
                    self.compared = frame.version == FRAME_VERSION
            if time.monotonic() > heard + PATIENCE_S:
                raise self._lost(answered)
        return replies

    def _lost(self, answered: int) -> LinkLost:
        """A lost command is seen here too, since one reply then never comes. It is no fault of the engine."""
        return LinkLost(
            f"{self._connection.port}: the link lost a frame within the first {self.samples + answered + 1} "
            "samples; check the cable and try again"
        )
