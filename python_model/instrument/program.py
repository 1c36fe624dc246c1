"""What the instrument does with each sample: measure, keep time, trip, and choose the frames to send."""

import enum
from dataclasses import dataclass, make_dataclass

import numpy as np

from gridfreq.model.engines.front import Front
from gridfreq.model.engines.meter import Meter
from gridfreq.model.formats import Measurement
from gridfreq.model.instrument.link import (
    CAPTURE_BLOCK,
    REPLY_WORDS,
    REPORT_WORDS,
    Kind,
    Settings,
    Status,
    capture_words,
    header,
)
from gridfreq.model.instrument.relay import Relay
from gridfreq.model.instrument.relay_words import SETTINGS_WORDS
from gridfreq.model.instrument.setup import Setup
from gridfreq.model.instrument.timebase import TimeBase
from gridfreq.model.kernel import Output, Table, emit, wrap

_REPORT = header(Kind.REPORT, len(REPORT_WORDS))
_REPLY = header(Kind.REPLY, len(REPLY_WORDS))
_RELAY = header(Kind.RELAY, SETTINGS_WORDS)


class Request(enum.IntFlag):
    IDENTITY = 1
    RELAY_SETTINGS = 2
    RELAY_RESET = 4


@dataclass
class InstrumentInputs:
    a: int = 0
    b: int = 0
    c: int = 0
    faults: int = 0
    """`AdcFault` bits."""
    pps_clocks: int = -1
    interval_clocks: int = 0
    trim: int = 0
    """These three are the time base's."""
    settings: int = 0
    room: int = 1
    """Not 0 when the transmit buffer can take `most_words` at once and a whole capture frame."""
    identify: int = 0
    """The bits of what the host has asked for since the last sample, as `Request` names them."""
    injected: int = 0
    """Not 0 when the sample came from the host."""
    bank: int = 0
    """Where the settings in force start in the table of a relay that can be changed."""


def measured_field(engine: int, word: str) -> str:
    """The input that carries one word of an engine that runs elsewhere."""
    return f"{word}_{engine}"


class _Engines:
    """The instrument's engines, as part of its program."""

    def __init__(self, setup: Setup) -> None:
        self._front = Front(setup.designs)
        self._meters = [Meter(design) for design in setup.designs]
        self.inputs: type = InstrumentInputs
        self.results = [meter.result for meter in self._meters]
        self.prompt = self._meters[0].prompt

    def step_first(self, inputs: InstrumentInputs, out: Output) -> None:
        self._front.step(inputs.a, inputs.b, inputs.c, inputs.faults)
        self._meters[0].step(self._front)

    def step_others(self) -> None:
        for meter in self._meters[1:]:
            meter.step(self._front)


class _Supervisors(_Engines):
    """Engines whose filters have hardware of their own. What those give are more inputs."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._given = [
            [(measured_field(engine, word), format) for word, format in meter.method.filtered.items()]
            for engine, meter in enumerate(self._meters)
        ]
        more = [(name, int, 0) for words in self._given for name, _ in words]
        self.inputs = make_dataclass("MeasuredInputs", more, bases=(InstrumentInputs,))

    def step_first(self, inputs: InstrumentInputs, out: Output) -> None:
        self._front.step(inputs.a, inputs.b, inputs.c, inputs.faults)
        lost = 0
        for engine, meter in enumerate(self._meters):
            filtered = [format.from_word(getattr(inputs, name)) for name, format in self._given[engine]]
            meter.method.finish(self._front, meter.supervisor.guidance, *filtered)
            meter.supervise(self._front)
            lost |= meter.supervisor.guidance.lost << engine
        emit(out, lost)

    def step_others(self) -> None:
        pass


class InstrumentProgram:
    """The first word that a step emits is the `Status`, for the pins. The rest are frames, end to end.

    An identity, relay or capture frame stays open over several samples, and a report that falls due waits
    for its end. A frame for which there is no room is not begun, so the program never waits for the line.

    Without `with_engines` it filters nothing itself, and its `inputs` have each `measured_field` too.
    A word then comes before the status, with a bit for each engine that has lost the signal.
    """

    def __init__(self, setup: Setup, with_engines: bool = True) -> None:
        self._engines = _Engines(setup) if with_engines else _Supervisors(setup)
        self.inputs = self._engines.inputs
        self._time = TimeBase(setup.sample_rate_hz)
        self._has_pps = setup.pps
        self._changeable = changeable = setup.changeable_relay
        self.relay = Relay(setup.relay, setup.sample_rate_hz, changeable=changeable) if setup.relay else None
        self._reported = Measurement()

        identity = np.frombuffer(setup.identity(), "<i4")
        self._identity = Table(identity[::-1])
        self._identity_header = header(Kind.IDENTITY, len(identity))
        self._capture_header = header(Kind.CAPTURE, capture_words(setup.phases))
        self._three_phase = setup.phases == 3
        self.longest_frame = max(len(identity), capture_words(setup.phases), SETTINGS_WORDS)
        self.most_words = setup.phases + 1 + len(REPORT_WORDS) + 2
        """Of frames, in one step: the end of a capture frame, a report, and the start of the next."""

        self.count = -1
        """The number of this sample since reset, modulo 2**32."""
        self._faults = 0
        self._since_report = 0
        self._asked = 0
        self._identity_left = 0
        self._capture_left = 0
        self._relay_left = 0

    def step(self, inputs: InstrumentInputs, out: Output) -> None:
        self.count = wrap(self.count + 1)
        self._engines.step_first(inputs, out)
        self._keep_time(inputs)
        self._faults |= inputs.faults
        requests = inputs.identify
        status = self._status(inputs, requests)
        emit(out, status)
        # After the relay, which then trips sooner and has more registers to work in.
        self._engines.step_others()

        room = inputs.room
        if self._capture_left:
            self._capture_left -= 1
            emit(out, inputs.a << 8 | inputs.faults)
            if self._three_phase:
                emit(out, inputs.b)
                emit(out, inputs.c)
        if self._identity_left and room:
            self._identity_left -= 1
            emit(out, self._identity[self._identity_left])
        if self.relay is not None and self._relay_left and room:
            emit(out, self.relay.table[self.relay.bank - self._relay_left + SETTINGS_WORDS])
            self._relay_left -= 1
        self._since_report += 1
        self._asked |= requests
        if not self._capture_left and not self._identity_left and not self._relay_left:
            settings = inputs.settings
            if self._since_report >= settings & Settings.DIVIDER.mask:
                self._since_report = 0
                if room:
                    self._report(inputs, out, settings, status)
            if room:
                self._open_frame(out, settings)

    def _keep_time(self, inputs: InstrumentInputs) -> None:
        """Injected samples have no clock to correct, so their measurements stay the engine's own."""
        if not inputs.injected:
            if self._has_pps:
                self._time.step(inputs.pps_clocks, inputs.interval_clocks, inputs.trim)
            else:
                self._time.follow(inputs.trim)

    def _status(self, inputs: InstrumentInputs, requests: int) -> int:
        first, relay = self._engines.prompt, self.relay
        status = self._faults | first.reason << Status.REASON.shift
        if self._has_pps:
            status |= self._time.lock << Status.LOCK.shift
        if relay is not None:
            if self._changeable:
                relay.bank = inputs.bank
            frequency = self._time.corrected(first.raw_frequency)
            relay.sense(frequency, first.frequency_bound, first.rocof, first.magnitude, first.delay)
            status |= (
                relay.act(first.rocof, first.rocof_bound, requests & Request.RELAY_RESET)
                << Status.TRIPS.shift
            )
            status |= wrap(relay.blocked << Status.BLOCKED.shift)
        return status

    def _report(self, inputs: InstrumentInputs, out: Output, settings: int, status: int) -> None:
        time, reported = self._time, self._reported
        if inputs.injected:
            emit(out, _REPLY)
        else:
            for word in (_REPORT, settings, inputs.trim, status, time.correction, time.second_age):
                emit(out, word)
        emit(out, self.count)
        self._faults = 0

        engine = settings & Settings.ENGINE.mask
        results = self._engines.results
        reported.take(results[0])
        for number in range(1, len(results)):
            if engine == number << Settings.ENGINE.shift:
                reported.take(results[number])
        reported.frequency = time.corrected(reported.frequency)
        reported.raw_frequency = time.corrected(reported.raw_frequency)
        reported.send(out)

    def _open_frame(self, out: Output, settings: int) -> None:
        if self._asked & Request.IDENTITY:
            self._asked ^= Request.IDENTITY
            self._identity_left = len(self._identity.values)
            emit(out, self._identity_header)
        elif self.relay is not None and self._asked & Request.RELAY_SETTINGS:
            self._asked ^= Request.RELAY_SETTINGS
            self._relay_left = SETTINGS_WORDS
            emit(out, _RELAY)
        elif settings & Settings.CAPTURE.mask:
            self._capture_left = CAPTURE_BLOCK
            emit(out, self._capture_header)
            emit(out, wrap(self.count + 1))
