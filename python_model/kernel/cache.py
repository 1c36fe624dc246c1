"""Where compiled models and simulators are kept between runs."""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

_CHECK_BYTES = 32


@functools.cache
def cache_folder(topic: str) -> Path:
    """A folder under `$GRIDFREQ_CACHE` or the user's cache; a temporary one if that cannot be written."""
    try:
        folder = Path(os.environ.get("GRIDFREQ_CACHE") or user_cache_path("gridfreq")).absolute() / topic
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # the second is for a user with no home at all
        folder = Path(tempfile.mkdtemp(prefix="gridfreq-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def digest(*parts: str) -> str:
    """A short name for this content."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]


def _check(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def read(topic: str, name: str) -> bytes | None:
    """What `write` kept under this name, or None if that is missing or has changed in any way."""
    try:
        kept = (cache_folder(topic) / name).read_bytes()
    except OSError:
        return None
    content = kept[_CHECK_BYTES:]
    return content if kept[:_CHECK_BYTES] == _check(name, content) else None


def write(topic: str, name: str, content: bytes) -> None:
    """Other processes see all of it or none. If there is nowhere to write, nothing is kept."""
    with contextlib.suppress(OSError):
        scratch = cache_folder(topic) / f"{name}.{os.urandom(6).hex()}.tmp"
        try:
            scratch.write_bytes(_check(name, content) + content)
            scratch.replace(scratch.with_name(name))
        finally:
            scratch.unlink(missing_ok=True)
