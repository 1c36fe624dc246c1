"""Bounds that stay true when they are printed."""

import numpy as np

from gridfreq.model.readings import Floats


def round_up(bound: Floats, decimals: int) -> Floats:
    """The least numbers with so many decimals that are not below the bounds."""
    scale = 10.0**decimals
    nearest = np.rint(bound * scale)
    return (nearest + (nearest / scale < bound)) / scale
