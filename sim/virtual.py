"""The virtual board: the instrument and its ADC under Verilator, behind a pseudo-terminal."""

import functools
import os
import signal as signals
import subprocess
import tempfile
import threading
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from gridfreq.hdl.indicators import LEDS
from gridfreq.model.design import Design
from gridfreq.model.errors import ToolError
from gridfreq.model.formats import FULL_SCALE
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.readings import Floats
from gridfreq.model.signals import Signal
from gridfreq.sim.adc.chip import Violation
from gridfreq.sim.runner import build_program
from gridfreq.sim.virtual_rig import CHIP_FAULTS, Rig, quickest_setup

HARNESS = Path(__file__).with_name("virtual.cpp")
CONTROLS = (*CHIP_FAULTS, "gain", "pps")
"""The faults of `Chip` (0 at first), a factor on the voltage, and whether the pulses come (both 1)."""
SAMPLE_RATE_HZ = 2000

_LOOP_S = 40
_WAVE_RATE_HZ = 4000
_DYING_S = 0.2
"""A process's port closes a moment before its status is known."""
_WANDER = {40: 0.025, 10: 0.012, 4: 0.004, 1.25: 0.0015}
"""Periods in seconds, which divide the loop, and how far each moves the frequency in hertz."""


def default_setup(design: Design | None = None, relay: RelaySettings | None = None) -> Setup:
    """Everything that a real board has, at the lowest sample rate, so that it can keep up with real time."""
    design = design or Design(sample_rate_hz=SAMPLE_RATE_HZ, phases=3)
    return quickest_setup([design], "ads131m04", relay or RelaySettings.default(design.nominal_hz), pps=True)


def quiet_grid(nominal_hz: float) -> Signal:
    """A frequency that wanders by some tens of millihertz, with a little distortion and noise."""

    def turns(t: Floats) -> Floats:
        swings = (
            hz * period / (2 * np.pi) * np.sin(2 * np.pi * t / period) for period, hz in _WANDER.items()
        )
        return nominal_hz * t + sum(swings)

    return Signal(turns, level=0.7, harmonics={3: 0.01, 5: 0.02, 7: 0.008}, noise_db=75)


@functools.cache
def _simulator(setup: Setup) -> Path:
    return build_program(Rig(setup), HARNESS)


@dataclass(frozen=True)
class Pins:
    """What someone watching the board sees, from `time_s` (true time since power-on)."""

    time_s: float
    leds: Any
    """With the fields of `LEDS`."""
    trips: int
    violations: Violation


class VirtualBoard:
    """A context manager, within which `port` names the board's serial port.

    `signal` is played in a loop of `seconds`; or `samples` are, of shape (n, phases), at the setup's rate.
    The board's crystals run fast by `clock_ppm`, and a pulse marks each true second. `pins` gathers the
    latest changes of its outputs.
    """

    def __init__(
        self,
        setup: Setup | None = None,
        signal: Signal | None = None,
        seconds: float = _LOOP_S,
        clock_ppm: float = 12,
        samples: Floats | None = None,
    ) -> None:
        if not hasattr(os, "openpty"):
            raise ToolError("the virtual board needs a pseudo-terminal: use Linux, macOS or WSL")
        self.setup = setup or default_setup()
        self.pins: deque[Pins] = deque(maxlen=10_000)
        self._program = _simulator(self.setup)
        self._wave_hz = _WAVE_RATE_HZ if samples is None else self.setup.sample_rate_hz
        if samples is None:
            samples = (signal or quiet_grid(self.setup.nominal_hz)).sample(self._wave_hz, seconds, 3, None)
        self._wave = np.pad(samples.astype(float), ((0, 0), (0, 3 - samples.shape[1])))
        self._clock_hz = self.setup.clock_hz * (1 + clock_ppm * 1e-6)

    def __enter__(self) -> Self:
        import tty

        with ExitStack() as stack, tempfile.TemporaryFile() as wave:
            (self._wave * FULL_SCALE).tofile(wave)
            board_end, host_end = os.openpty()
            stack.callback(os.close, host_end)
            tty.setraw(host_end)
            self.port = os.ttyname(host_end)
            arguments = board_end, self._clock_hz, self.setup.clocks_a_bit, wave.fileno(), self._wave_hz
            try:
                # In a session of its own it outlives a Ctrl-C, for as long as the client needs to close.
                self._process = subprocess.Popen(
                    [self._program, *map(str, arguments)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    pass_fds=(board_end, wave.fileno()),
                    start_new_session=True,
                    text=True,
                )
            finally:
                os.close(board_end)
            stack.enter_context(self._process)
            watcher = threading.Thread(target=self._watch, daemon=True)
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(self._process.kill)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _watch(self) -> None:
        for line in self._process.stdout or ():
            time_s, leds, trips, violations = line.split()
            self.pins.append(
                Pins(float(time_s), LEDS.from_bits(int(leds)), int(trips), Violation(int(violations)))
            )

    def why_stopped(self) -> str | None:
        """A message, if the simulator has ended."""
        try:
            status = self._process.wait(_DYING_S)
        except subprocess.TimeoutExpired:
            return None
        how = signals.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"the virtual board's simulator has ended ({how})"

    @property
    def time_s(self) -> float:
        """True time since power-on, to within 0.05 s."""
        return self.pins[-1].time_s if self.pins else 0

    def set(self, control: str, level: float, at_s: float = 0) -> None:
        """Change one of `CONTROLS` within a millisecond of `at_s`, or at once if that has passed."""
        if control not in CONTROLS:
            raise ValueError(f"there is no control {control!r}")
        print(float(at_s), control, float(level), file=self._process.stdin, flush=True)
