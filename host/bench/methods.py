"""The tables of docs/methods.md: every method on the same cases, and each beside its source's figures."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gridfreq.api.comparing import compare
from gridfreq.bench.method_bounds import COUNT, LOOK_AHEAD_S, bounds_table
from gridfreq.bench.tables import table, update
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.methods import ALL_NAMES, create
from gridfreq.model.readings import Readings
from gridfreq.model.signals import Signal, ramp, tone
from gridfreq.model.signals.scenarios import SCENARIOS, Scenario
from gridfreq.model.software.angle_recurrence import AngleRecurrence
from gridfreq.model.software.autocorrelation import Autocorrelation
from gridfreq.model.software.dft_phasor import DftPhasor
from gridfreq.model.software.estimator import SoftwareEstimator
from gridfreq.model.software.fourier_zero_crossing import FourierZeroCrossing
from gridfreq.model.software.iterative_les import IterativeLes
from gridfreq.model.software.method import Method
from gridfreq.model.software.ten_second_count import INTERVAL_S
from gridfreq.model.trials.accuracy import CASES, STEP_BAND_HZ, Trial, trials

NEAR_NOMINAL_MHZ = {
    "angle-recurrence": 1,
    "fourier-zero-crossing": 3,
    "zero-crossing": 5,
    "autocorrelation": 5,
    "dft-phasor": 15,
    "les": 20,
    "iterative-les": 20,
    "three-point": 50,
    "orthogonal": 1,
}
"""The limits on a clean 16-bit tone within 0.15 Hz of nominal, for a method and its variants."""
LEAST_SPEED = 50

_MOVING = ("ramp1", "ramp15", "pm", "step")
"""The cases whose frequency moves, for which a count over 10 s has no figure."""
_MOSTLY_VALID = 0.85
_DRAWS = 16
"""As in the engines' table, so that the two judge the same signals."""


def _figure(value: float) -> str:
    return "<0.01" if value < 0.01 else f"{value:.2g}" if value < 10 else f"{value:.0f}"


def _rows(trial: Trial, name: str, nominal_hz: int) -> Readings:
    """All rows, at 80 a cycle. An engine gets its samples unscaled, as for its own table."""
    if name in HARDWARE_METHODS:
        return trial.rows(Design(name, nominal_hz))
    end_s = INTERVAL_S - 0.01 if name == COUNT else trial.end_s
    scenario = Scenario("", end_s + LOOK_AHEAD_S, lambda _: trial.signal)
    return compare(
        scenario, [name], nominal_hz=nominal_hz, rate_hz=80 * nominal_hz, start_s=trial.start_s, end_s=end_s
    ).readings[name]


def case_figure(case: str, trial: Trial, rows: Readings) -> float:
    """The largest error in mHz; for noise the RMS; for step, ms."""
    # A row with no reading at all is as far out as can be.
    errors = np.nan_to_num(1000 * np.abs(trial.errors_hz(rows)), nan=np.inf)
    if case == "step":
        return float(1000 * np.ptp(rows.time_s[errors > 1000 * STEP_BAND_HZ]))
    return float(np.sqrt(np.mean(errors**2)) if case == "noise" else errors.max())


def _judge(trial: Trial, name: str, case: str, nominal_hz: int = 50) -> tuple[float, float]:
    """A trial's figure, and the share of its rows that is valid."""
    rows = _rows(trial, name, nominal_hz)
    return case_figure(case, trial, rows), float(rows.valid.mean())


def _case(name: str, case: str) -> str:
    if name == COUNT and case in _MOVING:
        return ""
    figure, valid = max(_judge(trial, name, case) for trial in trials(case, 50, _DRAWS))
    return _figure(figure) if valid >= _MOSTLY_VALID or case == "step" else f"({_figure(figure)})"


def _near_nominal_mhz(name: str) -> float:
    return max(
        _judge(Trial(tone(nominal + offset, 1000 * offset), 0.5, 1), name, "near nominal", nominal)[0]
        for nominal in (50, 60)
        for offset in np.linspace(-0.15, 0.15, 11)
    )


def _speed(name: str, nominal_hz: int, phases: int, seconds: int = 30) -> float:
    """Seconds of signal in a second of CPU time, once compiled, at the best of three."""
    estimator = create(name, nominal_hz, phases)
    samples = tone(nominal_hz + 0.1).sample(estimator.sample_rate_hz, seconds, phases)
    estimator.process(samples[:1000])
    spent = []
    for _ in range(3):
        started = time.process_time()
        estimator.process(samples)
        spent.append(time.process_time() - started)
    return seconds / min(spent)


def _side_by_side() -> tuple[str, bool]:
    rows, met = [], True
    for name in ALL_NAMES:
        near, speed = _near_nominal_mhz(name), min(_speed(name, 50, 1), _speed(name, 60, 3))
        good = near <= NEAR_NOMINAL_MHZ.get(name.partition(":")[0], np.inf) and speed >= LEAST_SPEED
        label = f"`{name}`" if good else f"`{name}` **misses a target**"
        rate = f"{create(name).sample_rate_hz:g}"
        rows.append(
            [
                label,
                rate,
                _figure(near),
                *(_case(name, case) for case in CASES),
                "" if name in HARDWARE_METHODS else f"{float(f'{speed:.2g}'):.0f}",
            ]
        )
        met &= good
    return table(["Method", "Rate, Hz", "near nominal", *CASES, "Speed"], rows), met


def _worst(method: Callable[[], Method], *signals: Signal, bits: int = 16) -> str:
    worst = []
    for signal in signals:
        estimator = SoftwareEstimator(method(), 1)
        readings = estimator.process(signal.sample(estimator.sample_rate_hz, 2.5, bits=bits))
        readings = readings[readings.time_s > 0.55]
        worst.append(1000 * np.abs(readings.frequency_hz - signal.frequency_hz(readings.time_s)).max())
    return _figure(np.max(worst))


def _published() -> str:
    recurrence, iterative = partial(AngleRecurrence, 60), partial(IterativeLes, 60)
    mains = replace(tone(49.877), noise_db=60).distorted({3: 0.03, 5: 0.03})
    upper, lower = (
        [tone(hz, 10) for hz in np.arange(low, high, 0.25)] for low, high in ((46, 70.1), (40, 46))
    )
    rows = [
        ["`autocorrelation` [2]", "59.87 Hz", "0.6", _worst(partial(Autocorrelation, 60), tone(59.87))],
        [
            "`angle-recurrence` [3]",
            "harmonics 5, 7, 10 and 20",
            "0.2",
            _worst(recurrence, SCENARIOS["recurrence-harmonics"].signal(60)),
        ],
        [
            "",
            "two interharmonics",
            "2",
            _worst(recurrence, SCENARIOS["recurrence-interharmonics"].signal(60)),
        ],
        ["", "1 Hz/s", "1.0", _worst(recurrence, ramp(60, 65, 1, 0.5))],
        ["", "15 Hz/s from 55 Hz", "5.7", _worst(recurrence, ramp(55, 90, 15, 0.5))],
    ]
    for hertz, published in ((2, "12, 15.1"), (5, "30.9")):
        rows.append(
            [
                "",
                f"10 % amplitude modulation at {hertz} Hz",
                published,
                _worst(recurrence, tone(60).modulated(hertz, 0.1)),
            ]
        )
    for hertz, published in ((3, "5.4"), (4, "11.0"), (5, "49.1")):
        rows.append(
            [
                "",
                f"0.1 rad phase modulation at {hertz} Hz",
                published,
                _worst(recurrence, tone(60).modulated(hertz, 0, 0.1)),
            ]
        )
    rows += [
        [
            "`fourier-zero-crossing` [4]",
            "49.877 Hz, 12 bits at 5 kHz; our harmonics and noise",
            "under 3",
            _worst(partial(FourierZeroCrossing, 50, 5, 5000), mains, bits=12),
        ],
        [
            "",
            "magnitude steps to 200 and 20 %",
            "not sensitive",
            _worst(partial(FourierZeroCrossing, 50), SCENARIOS["fourier-magnitude-steps"].signal(50)),
        ],
        [
            "`dft-phasor` [3]",
            "60.010 Hz at 1020 Hz, not averaged",
            "15",
            _worst(partial(DftPhasor, 60, 17, 1), tone(60.01)),
        ],
        ["", "the same, averaged", "5", _worst(partial(DftPhasor, 60, 17, 16), tone(60.01))],
        ["`iterative-les` [5]", "nominal", "10", _worst(iterative, tone(60, 10))],
        ["", "46 to 70 Hz", "20", _worst(iterative, *upper)],
        ["", "40 to 46 Hz", "20", _worst(iterative, *lower)],
    ]
    return table(["Method", "Signal", "Published, mHz", "Measured, mHz"], rows)


def run(docs: Path) -> bool:
    side_by_side, met = _side_by_side()
    update(docs / "methods.md", "methods", side_by_side)
    update(docs / "methods.md", "published", _published())
    bounds, held = bounds_table()
    update(docs / "methods.md", "bounds", bounds)
    return met and held
