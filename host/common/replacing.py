"""Output files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridfreq.model.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 1 << 16


def lacks_room(error: OSError) -> bool:
    """Whether a write failed for want of space. The system does not say to which file."""
    return error.errno in _NO_ROOM and not error.filename


def _is_full(scratch: Path) -> bool:
    """Whether a file that is to be thrown away cannot grow."""
    try:
        with scratch.open("ab") as file:
            file.write(bytes(_PROBE_BYTES))
    except OSError:
        return True
    return False


@contextmanager
def _naming(path: str | os.PathLike[str], scratch: Path | None) -> Iterator[None]:
    """The block may write other files too, so this one is tried before it is blamed."""
    try:
        yield
    except OSError as error:
        if lacks_room(error) and (scratch is None or _is_full(scratch)):
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        raise


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if target.exists() and not target.is_file():  # a pipe or a device has no content to lose
        with _naming(path, None):
            yield target
        return
    target = target.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        with _naming(path, scratch):
            yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
