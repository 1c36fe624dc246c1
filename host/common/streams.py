"""Standard streams that can no longer be written."""

import os
from typing import TextIO


def silence(stream: TextIO) -> None:
    """What is still written to it, as by the interpreter's last flush, is dropped."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
