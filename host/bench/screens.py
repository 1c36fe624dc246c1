"""One oscilloscope screen: how often the fit's row is valid, and whether its bound covers its error."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridfreq.api.measuring import measure
from gridfreq.bench.tables import table, update
from gridfreq.model.design import Design
from gridfreq.model.readings import Floats

CYCLES = (1.2, 1.5, 2, 3)
_SCREENS = 100
_LEAST_COVERED = 0.995
_HARMONICS = {2: 0.005, 3: 0.04, 4: 0.002, 5: 0.05, 7: 0.03, 9: 0.01, 11: 0.02, 13: 0.015, 23: 0.005}
"""The largest size of each."""


@dataclass(frozen=True)
class Scope:
    bits: int = 8
    noise_counts: float = 0.7
    points: tuple[int, ...] = (600, 1000, 1400, 2500, 10_000)
    peak: tuple[float, float] = (0.5, 0.85)
    """The fundamental's range, as a share of the rail."""


SCOPES = {
    "12 bits, 1 count of noise": Scope(12, 1),
    "12 bits, 120 points": Scope(12, 1, (120,)),
    "8 bits, no noise": Scope(noise_counts=0),
    "8 bits, 0.7 counts": Scope(),
    "8 bits, 0.7 counts, clipped": Scope(peak=(1, 1.15)),
    "8 bits, 2 counts": Scope(noise_counts=2),
}


def capture(scope: Scope, cycles: float, random: np.random.Generator) -> tuple[Floats, float, float]:
    """Samples in volts, their rate and the true frequency, with any phase, offset and harmonics."""
    hertz, points = random.choice([50, 60]) + random.uniform(-2, 2), random.choice(scope.points)
    angle = 2 * np.pi * (cycles * np.arange(points) / points + random.random())
    wave = np.cos(angle) + random.uniform(-0.05, 0.05)
    for order, most in _HARMONICS.items():
        if order * cycles < points / 2:
            wave += random.uniform(0, most) * np.cos(order * angle + random.uniform(0, 2 * np.pi))
    rail = 2 ** (scope.bits - 1)
    counts = np.rint(rail * random.uniform(*scope.peak) * wave + random.normal(0, scope.noise_counts, points))
    return np.clip(counts, -rail, rail - 1) * 400 / rail, points * hertz / cycles, hertz


def sweep(scope: Scope, cycles: float, count: int) -> Floats:
    """Validity, error and bound of each screen's row."""
    random, found = np.random.default_rng([scope.bits, round(10 * cycles)]), []
    for _ in range(count):
        samples, rate_hz, hertz = capture(scope, cycles, random)
        rows = measure(samples, sample_rate_hz=rate_hz)
        row = rows.valid.argmax()
        found.append((rows.valid[row], abs(rows.frequency_hz[row] - hertz), rows.frequency_bound_hz[row]))
    return np.array(found).T


def run(docs: Path) -> bool:
    results = {name: [sweep(scope, cycles, _SCREENS) for cycles in CYCLES] for name, scope in SCOPES.items()}
    rows = [
        [
            name,
            *(
                f"{valid.mean():.0%}, {1000 * (valid * error).max():.0f} mHz".replace("%", " %")
                for valid, error, _ in own
            ),
        ]
        for name, own in results.items()
    ]
    valid, error, bound = np.hstack([result for own in results.values() for result in own])
    covered = (error <= bound)[valid == 1]
    total = f"The bound covers the error in {covered.sum()} of the {len(covered)} valid rows."
    update(
        docs / "recordings.md",
        "screens",
        f"{table(['Capture', *(f'{c:g} cycles' for c in CYCLES)], rows)}\n\n{total}",
    )
    return bool(covered.mean() >= _LEAST_COVERED and (valid * error).max() <= Design.max_bound_hz)
