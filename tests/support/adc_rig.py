"""Every ADC controller with its chip, and every chip alone, in one Verilator build that runs scripts."""

import functools
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module, ResetInserter, ResetSignal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.adc.catalogue import create_controller
from gridfreq.model.instrument.adc import ADCS
from gridfreq.sim.adc.ads131m04 import Ads131m04
from gridfreq.sim.adc.catalogue import create_chip
from gridfreq.sim.adc.chip import FULL_SCALE, SWITCHES, Violation
from gridfreq.sim.adc.multiplexed import Max11125
from gridfreq.sim.runner import build_program


@dataclass(frozen=True)
class Pair:
    adc: str
    clock_hz: float
    rate_hz: float
    phases: int = 3
    identity: int = 0
    bits: int = 0

    def __str__(self):
        return f"{self.adc}-{self.clock_hz / 1e6:g}MHz-{self.rate_hz:.0f}Hz-{self.phases}"

    @property
    def period(self):
        return round(self.clock_hz / self.rate_hz)


ADS, MCP, MAX = Pair("ads131m04", 12e6, 4000), Pair("mcp3208", 12e6, 4000), Pair("max11125", 25e6, 4000)
PAIRS = [
    *(ADS, MCP, MAX),
    Pair("ads131m04", 12e6, 16000),
    Pair("ads131m04", 12e6, 2000),
    Pair("ads131m04", 25e6, 8000, phases=1),
    Pair("mcp3208", 25e6, 8000),
    Pair("mcp3208", 12e6, 16000, phases=1),
    Pair("max11125", 12e6, 12e6 / 751, phases=1),
]
ADS131M03 = Pair("ads131m04", 12e6, 4000, identity=0x2303)
MAX11123 = Pair("max11125", 25e6, 4000, bits=8)
SLOTS = [*PAIRS, ADS131M03, MAX11123, *ADCS]
"""A name is that chip alone, on a clock of 1 ns, with its pins driven by the script."""


class _Rig(wiring.Component):
    def __init__(self):
        inputs = ("ready", "cs_n", "sclk", "copi", "reset_n", "drdy_noise", *SWITCHES)
        super().__init__(
            dict.fromkeys(inputs, In(1))
            | dict.fromkeys(("valid", "sampling", "cipo", "drdy_n"), Out(1))
            | {"select": In(8), "clock_ppm": In(signed(32)), "analog": In(signed(32)).array(3)}
            | {"samples": Out(signed(32)).array(3), "faults": Out(8), "violations": Out(16)}
        )

    def _slot(self, slot):
        m = Module()
        if isinstance(slot, str):
            chip = create_chip(slot, 1e9)
            driver, outputs = self, []
        else:
            chip = (
                Ads131m04(slot.clock_hz, slot.identity)
                if slot.identity
                else Max11125(slot.clock_hz, slot.bits)
                if slot.bits
                else create_chip(slot.adc, slot.clock_hz)
            )
            controller = create_controller(slot.adc, slot.clock_hz, slot.rate_hz, slot.phases)
            m.submodules.controller = ResetInserter(ResetSignal("outer"))(controller)
            driver, o = controller.pins, controller.o
            m.d.comb += [driver.cipo.eq(chip.pins.cipo), driver.drdy_n.eq(chip.pins.drdy_n ^ self.drdy_noise)]
            m.d.comb += o.ready.eq(self.ready)
            outputs = [self.valid.eq(o.valid), self.faults.eq(o.payload.faults)]
            outputs += [self.samples[phase].eq(o.payload.samples[phase]) for phase in range(3)]
        m.submodules.chip = chip
        m.d.comb += [
            getattr(chip.pins, n).eq(getattr(driver, n)) for n in ("cs_n", "sclk", "copi", "reset_n")
        ]
        m.d.comb += [getattr(chip, name).eq(getattr(self, name)) for name in (*SWITCHES, "clock_ppm")]
        m.d.comb += [chip.analog[phase].eq(self.analog[phase]) for phase in range(3)]
        outputs += [self.sampling.eq(chip.sampling), self.violations.eq(chip.violations)]
        return m, [*outputs, self.cipo.eq(chip.pins.cipo), self.drdy_n.eq(chip.pins.drdy_n)]

    def elaborate(self, platform):
        m = Module()
        for number, slot in enumerate(SLOTS):
            # Only the chosen slot is clocked, so the others cost little.
            m.domains += (domain := ClockDomain(f"slot{number}", reset_less=True))
            m.d.comb += domain.clk.eq(ClockSignal() & (self.select == number))
            module, outputs = self._slot(slot)
            m.submodules[domain.name] = DomainRenamer({"sync": domain.name, "outer": "sync"})(module)
            with m.If(self.select == number):
                m.d.comb += outputs
        return m


@functools.cache
def _program():
    return build_program(_Rig(), Path(__file__).with_suffix(".cpp"), "-O1")


@dataclass
class Trace:
    clocks: np.ndarray
    """When each sample's `valid` rose."""
    samples: np.ndarray
    faults: np.ndarray
    probes: np.ndarray
    """Rows of clock, cipo, drdy_n."""
    violations: Violation


class Script:
    def __init__(self, slot):
        self.now = 0
        self._lines = []
        self.set(select=SLOTS.index(slot), ready=1, cs_n=1, reset_n=1)

    def set(self, **values):
        self._lines += [f"set {name} {value!r}" for name, value in values.items()]
        return self

    def run(self, clocks):
        self.now += round(clocks)
        self._lines.append(f"run {round(clocks)}")
        return self

    def probe(self):
        self._lines.append("probe")
        return self

    def play(self):
        text = "\n".join([*self._lines, "probe"])
        lines = subprocess.run([_program()], input=text, capture_output=True, text=True, check=True).stdout
        rows = {"sample": [], "probe": []}
        for kind, *numbers in map(str.split, lines.splitlines()):
            rows[kind].append(list(map(int, numbers)))
        samples, probes = np.array(rows["sample"], int).reshape(-1, 5), np.array(rows["probe"])
        return Trace(
            samples[:, 0], samples[:, 1:4], samples[:, 4], probes[:-1, :3], Violation(int(probes[-1, 3]))
        )


class Grid(Script):
    """A pair with a balanced set of three phases at its inputs."""

    def __init__(self, pair, frequency_hz=60, level=0.9):
        super().__init__(pair)
        self.pair, self.frequency_hz, self.amplitude = pair, frequency_hz, level * FULL_SCALE
        self.set(amplitude=self.amplitude, turns_a_clock=frequency_hz / pair.clock_hz)

    def periods(self, count):
        return self.run(count * self.pair.period)

    def instants_s(self, trace):
        """The time that each sample describes, by the delay that the model publishes."""
        pair = self.pair
        return trace.clocks / pair.clock_hz - ADCS[pair.adc].delay_s(pair.clock_hz, pair.rate_hz, pair.phases)

    def errors(self, trace):
        """Each sample's largest distance from the truth, as a share of full scale."""
        turns = self.frequency_hz * self.instants_s(trace)[:, None] - np.arange(3) / 3
        truth = self.amplitude * np.cos(2 * np.pi * turns) * (np.arange(3) < self.pair.phases)
        return np.abs(trace.samples - truth).max(axis=1) / FULL_SCALE
