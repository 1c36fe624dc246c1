"""Makes a stage of arithmetic from the model's source, and the two that every pipelined engine has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import make_dataclass
from typing import Any

from gridfreq.hdl.dedicated import Logic
from gridfreq.hdl.shapes import layout_of
from gridfreq.model.design import Design
from gridfreq.model.engines.front import Front, channel_format
from gridfreq.model.engines.meter import Meter
from gridfreq.model.formats import BOUNDED_WORDS, MEASUREMENT_FORMATS, SAMPLE_FORMATS
from gridfreq.model.instrument.relay import Relay, RelaySettings
from gridfreq.model.kernel import UQ, Fixed, Format, Output, emit

FLAG = UQ(1, 0)
CHANNELS = ("alpha", "beta")

Formats = Mapping[str, Format]


class _Function:
    """A kernel function of fixed-point values, as a program."""

    def __init__(self, function: Callable[..., Sequence[Fixed | int]], takes: Formats) -> None:
        self._function, self._takes = function, list(takes.items())

    def step(self, inputs: Any, out: Output) -> None:
        values = [format.from_word(getattr(inputs, name)) for name, format in self._takes]
        for result in self._function(*values):
            emit(out, result)


def stage(function: Callable[..., Sequence[Fixed | int]], takes: Formats, gives: Formats) -> Logic:
    """Logic whose payloads are a kernel function's arguments and results, in order."""
    inputs = make_dataclass("Inputs", [(name, int) for name in takes])
    return Logic(_Function(function, takes), inputs, layout_of(takes), layout_of(gives))


class Engine:
    """The model of one engine, in the pieces from which its first and last stages are made."""

    def __init__(self, design: Design, relay: RelaySettings | None) -> None:
        self.front, self.meter = Front([design]), Meter(design)
        self._relay = None if relay is None else Relay(relay, design.sample_rate_hz)
        self.channels = CHANNELS[: len(self.front.channels)]
        self.wave = {"fault": FLAG} | dict.fromkeys(self.channels, channel_format(design))
        """What the first stage gives. The last needs it too, for the quality index and the level."""
        self._for_relay = {"unlatch": FLAG} if relay and relay.latches else {}
        self.wave |= self._for_relay
        self._unlatch = 0
        bits = dict.fromkeys(("trips", "blocked"), UQ(len(relay.stages), 0)) if relay else {}
        self.results, self._stages = MEASUREMENT_FORMATS | bits, (1 << len(relay.stages)) - 1 if relay else 0

    def first_stage(self) -> Logic:
        return stage(self.to_wave, SAMPLE_FORMATS | self._for_relay, self.wave)

    def to_wave(self, a: Fixed, b: Fixed, c: Fixed, fault: Fixed, *unlatch: Fixed) -> tuple[Fixed, ...]:
        return fault, *self.front.vector(a.word, b.word, c.word), *unlatch

    def keep(self, wave: Sequence[Fixed]) -> None:
        self.front.keep(wave[1 : 1 + len(self.channels)], wave[0].word)
        if self._for_relay:
            self._unlatch = wave[-1].word

    def supervise(self) -> tuple[Fixed | int, ...]:
        """After the method has reported. Gives the `results`."""
        self.meter.supervise(self.front)
        result = self.meter.result
        words = [getattr(result, name) for name in BOUNDED_WORDS]
        if self._relay is None:
            return tuple(words)
        trips = self._relay.judge(self.meter.prompt, self._unlatch)
        return *words, trips & self._stages, self._relay.blocked & self._stages
