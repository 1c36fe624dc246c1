"""The tracker beside other estimators, all measured in one run on the same samples."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from gridfreq.bench import synchropmu
from gridfreq.bench.methods import case_figure
from gridfreq.bench.tables import table, update
from gridfreq.compliance.limits import Requirements
from gridfreq.compliance.reference import create_reference
from gridfreq.model.design import Design
from gridfreq.model.engines.meter import Meter
from gridfreq.model.readings import Readings
from gridfreq.model.signals import tone
from gridfreq.model.trials.accuracy import Trial, trials

_CASES = ("pure", "2nd harmonic", "ramp1", "ramp15", "am", "pm", "noise", "step", "out of band")
_NOMINAL_HZ, _RATE_HZ = 50, 12800
_SELECTIVE_S = 0.1
"""A shorter window is not meant to reject a tone out of band."""
_HOW = """SynchroPMU is not part of this project, and the table is left as it is. To measure it again:
    git clone https://github.com/chemsallioua/SynchroPMU DIR && git -C DIR checkout 00de5f5
    python -m gridfreq.bench peers --synchropmu DIR
"""


class Peer(NamedTuple):
    name: str
    window_s: float
    rows: Callable[[Trial], Readings]


def _ours(name: str, design: Design) -> Peer:
    return Peer(
        name, Meter(design).method.window_cycles / design.nominal_hz, lambda trial: trial.rows(design)
    )


def standard_filter() -> Peer:
    """The standard's M filter for 50 reports a second, on three phases at its own rate."""
    requirements = Requirements("M", _NOMINAL_HZ, 50)

    def rows(trial: Trial) -> Readings:
        reference = create_reference(requirements)
        readings = reference.process(trial.signal.sample(reference.sample_rate_hz, trial.end_s + 0.3, 3))
        return readings[(readings.time_s >= trial.start_s) & (readings.time_s <= trial.end_s)]

    # Its first reading lies half of the window and of the differences' two samples before time 0.
    reference = create_reference(requirements)
    first_s = reference.process(tone(_NOMINAL_HZ).sample(reference.sample_rate_hz, 0.01, 3)).time_s[0]
    window_s = -2 * first_s - 1 / reference.sample_rate_hz
    return Peer("The standard's M filter, three phases, 800 Hz", window_s, rows)


def figure(peer: Peer, case: str) -> float:
    """The worst of a case's trials."""
    harmonic = [Trial(tone(49).distorted({2: 0.1}), end_s=2)]
    chosen = harmonic if case == "2nd harmonic" else trials(case, _NOMINAL_HZ)
    return max(case_figure(case, trial, peer.rows(trial)) for trial in chosen)


def _row(peer: Peer) -> list[str]:
    cases = _CASES if peer.window_s > _SELECTIVE_S else _CASES[:-1]
    figures = [1000 * peer.window_s, *(figure(peer, case) for case in cases)]
    cells = [
        f"{each:.2g}" if each < 1 else f"{each:.3g}" if each < 999 else f"{each:.0f}" for each in figures
    ]
    return [peer.name, *cells, *[""] * (len(_CASES) - len(cases))]


def _peers(checkout: Path, folder: Path) -> list[Peer]:
    library = synchropmu.build(checkout, folder)
    name = f"SynchroPMU {synchropmu.commit(checkout)}".strip()
    p, m = (synchropmu.SynchroPmu(library, checkout, folder, kind, _RATE_HZ) for kind in "pm")
    return [
        Peer(f"{name}, class P", p.window_s, p.rows),
        _ours("**protection**", Design(sample_rate_hz=_RATE_HZ)),
        _ours("**protection**, three phases", Design(sample_rate_hz=_RATE_HZ, phases=3)),
        Peer(f"{name}, class M", m.window_s, m.rows),
        _ours("**`window_s=0.12`**", Design(sample_rate_hz=_RATE_HZ, window_s=0.12)),
        _ours("**metering**", Design(sample_rate_hz=_RATE_HZ, profile="metering")),
        standard_filter(),
        _ours("**metering**, three phases, 2 kHz", Design(sample_rate_hz=2000, phases=3, profile="metering")),
    ]


def run(docs: Path, checkout: Path | None = None) -> bool:
    """These are figures to beat, not limits, so nothing here can be missed."""
    if checkout is None:
        print(_HOW)
        return True
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(peer) for peer in _peers(checkout, Path(folder))]
    update(docs / "performance.md", "peers", table(["", "window (ms)", *_CASES], rows))
    return True
