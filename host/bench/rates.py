"""The sample rates that each build can take, from the compiler's counts of clocks and the ADCs' limits."""

import functools
from pathlib import Path

from gridfreq.bench.tables import table, update
from gridfreq.boards.build import family_for
from gridfreq.boards.catalogue import ICEBREAKER, ULX3S, Board
from gridfreq.boards.instrument import Instrument
from gridfreq.boards.rates import highest_rate_hz, rates_hz
from gridfreq.model.design import HARDWARE_METHODS, Design
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.adc import ADCS, Adc
from gridfreq.model.instrument.relay import RelaySettings

Engines = tuple[tuple[str, str], ...]
"""The method and the profile of each."""


def _protection(*methods: str) -> Engines:
    return tuple((method, "protection") for method in methods)


_METERING = (("tracker", "metering"),)
BUILDS: dict[str, tuple[Engines, str]] = {
    **{method: (_protection(method), "shared") for method in HARDWARE_METHODS},
    "tracker, metering": (_METERING, "shared"),
    "orthogonal and bfunction": (_protection("orthogonal", "bfunction"), "shared"),
    "all three": (_protection(*HARDWARE_METHODS), "shared"),
    "all three, both profiles": (_protection(*HARDWARE_METHODS) + _METERING, "shared"),
    **{f"{method}, pipelined": (_protection(method), "pipelined") for method in ("orthogonal", "bfunction")},
}


def default_instrument(
    board: Board, adc: Adc, engines: Engines, architecture: str, wanted_hz: float
) -> Instrument:
    """As `gridfreq build` makes it, when its other options are left alone."""
    rate_hz = adc.sample_rate_hz(board.clock_hz, wanted_hz)
    designs = tuple(Design(method, 50, rate_hz, 3, profile) for method, profile in engines)
    setup = Setup(designs, adc.name, board.clock_hz, relay=RelaySettings.default(50), pps=True)
    instrument = Instrument(setup, architecture)
    family_for(instrument, board)
    return instrument


def highest_rates_hz(board: Board, engines: Engines, architecture: str) -> list[int | None]:
    """With each ADC. The engines' limit is sought once, with the ADC that offers the most rates."""
    if architecture != "shared" and not board.pipelined_family:
        return [None] * len(ADCS)
    offered = {adc: rates_hz(adc, board.clock_hz, 3) for adc in ADCS.values()}
    finest = max(offered, key=lambda adc: len(offered[adc]))
    limit = highest_rate_hz(
        offered[finest], functools.partial(default_instrument, board, finest, engines, architecture)
    )
    return [max((rate for rate in rates if rate <= (limit or 0)), default=None) for rates in offered.values()]


def run(docs: Path) -> bool:
    boards = (ICEBREAKER, ULX3S)
    header = [f"{board.clock_hz / 1e6:g} MHz, {adc.upper()}" for board in boards for adc in ADCS]
    rows = [
        [name, *(rate or "none" for board in boards for rate in highest_rates_hz(board, *build))]
        for name, build in BUILDS.items()
    ]
    update(docs / "building.md", "rates", table(["Engines", *header], rows))
    return True
