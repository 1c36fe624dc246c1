"""Two quantiles in closed form, as importing SciPy's would double the time that a small file takes."""

import math
from statistics import NormalDist


def chi_squared(freedom: float, chance: float) -> float:
    """The value that is exceeded with this chance, after Wilson and Hilferty."""
    spread = math.sqrt(2 / (9 * freedom))
    return freedom * (1 - spread**2 - NormalDist().inv_cdf(chance) * spread) ** 3


def student(freedom: float, chance: float) -> float:
    """The size of Student's t that is exceeded, either way, with this chance. For 4 degrees or more."""
    normal = NormalDist().inv_cdf(chance / 2)
    return math.sqrt(freedom * math.expm1(normal**2 * (freedom - 1.5) / (freedom - 1) ** 2))
