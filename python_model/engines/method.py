"""What the three methods have in common: what they are told, and what they report."""

from typing import Protocol

from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.tuning import Steps
from gridfreq.model.engines.units import PERIOD
from gridfreq.model.formats import DELAY, HERTZ, MAGNITUDE, TURNS
from gridfreq.model.kernel import Fixed


class Guide(Protocol):
    """What a method may read of the stages that judge it, as they stood after the last sample."""

    following: Fixed
    """The frequency to tune to."""
    lost: int
    """Not 0 when the method should start again from nominal."""

    @property
    def filling(self) -> int:
        """Not 0 until the filters have filled after reset."""


class Method:
    """A way to measure. `step` sets the attributes from `frequency` on."""

    lag_cycles = 0
    """How long the tuning takes to follow its guide."""
    wary_quality = 0.0
    """An index below this is a sign of a fault. 0 where the tuning lags so far that a ramp lowers it too."""
    has_phasor = True
    """If not, `magnitude` serves only to judge the signal's level."""

    def __init__(
        self, design: Design, window_cycles: float, span_cycles: float = 0, bend_hz: float = 0
    ) -> None:
        self.window_cycles = window_cycles
        """The input that one result depends on, at nominal frequency."""
        self.span_cycles = span_cycles or window_cycles / 4
        """How far to look before and after a result, for its ROCOF and for abrupt change."""
        self.bend_hz = bend_hz or min(0.3, 1.2 / window_cycles)
        """The default of `Design.max_bend_hz`: about a quarter of the pulse from a 10 degree jump."""
        self.steps = Steps(design)

        # One instant.
        self.frequency = HERTZ(0)
        self.magnitude = MAGNITUDE(0)
        self.phase = TURNS(0)
        self.delay = DELAY(0)
        self.unlocked = 0
        """Not 0 while the method knows that it has not found the signal."""
        self.tuning = self.steps.nominal
        """The step that the method takes the signal to have, within the tracked range."""
        self.period = PERIOD(0)
        """The reciprocal of `tuning`."""

    def step(self, front: Front, guide: Guide) -> None:
        raise NotImplementedError

    def tune(self, step: Fixed, period_f_bits: int = 4) -> None:
        self.tuning = self.steps.in_range(step)
        self.period = self.steps.period(self.tuning, period_f_bits)
