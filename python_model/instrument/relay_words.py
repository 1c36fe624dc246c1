"""A relay's settings as the words that its program reads, and that the link carries."""

import enum
from collections.abc import Callable, Sequence

from gridfreq.model.errors import DesignError
from gridfreq.model.formats import MAGNITUDE
from gridfreq.model.instrument.relay_settings import LONGEST_WINDOW_S, MAX_STAGES, RelaySettings, Stage
from gridfreq.model.kernel import Format, Q

WORDS_VERSION = 1
LEVEL = Q(16)
"""A frequency, a ROCOF or a change of frequency, as a stage compares it with its limits."""
SHARE = Q(16)
HISTORY_SLOTS = 128
"""The most frequencies that are kept for ROCOF windows."""
MODE_BITS = 4

_ANY_FREQUENCY_HZ = -1000
"""The limit of a stage without supervision."""


class Mode(enum.IntFlag):
    ON = 1
    FALLING = 2
    ROCOF = 4
    EITHER_SIGN = 8


class StageWord(enum.IntEnum):
    """Limits are negated for a falling stage, so that beyond is always above. Times are in samples."""

    MODE = 0
    """`Mode`, and above it the window, rounded down to whole grains."""
    PICK_UP_HZ = 1
    DROP_OUT_HZ = 2
    PICK_UP_HZ_S = 3
    DROP_OUT_HZ_S = 4
    WINDOW = 5
    DELAY = 6
    LEAST_TRIP = 7


STAGE_WORDS = len(StageWord)


class SharedWord(enum.IntEnum):
    """These follow the words of all `MAX_STAGES`."""

    UNDERVOLTAGE = MAX_STAGES * STAGE_WORDS
    RATED = enum.auto()
    RELEASE = enum.auto()
    HOLD = enum.auto()
    LATCHES = enum.auto()
    VERSION = enum.auto()


SETTINGS_WORDS = max(SharedWord) + 1


def grain(sample_rate_hz: float) -> int:
    """Samples from one frequency that is kept to the next: about 16 ms, and odd, as a `Carousel` needs."""
    return int(LONGEST_WINDOW_S * sample_rate_hz / (HISTORY_SLOTS - 2)) + 1 | 1


def _stage_words(stage: Stage, sample_rate_hz: float) -> list[int]:
    sign = -1 if stage.falling else 1
    own = [sign * stage.threshold, sign * stage.threshold - (stage.hysteresis or 0)]
    mode = Mode.ON | Mode.FALLING * stage.falling | Mode.EITHER_SIGN * stage.either_sign
    limits = [*own, 0, 0]
    if stage.kind == "rocof":
        supervision = _ANY_FREQUENCY_HZ if stage.supervision_hz is None else sign * stage.supervision_hz
        mode, limits = mode | Mode.ROCOF, [supervision, supervision, *own]
    window, *times = (round(s * sample_rate_hz) for s in (stage.window_s, stage.delay_s, stage.least_trip_s))
    whole = window - window % grain(sample_rate_hz)
    return [int(mode) | whole << MODE_BITS, *(LEVEL(limit).word for limit in limits), window, *times]


def to_words(settings: RelaySettings, sample_rate_hz: float) -> list[int]:
    if settings.rated_rms > 1:
        raise DesignError(
            f"in hardware, rated_rms is a share of full scale, up to 1, not {settings.rated_rms:g}"
        )
    words = [word for stage in settings.stages for word in _stage_words(stage, sample_rate_hz)]
    return [
        *words,
        *[0] * (SharedWord.UNDERVOLTAGE - len(words)),
        SHARE(settings.undervoltage).word,
        MAGNITUDE(settings.rated_rms).word,
        round(settings.release_s * sample_rate_hz),
        round(settings.hold_s * sample_rate_hz),
        sum(stage.latch << bit for bit, stage in enumerate(settings.stages)),
        WORDS_VERSION,
    ]


def _shortest(near: float, fits: Callable[[float], bool]) -> float:
    """The number of fewest decimals that fits, which is most likely the one that was set."""
    return next((round(near, places) for places in range(12) if fits(round(near, places))), near)


def _value(word: int, format: Format, less: float = 0) -> float:
    return _shortest(word * 2.0**-format.f_bits - less, lambda value: format(value + less).word == word)


def _seconds(samples: int, sample_rate_hz: float) -> float:
    return _shortest(samples / sample_rate_hz, lambda seconds: round(seconds * sample_rate_hz) == samples)


def _stage(words: Sequence[int], latch: bool, sample_rate_hz: float) -> Stage:
    mode = words[StageWord.MODE]
    sign, rocof = -1 if mode & Mode.FALLING else 1, bool(mode & Mode.ROCOF)
    own = StageWord.PICK_UP_HZ_S if rocof else StageWord.PICK_UP_HZ
    pick_up, supervision = _value(words[own], LEVEL), _value(words[StageWord.PICK_UP_HZ], LEVEL)
    return Stage(
        "rocof" if rocof else "under" if sign < 0 else "over",
        sign * pick_up,
        _seconds(words[StageWord.DELAY], sample_rate_hz),
        abs(_value(words[own + 1], LEVEL, less=pick_up)),
        sign * supervision if rocof and supervision != _ANY_FREQUENCY_HZ else None,
        _seconds(words[StageWord.WINDOW], sample_rate_hz),
        bool(mode & Mode.EITHER_SIGN),
        latch,
        _seconds(words[StageWord.LEAST_TRIP], sample_rate_hz),
    )


def from_words(words: Sequence[int], sample_rate_hz: float) -> RelaySettings:
    """The settings that give these words. Raises `DesignError` if there are none."""
    if len(words) != SETTINGS_WORDS or words[SharedWord.VERSION] != WORDS_VERSION:
        raise DesignError(f"its relay's settings are not of version {WORDS_VERSION}")
    each = [words[bit * STAGE_WORDS : (bit + 1) * STAGE_WORDS] for bit in range(MAX_STAGES)]
    settings = RelaySettings(
        tuple(
            _stage(own, bool(words[SharedWord.LATCHES] >> bit & 1), sample_rate_hz)
            for bit, own in enumerate(each)
            if own[StageWord.MODE]
        ),
        _value(words[SharedWord.UNDERVOLTAGE], SHARE),
        _seconds(words[SharedWord.RELEASE], sample_rate_hz),
        _value(words[SharedWord.RATED], MAGNITUDE),
        _seconds(words[SharedWord.HOLD], sample_rate_hz),
    )
    if to_words(settings, sample_rate_hz) != list(words):
        raise DesignError("its relay's settings are not such as gridfreq writes")
    return settings
