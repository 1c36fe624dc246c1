"""Settings and a signal that between them take a relay down every path, and its voltage block alone."""

from dataclasses import dataclass

import numpy as np
from amaranth import signed
from amaranth.lib.data import StructLayout

from gridfreq.hdl.core import Block
from gridfreq.model.formats import MAGNITUDE, quantise
from gridfreq.model.instrument.link import Command, Kind, encode_command, relay_writes
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.instrument.relay_decision import VoltageBlock
from gridfreq.model.instrument.relay_words import SETTINGS_WORDS, from_words, to_words
from gridfreq.model.kernel import emit
from gridfreq.model.signals import ramp
from gridfreq.sim.netlist import converse

EVERY_KIND = RelaySettings.parse(
    "under:48.8:0.02:latch,over:52:0:least_trip=0.4,rocof:-1:0.05:0.2:49.8,rocof:2:0:window=0.1:either_sign,"
    "rocof:-1:0:window=0.3,release=0.01,hold=0.05"
)


def eventful(design):
    """Counts of a fall from 53 to 47 Hz, with a spike, noise and then a sag; and when to reset the latch."""
    rate = design.sample_rate_hz
    samples = ramp(53, 47, 6, 0.3).with_spike(0.5, -0.1).stepped(1.35, gain=0.6).sample(rate, 1.6)
    time_s = np.arange(len(samples)) / rate
    samples[:, 0] += np.random.default_rng(1).normal(0, 0.01, len(samples)) * (time_s > 0.9)
    return quantise(samples), (np.arange(len(samples)) == round(1.55 * rate)).astype(np.int32)


def check_eventful(trips, blocked):
    assert np.bitwise_or.reduce(trips) == blocked[-1] == 0b11111
    assert trips[-150] == 0b1 and trips[-1] == 0


@dataclass
class Level:
    level: int = 0


class Blocking:
    """A program with state but no delay line, short enough to follow clock by clock."""

    def __init__(self):
        self.block = VoltageBlock(4000)

    def step(self, inputs, out):
        emit(out, self.block.step(MAGNITUDE.from_word(inputs.level), MAGNITUDE(0.5), 1))


def blocking_block(meters=1):
    takes, gives = StructLayout({"level": signed(32)}), StructLayout({"left": 2})
    return Block(Blocking(), Level, takes, gives, meters=meters)


def check_settings_can_be_written(instrument, verilog):
    """Through the serial pins: the built-in ones are read, and then each bank is written and read."""
    setup, period = instrument.setup, instrument.controller.period
    read = encode_command(Command.READ_RELAY), (SETTINGS_WORDS + 10) * period
    each = [setup.relay, EVERY_KIND, RelaySettings.parse("over:51:3600,rated=0.6")]
    messages = [(b"", instrument.processor.reset_clocks), read]
    for settings in each[1:]:
        writes = relay_writes(to_words(settings, setup.sample_rate_hz))
        messages += [*((encode_command(Command.WRITE_RELAY, write), 0) for write in writes), read]
    frames = [frame for frame in converse(verilog, setup.clocks_a_bit, messages) if frame.kind == Kind.RELAY]
    assert [from_words(frame.words.tolist(), setup.sample_rate_hz) for frame in frames] == each
