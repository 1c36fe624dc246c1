"""A board as an engine: samples go down the line, and its words come back to be checked."""

import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np

from gridfreq.formats.recording import chunks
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

MOST_TRIES = 5
"""For each block of samples."""

_SAMPLE_WORDS = 4
_RESENT_SAMPLES = 4096


class BoardEngine(Engine):
    """Engine `number` of a board, from reset. A context manager: outside it the board is live.

    `words` gives the board's words, and counts those that differ from the model's. A board that sends
    an older version of the frames holds an older model, so it is not `compared`.

    When the line loses a frame, the board is reset and sent every sample again, and `say` is told.
    """

    def __init__(self, board: Board, number: int, say: Callable[[str], object] = lambda _: None) -> None:
        super().__init__(board.setup.designs[number])
        self.samples = 0
        self.differences = 0
        self.first_difference = ""
        self.compared = True
        self._connection, self._say = board.connection, say
        self._settings = Settings.word(1, number)
        self._line = threading.Lock()
        self._done = threading.Event()
        self._keeper = threading.Thread(target=self._keep_attention, daemon=True)

    def __enter__(self) -> Self:
        self._connection.send(Command.INJECT, self._settings)
        self._sent = tempfile.TemporaryFile()
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._keeper.join()
        self._sent.close()
        with suppress(LinkLost):
            self._connection.send(Command.LIVE)

    def _keep_attention(self) -> None:
        """The board must not go back to its ADC while the host is busy, or is waiting on its own output."""
        while not self._done.wait(INJECTION_TIMEOUT_S / 8):
            with self._line, suppress(LinkLost):
                self._connection.send(Command.CONFIGURE, self._settings)

    def _run(self, inputs: Words) -> Words:
        with self._line:
            replies = self._replies(inputs)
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

    def _replies(self, inputs: Words) -> Words:
        """A lost reply spoils no other, so each try need only bring those that are still missing."""
        replies, missing = np.empty((len(inputs), len(BOUNDED_WORDS)), np.int32), np.ones(len(inputs), bool)
        for tries in range(MOST_TRIES):
            if tries and not self._start_again():
                continue
            for row, words in (self._exchange(inputs, self.samples) or {}).items():
                replies[row], missing[row] = words, False
            if not missing.any():
                self._sent.seek(0, os.SEEK_END)
                self._sent.write(inputs.tobytes())
                return replies
        raise LinkLost(
            f"{self._connection.port}: the link lost a frame within the first {self.samples + len(inputs)} "
            f"samples on each of {MOST_TRIES} tries; check the cable"
        )

    def _start_again(self) -> bool:
        """Whether the board is back where it was after the last block."""
        self._say(f"{self._connection.port}: the link lost a frame; starting again")
        self._connection.send(Command.INJECT, self._settings)
        self._sent.seek(0)
        for first, stop in chunks(0, self.samples, _RESENT_SAMPLES):
            earlier = np.frombuffer(self._sent.read(4 * _SAMPLE_WORDS * (stop - first)), np.int32)
            if self._exchange(earlier.reshape(-1, _SAMPLE_WORDS), first) is None:
                return False
        return True

    def _exchange(self, inputs: Words, first: int) -> dict[int, Words] | None:
        """The replies that came, by row. The board counts the samples that it takes from `first`, so only
        the last reply shows that none was lost on the way there. Without it, this gives None.

        No more is ever unanswered than the board's buffer holds, with room for one other command.
        """
        window = BUFFER_BYTES - len(encode_command(Command.CONFIGURE, [self._settings]))
        commands = (
            encode_command(Command.BAD_SAMPLE if row[3] else Command.SAMPLE, row[:3]) for row in inputs
        )
        replies: dict[int, Words] = {}
        unanswered: list[int] = []
        following, answered, heard = next(commands, b""), 0, time.monotonic()
        while answered < len(inputs):
            burst = b""
            while following and sum(unanswered) + len(following) <= window:
                unanswered.append(len(following))
                burst, following = burst + following, next(commands, b"")
            self._connection.write(burst)
            for frame in self._connection.receive():
                if frame.kind == Kind.REPLY and len(frame.words) == len(REPLY_WORDS):
                    row = wrap(int(frame.words[0]) - first)
                    if answered <= row < answered + len(unanswered):
                        del unanswered[: row + 1 - answered]
                        replies[row], answered, heard = frame.words[1:], row + 1, time.monotonic()
                        self.compared = frame.version == FRAME_VERSION
            if time.monotonic() > heard + PATIENCE_S:
                return None
        return replies
