"""The whole instrument at its pins: a wave into the ADC model, and frames out of the UART.

The top level is a `Rig` with the ADS131M04, whose `Setup` is given as its identity in `GRIDFREQ_SETUP`.
"""

import os
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from gridfreq.model.engines.estimator import Engine
from gridfreq.model.formats import BOUNDED_WORDS, quantise
from gridfreq.model.instrument import Setup
from gridfreq.model.instrument.link import (
    REPORT_WORDS,
    Command,
    Frame,
    FrameParser,
    Kind,
    Settings,
    captured,
    encode_command,
)
from gridfreq.model.kernel.machine import Words
from gridfreq.model.signals import tone

_SECONDS = 0.2
_DIVIDER = 8
_HOST_BAUD_ERROR = 1.015


class _Host:
    """A serial adapter whose clock is a little off."""

    def __init__(self, dut: Any, baud: int) -> None:
        self._dut = dut
        self._bit_ps = round(1e12 / baud / _HOST_BAUD_ERROR)
        self.parser = FrameParser()
        self.frames: list[Frame] = []

    async def send(self, data: bytes) -> None:
        for byte in data:
            for bit in range(10):
                self._dut.rx.value = (1 << 9 | byte << 1) >> bit & 1
                await Timer(self._bit_ps, "ps")

    async def listen(self) -> None:
        while True:
            await FallingEdge(self._dut.tx)
            await Timer(self._bit_ps // 2, "ps")
            bits = 0
            for bit in range(9):
                await Timer(self._bit_ps, "ps")
                bits |= int(self._dut.tx.value) << bit
            assert bits >> 8, "a byte has no stop bit"
            self.frames += self.parser.feed(bytes([bits & 0xFF]))

    def words(self, kind: Kind) -> list[Words]:
        return [frame.words for frame in self.frames if frame.kind == kind]


async def _play(dut: Any, counts: Words) -> None:
    for row in counts.tolist():
        await RisingEdge(dut.sampling)
        dut.a.value, dut.b.value, dut.c.value = row


@cocotb.test()
async def frames_equal_the_model(dut: Any) -> None:
    setup = Setup.from_identity(os.environ["GRIDFREQ_SETUP"].encode())
    wave = tone(setup.nominal_hz - 0.7).distorted({5: 0.05})
    counts = quantise(wave.sample(setup.sample_rate_hz, 2 * _SECONDS, 3, bits=24))
    dut.rx.value = 1
    Clock(dut.clk, 2 * round(5e11 / setup.clock_hz), "ps", impl="gpi").start()
    cocotb.start_soon(_play(dut, counts))
    await Timer(1, "us")
    host = _Host(dut, setup.baud)
    cocotb.start_soon(host.listen())

    await host.send(np.random.default_rng(1).bytes(40) + encode_command(Command.INJECT)[:9])
    await host.send(encode_command(Command.IDENTIFY))
    turns = 14
    for turn in range(turns):
        settings = Settings.word(_DIVIDER, turn % len(setup.designs), capture=True)
        await host.send(encode_command(Command.CONFIGURE, [settings]))
        await Timer(round(1e6 * _SECONDS / turns), "us")

    assert int(dut.violations.value) == 0
    assert host.parser.damaged == 0
    assert [Setup.from_identity(words.tobytes()) for words in host.words(Kind.IDENTITY)] == [setup]

    # The first samples went by while the chip was being set up; the capture says how many.
    blocks = [captured(words) for words in host.words(Kind.CAPTURE)]
    first, samples = blocks[0][0], np.concatenate([block for _, block, _ in blocks])
    taken = counts[np.flatnonzero((counts == samples[0]).all(axis=1))[0] - first :]
    assert np.array_equal(samples, taken[first : first + len(samples)])
    assert len(samples) > 0.8 * _SECONDS * setup.sample_rate_hz

    reports = np.array(host.words(Kind.REPORT))
    count, settings_words = (reports[:, REPORT_WORDS.index(name)] for name in ("count", "settings"))
    assert set(np.diff(count[1:])) == {_DIVIDER}
    for number, design in enumerate(setup.designs):
        own = np.array([Settings.ENGINE.of(word) == number for word in settings_words.tolist()])
        words = reports[own, -len(BOUNDED_WORDS) :]
        assert np.array_equal(words, Engine(design).words(taken, bounds=True)[count[own]])
        assert words[-1, BOUNDED_WORDS.index("reason")] == 0, "the run ended before a valid reading"
