"""Standard streams that can no longer be written."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from gridfreq.model.errors import ToolError


def silence(stream: TextIO | io.FileIO) -> None:
    """What is still written to it, as by the interpreter's last flush, is dropped."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class _StandardOutput(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise
            silence(self)
            raise ToolError(f"standard output: cannot be written: {error.strerror}") from None


@contextmanager
def naming_standard_output() -> Iterator[None]:
    """The system's error for a full disk names no file, so within this a redirected output names itself."""
    usual = sys.stdout
    if usual is not sys.__stdout__ or usual is None or usual.isatty():
        yield
        return
    usual.flush()
    buffer = io.BufferedWriter(_StandardOutput(usual.fileno(), "w", closefd=False))
    named = io.TextIOWrapper(buffer, usual.encoding, usual.errors, line_buffering=usual.write_through)
    with named, redirect_stdout(named):
        yield
