"""Compiles the software methods' loops with numba, into the cache that the model uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gridfreq.model.kernel.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """`numba.njit` with a cache. numba's own raises if neither the install nor the home can be written."""
    usual = numba.config.CACHE_DIR
    try:
        # numba reads this as it decorates, so other users of numba in this process never see it.
        numba.config.CACHE_DIR = str(cache_folder("numba"))
        return cast(Function, numba.njit(cache=True)(function))
    except (OSError, RuntimeError):
        return cast(Function, numba.njit(function))
    finally:
        numba.config.CACHE_DIR = usual
