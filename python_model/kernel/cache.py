"""Where compiled models and simulators are kept between runs."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

from platformdirs import user_cache_path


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
