"""Simulates the netlist of the fullest iCEBreaker build, with nothing changed to make it quick."""

from pathlib import Path

from gridfreq.bench.rates import BUILDS, default_instrument
from gridfreq.boards.catalogue import ICEBREAKER
from gridfreq.boards.instrument import Instrument
from gridfreq.model.instrument.adc import ADCS, DEFAULT_RATE_HZ
from gridfreq.sim.as_built import built_netlist, check_netlist


def shipped_instrument() -> Instrument:
    """That of `make icebreaker-all`."""
    return default_instrument(ICEBREAKER, ADCS[ICEBREAKER.default_adc], *BUILDS["all three"], DEFAULT_RATE_HZ)


def run(docs: Path) -> bool:
    instrument = shipped_instrument()
    check_netlist(built_netlist(instrument, ICEBREAKER), instrument.setup, ICEBREAKER)
    print("The netlist's frames equal the model, and its pins equal the source design's in every clock.")
    return True
