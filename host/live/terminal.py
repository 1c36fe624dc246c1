"""A stream for messages that can neither hold up a run nor end it."""

import os
import threading
from contextlib import suppress
from queue import Queue
from typing import Self, TextIO

from gridfreq.common.streams import silence

_MOST_WAITING = 1000
_USUAL_WIDTH = 80


class Terminal:
    """A context manager. A thread writes for it, since Ctrl-S or a stalled ssh session makes a write wait."""

    def __init__(self, stream: TextIO) -> None:
        self.redraws = stream.isatty() and os.environ.get("TERM") != "dumb"
        self.has_unicode = "utf" in (stream.encoding or "").lower()
        self._stream = stream
        self._waiting: Queue[str | None] = Queue()
        self._thread = threading.Thread(target=self._write_all, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._waiting.put(None)
        while self._thread.is_alive():
            self._thread.join(0.1)  # on Windows, Ctrl-C does not end a wait that has no timeout

    @property
    def behind(self) -> bool:
        return not self._waiting.empty()

    @property
    def width(self) -> int:
        with suppress(OSError):
            return os.get_terminal_size(self._stream.fileno()).columns or _USUAL_WIDTH
        return _USUAL_WIDTH

    def write(self, text: str) -> bool:
        """Whether it was taken, which it is unless the stream is far behind."""
        if taken := self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put(text)
        return taken

    def _write_all(self) -> None:
        while (text := self._waiting.get()) is not None:
            try:
                self._stream.write(text)
                self._stream.flush()
            except OSError:
                self.redraws = False
                silence(self._stream)
