"""A progress bar for long work, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SHOW_AFTER_S = 1


@contextmanager
def progress_bar(what: str, total: float, wanted: bool = True) -> Iterator[Callable[[float], object]]:
    """Yields a function that takes how far the work has come."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=what, total=total, delay=SHOW_AFTER_S, leave=False, bar_format=layout) as bar:
        yield lambda done: bar.update(min(max(done, 0), total) - bar.n)
