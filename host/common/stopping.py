"""Ending a long run as Ctrl-C does, whoever asks."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
"""Ctrl-C, a service manager's stop, a terminal that has gone, and Ctrl-Break on Windows."""


class Stopping:
    """Within it each of those signals raises KeyboardInterrupt, unless it was ignored, as under `nohup`."""

    def __init__(self) -> None:
        self._busy = self._asked = False

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
            if signal.getsignal(number) != signal.SIG_IGN:
                self._stack.callback(signal.signal, number, signal.signal(number, self._stop))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _stop(self, number: int, _: object) -> None:
        insists = self._asked and number == signal.SIGINT
        self._asked = True
        if insists or not self._busy:
            raise KeyboardInterrupt

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """A stop waits for the end of the block, which only a second Ctrl-C cuts short."""
        self._busy, self._asked = True, False
        try:
            yield
        finally:
            self._busy = False
        if self._asked:
            raise KeyboardInterrupt
