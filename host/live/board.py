"""A board on a serial port: its identity, and its live readings."""

import argparse
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from gridfreq.live.connection import PATIENCE_S, Connection, LinkLost
from gridfreq.live.timeline import Timeline, Update, named
from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError, InputError, ToolError
from gridfreq.model.instrument import Setup, check_trim, link
from gridfreq.model.instrument.link import Command, Kind, Settings
from gridfreq.model.instrument.relay_settings import RelaySettings
from gridfreq.model.instrument.relay_words import from_words, to_words
from gridfreq.model.instrument.timebase import trim_word
from gridfreq.model.kernel.machine import Words

if TYPE_CHECKING:
    from gridfreq.sim.virtual import VirtualBoard

VIRTUAL = "virtual"
"""The name of the port on which a simulated board is started."""

_REPEAT_S = 0.3
"""A command that has had no effect is sent again after this long."""
_TRIES, _RESETS = 8, 3
_BATCH = link.BUFFER_BYTES // (2 * (link.COMMAND_BYTES + link.CRC_BYTES) + 2) - 1
"""Commands that are sure to fit in the board's buffer, with one more."""
_GATHER_S = 0.02
_LINE_SHARE = 0.9
"""Of the line's capacity, the most that a request may fill."""


def engine_names(designs: Sequence[Design]) -> str:
    return ", ".join(f"{design.method} ({design.profile})" for design in designs)


def add_port_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags for `Board.open`."""
    add, baud = parser.add_argument, link.DEFAULT_BAUD
    add("--port", required=True, help=f"such as /dev/ttyUSB1 or COM4; {VIRTUAL} is the simulated board")
    add("--baud", type=int, default=baud, help=f"as the board was built (default {baud})")


class Board:
    """Use `Board.open`. Opening a live board does not disturb its relay or its 1PPS lock."""

    def __init__(
        self, port: str, baud: int = link.DEFAULT_BAUD, virtual: "VirtualBoard | None" = None
    ) -> None:
        self.port = port
        self._baud = baud
        self._virtual = virtual
        self._version = link.FRAME_VERSION
        self._relay_written: RelaySettings | None = None
        self.connection, self.setup = self._connect()
        self._timeline = Timeline(self.setup)

    @staticmethod
    @contextmanager
    def open(
        port: str, baud: int = link.DEFAULT_BAUD, virtual: "VirtualBoard | None" = None
    ) -> Iterator["Board"]:
        """The board on `port`. It is left live, at its usual report rate.

        The port `virtual` starts the simulated board that is given, or the usual one.
        """
        with ExitStack() as stack:
            if port == VIRTUAL:
                from gridfreq.sim.virtual import VirtualBoard

                virtual = stack.enter_context(virtual or VirtualBoard())
                port = virtual.port
            board = Board(port, baud, virtual)
            stack.callback(board.close)
            yield board

    @property
    def origin_utc(self) -> int:
        """The Unix time, a whole number, from which the readings' `time_s` counts."""
        return self._timeline.origin_utc

    def close(self) -> None:
        with suppress(LinkLost):
            self.connection.send(Command.LIVE)
            self.connection.send(Command.CONFIGURE, Settings.word(self.setup.designs[0].cycle))
        self.connection.close()

    def _why_gone(self) -> str | None:
        return self._virtual.why_stopped() if self._virtual else None

    def require_hope(self) -> None:
        """After `LinkLost`: a cable may be plugged in again, but a simulator that has ended stays so."""
        if cause := self._why_gone():
            raise ToolError(cause) from None

    def reconnect(self) -> None:
        """Try once to open the port again after `LinkLost`, which is raised again if it is too soon.

        Settings that `set_relay` wrote are written again if the board has lost them.
        """
        self.require_hope()
        self.connection.close()
        self.connection, setup = self._connect()
        if setup != self.setup:
            raise ToolError(f"{self.port}: the board now holds a different instrument; start again")
        if self._relay_written:
            self.set_relay(self._relay_written)

    def _connect(self) -> tuple[Connection, Setup]:
        connection = Connection(self.port, self._baud, self._why_gone)
        try:
            return connection, self._identify(connection)
        except BaseException:
            connection.close()
            raise

    def _identify(self, connection: Connection) -> Setup:
        started, asked = time.monotonic(), -math.inf
        while (now := time.monotonic()) < started + PATIENCE_S:
            if now > asked + _REPEAT_S:
                asked = now
                connection.send(Command.LIVE)
                connection.send(Command.IDENTIFY)
            for frame in connection.receive():
                if frame.kind == Kind.IDENTITY:
                    self._version = frame.version
                    try:
                        return Setup.from_identity(frame.words.tobytes())
                    except DesignError as error:
                        raise ToolError(f"{self.port}: {error}") from None
        if (version := connection.parser.other_version) is not None:
            raise ToolError(
                f"{self.port}: the board speaks version {version} of the link and this gridfreq speaks "
                f"{link.VERSION}; build and flash it again"
            )
        if connection.parser.damaged:
            raise LinkLost(f"{self.port}: what arrives at {self._baud} baud is not a gridfreq board's frames")
        raise LinkLost(f"{self.port}: no gridfreq board answers; is it flashed, and is this its UART?")

    def relay_settings(self) -> RelaySettings | None:
        """Those in force, which need not be the built-in ones of `setup`. None if it has no relay."""
        if self.setup.relay is None or self._version < link.FRAME_VERSION:
            return self.setup.relay
        try:
            return from_words(self._relay_words(), self.setup.sample_rate_hz)
        except DesignError as error:
            raise ToolError(f"{self.port}: {error}") from None

    def set_relay(self, settings: RelaySettings) -> RelaySettings:
        """Change all the settings at once, until the board loses power. Returns them as read back."""
        self._require_relay_commands()
        if self.setup.fixed_relay:
            raise InputError(f"{self.port}: the board was built with --fixed-relay, so its settings stay")
        words = to_words(settings, self.setup.sample_rate_hz)
        tries = 0
        while self._relay_words() != words:
            if (tries := tries + 1) > _TRIES:
                raise LinkLost(f"{self.port}: the line is too poor to set the relay; it keeps its settings")
            self._write_relay(words)
        self._relay_written = settings
        return from_words(words, self.setup.sample_rate_hz)

    def reset_relay(self) -> None:
        """End the latched trips. A stage whose cause is still there stays tripped."""
        self._require_relay_commands()
        # The command has no answer, so it is sent more than once, and then one that has.
        for _ in range(_RESETS):
            self.connection.send(Command.RESET_RELAY)
        self._relay_words()

    def _require_relay_commands(self) -> None:
        if self.setup.relay is None:
            raise InputError(f"{self.port}: the board was built with no relay")
        if self._version < link.FRAME_VERSION:
            raise InputError(f"{self.port}: this board's relay takes no commands; build and flash it again")

    def _write_relay(self, words: list[int]) -> None:
        """In batches that the board's buffer holds. A reading of the settings shows that it has taken one."""
        writes = link.relay_writes(words)
        for first in range(0, len(writes), _BATCH):
            if first:
                self._relay_words()
            for arguments in writes[first : first + _BATCH]:
                self.connection.send(Command.WRITE_RELAY, *arguments)

    def _relay_words(self) -> list[int]:
        self.connection.receive()  # an answer to an earlier request would be out of date
        started, asked = time.monotonic(), -math.inf
        while (now := time.monotonic()) < started + PATIENCE_S:
            if now > asked + _REPEAT_S:
                asked = now
                self.connection.send(Command.READ_RELAY)
            for frame in self.connection.receive():
                if frame.kind == Kind.RELAY:
                    return frame.words.tolist()
        raise LinkLost(f"{self.port}: the board does not send its relay's settings")

    def find_engine(self, method: str | None = None, profile: str | None = None) -> int:
        """The number of the first engine that fits what is given."""
        for number, design in enumerate(self.setup.designs):
            if method in (None, design.method) and profile in (None, design.profile):
                return number
        raise InputError(
            f"{self.port}: the board has no {' '.join(filter(None, (method, profile)))} engine; "
            f"it has {engine_names(self.setup.designs)}"
        )

    def fastest_rate_hz(self, capture: bool = False) -> float:
        """The most reports a second that the line carries, beside a capture if there is one."""
        setup, block = self.setup, link.CAPTURE_BLOCK if capture else 1
        spare = _LINE_SHARE * setup.baud / 10
        if capture:
            spare -= setup.sample_rate_hz / block * link.wire_bytes(link.capture_words(setup.phases))
        if spare < setup.nominal_hz * link.wire_bytes(len(link.REPORT_WORDS)) and capture:
            raise InputError(
                f"{self.port}: {setup.baud} baud is too slow to capture {setup.phases} x "
                f"{setup.sample_rate_hz:g} samples a second; build it with fewer phases or a lower rate"
            )
        blocks = setup.sample_rate_hz * link.wire_bytes(len(link.REPORT_WORDS)) / spare / block
        return setup.sample_rate_hz / (block * math.ceil(blocks))

    def updates(
        self,
        rate_hz: float,
        engine: int = 0,
        trim_ppm: float | None = None,
        on_capture: Callable[[Words], None] | None = None,
    ) -> Iterator[Update]:
        """Readings of `setup.designs[engine]`, at `rate_hz` or a little more, until `LinkLost` is raised.

        `trim_ppm` replaces the board's trim until it loses power. With `on_capture` the board also sends
        its raw samples, and that is called with the words of each capture frame.
        """
        capture = on_capture is not None
        fastest, block = self.fastest_rate_hz(capture), link.CAPTURE_BLOCK if capture else 1
        if not 1 <= rate_hz <= fastest:
            beside = " beside a capture" * capture
            raise InputError(
                f"{self.port}: the board can send 1 to {int(fastest)} reports a second{beside}, "
                f"not {rate_hz:g}"
            )
        if not 0 <= engine < len(self.setup.designs):
            raise InputError(f"{self.port}: the board has no engine {engine}")
        divider = block * math.floor(self.setup.sample_rate_hz / rate_hz / block + 1e-9)
        wanted = {"settings": (Command.CONFIGURE, Settings.word(divider, engine, capture))}
        if trim_ppm is not None:
            check_trim(trim_ppm)
            wanted["trim"] = Command.TRIM, trim_word(trim_ppm)
        return self._listen(wanted, on_capture)

    def _listen(
        self, wanted: dict[str, tuple[Command, int]], on_capture: Callable[[Words], None] | None
    ) -> Iterator[Update]:
        """Reports repeat the board's settings, so a command lost to noise is seen and sent again."""
        self.connection.receive()  # stale reports would give the first time tag a wrong start
        self._timeline.interrupt()
        heard, asked, obeyed = time.monotonic(), -math.inf, False
        while True:
            if not obeyed and time.monotonic() > asked + _REPEAT_S:
                asked = time.monotonic()
                for command, word in wanted.values():
                    self.connection.send(command, word)
            time.sleep(_GATHER_S)
            reports: list[Words] = []
            for frame in self.connection.receive():
                if frame.kind == Kind.CAPTURE and on_capture and obeyed:
                    on_capture(frame.words)
                elif frame.kind == Kind.REPORT and len(frame.words) == len(link.REPORT_WORDS):
                    repeated = named(frame.words)
                    obeyed = all(repeated[name] == word for name, (_, word) in wanted.items())
                    if self._timeline.restarted(frame.words):
                        yield from self._timeline.updates(reports)
                        raise LinkLost(f"{self.port}: the board restarted")
                    if obeyed:
                        reports.append(frame.words)
            if reports:
                yield from self._timeline.updates(reports)
                heard = time.monotonic()
            elif time.monotonic() > heard + PATIENCE_S:
                raise LinkLost(f"{self.port}: the board has stopped reporting")
