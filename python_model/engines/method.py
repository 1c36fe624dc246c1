"""What the three methods have in common: what they are told, and what they report."""

from typing import Protocol

from gridfreq.model.design import Design
from gridfreq.model.engines.bound import Margins
from gridfreq.model.engines.coarse import Grain
from gridfreq.model.engines.front import Front
from gridfreq.model.engines.swing import Smoothness
from gridfreq.model.engines.tuning import Steps
from gridfreq.model.engines.units import PERIOD
from gridfreq.model.formats import DELAY, HERTZ, MAGNITUDE, TURNS
from gridfreq.model.kernel import Fixed, Format


class Guide(Protocol):
    """What a method may read of the stages that judge it, as they stood after the last sample."""

    following: Fixed
    """The frequency to tune to."""
    lost: int
    """Not 0 when the method should start again from nominal."""

    @property
    def filling(self) -> int:
        """Not 0 until the filters have filled after reset."""

    @property
    def blind(self) -> int:
        """Not 0 while nothing is known of the frequency."""


class Method:
    """A way to measure. `step` sets the attributes from `frequency` on."""

    lag_cycles = 0
    """How long the tuning takes to follow its guide."""
    has_phasor = True
    """If not, `magnitude` is only a rough level."""
    periods = 0
    """How many cycles of its window follow the signal's period."""
    droop = 0.0
    """Its error on a smooth swing, as a share of the bend over half periods, if that is to be undone."""
    margins = Margins()

    def __init__(self, design: Design, window_cycles: float, span_cycles: float = 0) -> None:
        self.window_cycles = window_cycles
        """The input that one result depends on, at nominal frequency."""
        self.span_cycles = span_cycles or window_cycles / 4
        """How far to look before and after a result, for its ROCOF and its bound."""
        self.grain = Grain()
        """Of the lines that keep its results. The method steps it."""
        self.smoothness = Smoothness(design)
        """The method gives it each frequency, from before any long filter, which would smooth noise too."""
        self.steps = Steps(design)
        self.filtered: dict[str, Format] = {}
        """What its filters give, if they can be pipelined."""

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

    def finish(self, front: Front, guide: Guide, *filtered: Fixed) -> None:
        """The rest of a `step`, where the filters run elsewhere."""
        raise NotImplementedError

    def widen(self, bound: Fixed, rocof: Fixed) -> Fixed:
        """The bound, with any error that the method alone knows of."""
        return bound

    def tune(self, step: Fixed, period_f_bits: int = 8) -> None:
        self.tuning = self.steps.in_range(step)
        self.period = self.steps.period(self.tuning, period_f_bits)
