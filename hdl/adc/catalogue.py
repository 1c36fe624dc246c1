"""The ADC controllers by name."""

from collections.abc import Callable

from gridfreq.hdl.adc.ads131m04 import Ads131m04Controller
from gridfreq.hdl.adc.multiplexed import Max11125Controller, Mcp3208Controller
from gridfreq.hdl.adc.ports import Controller
from gridfreq.model.instrument.adc import find_adc

_CONTROLLERS: dict[str, Callable[[float, float, int], Controller]] = {
    "ads131m04": Ads131m04Controller,
    "mcp3208": Mcp3208Controller,
    "max11125": Max11125Controller,
}


def create_controller(name: str, clock_hz: float, sample_rate_hz: float, phases: int) -> Controller:
    """`sample_rate_hz` must be one that the chip gives: see `ADCS[name].sample_rate_hz`."""
    return _CONTROLLERS[find_adc(name).name](clock_hz, sample_rate_hz, phases)
