"""What a relay knows of the frequency: the reading, a longer mean, and their past, each with its bound."""

from gridfreq.model.engines.coarse import Carousel
from gridfreq.model.formats import DELAY, HERTZ, ROCOF, UNKNOWN_BOUND_HZ
from gridfreq.model.instrument.relay_words import LEVEL, grain
from gridfreq.model.kernel import Fixed, Q, clamp

MEAN_POLE_S = 0.04
"""The mean has two poles of this time constant."""
UNKNOWN = HERTZ(UNKNOWN_BOUND_HZ)
WIDEST_BOUND_HZ = 32
"""`Evidence` takes a narrower bound than this, or `UNKNOWN`. With its margins it then stays below that."""

_STEADY_S = 0.25
_AVERAGED_AWAY = Q(16)(0.8)
"""The share of a steady bound, from noise or a tone, that the mean is rid of."""
_SLOW_S = 0.07
"""An engine with a longer delay has done the averaging itself."""
_QUICK_S = 0.035
"""With a longer delay, even a phase jump may give a level reading for a while."""
_CALM_S, _CALM_HZ_S_A_HZ = 0.01, 8
"""The reading is level when its ROCOF has been under so much for each hertz of its bound, for so long."""
_QUIET_HZ = 0.02
"""A steady bound below this is no noise to speak of."""
_VIOLENT_HZ = 1
"""What a bound has above this counts twice."""
_WEIGHT = Q(30)
_DOUBT_BITS = 12
_MOST_DOUBT = (1 << _DOUBT_BITS) - 1
_COARSE = Q(HERTZ.f_bits - _DOUBT_BITS, HERTZ.unit)


def weight(seconds: float, sample_rate_hz: float) -> Fixed:
    """Of each sample, in a mean with this time constant."""
    return _WEIGHT(1 / (1 + seconds * sample_rate_hz))


class _TwoPoles:
    def __init__(self, sample_rate_hz: float, first: Fixed) -> None:
        self._weight = weight(MEAN_POLE_S, sample_rate_hz)
        self._inner = self._outer = first

    def step(self, value: Fixed) -> Fixed:
        self._inner += HERTZ.round((value - self._inner) * self._weight)
        self._outer += HERTZ.round((self._inner - self._outer) * self._weight)
        return self._outer


class Evidence:
    """After `step`, the reading and a mean of it, each with the bound that the relay allows it.

    The mean's bound is the same mean of the engine's bounds, less most of their steady part. So an event,
    which may push the reading one way, counts in full, and noise or a tone does not.
    """

    def __init__(self, sample_rate_hz: float) -> None:
        self.frequency, self.bound = self.mean, self.mean_bound = HERTZ(0), UNKNOWN
        self._means = _TwoPoles(sample_rate_hz, self.mean)
        self._mean_bounds = _TwoPoles(sample_rate_hz, self.mean_bound)
        self._steady, self._rise = HERTZ(0), weight(_STEADY_S, sample_rate_hz)
        self._slow, self._quick = (DELAY(seconds * sample_rate_hz) for seconds in (_SLOW_S, _QUICK_S))
        self._calm, self._calm_left = round(_CALM_S * sample_rate_hz), 0

    def step(self, frequency: Fixed, bound: Fixed, rocof: Fixed, delay: Fixed) -> None:
        counted = allowed = bound
        self._calm_left = max(self._calm_left - 1, 0)
        if abs(rocof) >= ROCOF.floor(bound * _CALM_HZ_S_A_HZ) or delay > self._quick:
            self._calm_left = self._calm
        if bound < UNKNOWN:
            if delay < self._slow:
                self._steady = min(self._steady + HERTZ.round((bound - self._steady) * self._rise), bound)
                counted = bound - HERTZ.round(self._steady * _AVERAGED_AWAY)
            if not self._calm_left:
                # The engine holds an event's bound for a cycle or two. A level reading has left the event.
                allowed = max(HERTZ.floor(bound / 2), self._steady)
            # The bound is the larger of an event's and the noise's, but their errors add.
            allowed += max(self._steady - _QUIET_HZ, HERTZ(0))
            # In a large phase jump the error can pass its bound for a moment.
            allowed += clamp(allowed - _VIOLENT_HZ, 0, WIDEST_BOUND_HZ)
        self.frequency, self.bound = frequency, allowed
        self.mean, self.mean_bound = self._means.step(frequency), self._mean_bounds.step(counted)


class Past:
    """Frequencies and their bounds, one pair in each grain, for ages up to `oldest` samples and a grain.

    A word has the frequency to 0.25 mHz and, below it, how far the bound is under 1 Hz. So 0 is unknown.
    """

    def __init__(self, oldest: int, sample_rate_hz: float) -> None:
        self._kept = Carousel(1 << (oldest // grain(sample_rate_hz) + 1).bit_length(), Q(0))

    def keep(self, frequency: Fixed, bound: Fixed, due: int) -> None:
        # One more for each of the two that is rounded down.
        trust = min(_COARSE.floor(bound).word + 2, _MOST_DOUBT) ^ _MOST_DOUBT
        self._kept.turn(Q(0).from_word(frequency.word & ~_MOST_DOUBT | trust), due)

    def change(self, frequency: Fixed, bound: Fixed, age: int) -> tuple[Fixed, Fixed]:
        """To this frequency from the one that was kept `age` samples ago, and the bound of that change."""
        word = self._kept.line[age & self._kept.slots - 1].word
        trust = word & _MOST_DOUBT
        then = LEVEL.floor(HERTZ.from_word(word - trust))
        doubt = LEVEL.of(_COARSE.from_word(trust ^ _MOST_DOUBT)) if trust else LEVEL(UNKNOWN_BOUND_HZ)
        return frequency - then, bound + doubt
