"""The pin-level ADC models by name."""

from collections.abc import Callable

from gridfreq.model.instrument.adc import find_adc
from gridfreq.sim.adc.ads131m04 import Ads131m04
from gridfreq.sim.adc.chip import Chip
from gridfreq.sim.adc.multiplexed import Max11125, Mcp3208

_CHIPS: dict[str, Callable[[float], Chip]] = {
    "ads131m04": Ads131m04,
    "mcp3208": Mcp3208,
    "max11125": Max11125,
}


def create_chip(name: str, clock_hz: float) -> Chip:
    """Join it to a controller with `wiring.connect(m, controller.pins, chip.pins)`."""
    return _CHIPS[find_adc(name).name](clock_hz)
