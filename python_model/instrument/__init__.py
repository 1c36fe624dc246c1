"""What makes engines an instrument: its ADC, time base, relay and link, and the program that joins them."""

from gridfreq.model.instrument.link import DEFAULT_BAUD
from gridfreq.model.instrument.setup import FEWEST_CLOCKS_A_BIT, MAX_TRIM_PPM, Setup, check_trim

__all__ = ["DEFAULT_BAUD", "FEWEST_CLOCKS_A_BIT", "MAX_TRIM_PPM", "Setup", "check_trim"]
