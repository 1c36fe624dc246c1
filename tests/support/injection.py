"""Samples into a simulated instrument through its serial pins."""

from gridfreq.model.instrument.link import REPLY_WORDS, Command, Kind, Settings, encode_command, wire_bytes
from gridfreq.sim.netlist import converse


def injected_replies(instrument, verilog, counts):
    """The measurements of each engine in turn, each from a restart."""
    # This host does not count unanswered samples, so it leaves time for each reply to cross the line.
    reply_clocks = round(10 * wire_bytes(len(REPLY_WORDS)) * instrument.setup.clocks_a_bit)
    wait, messages = max(instrument.clocks_per_sample, reply_clocks), [(b"", 100)]
    for number in range(len(instrument.setup.designs)):
        start = encode_command(Command.INJECT, [Settings.word(1, number)])
        messages.append((start, instrument.processor.reset_clocks))
        messages += [(encode_command(Command.SAMPLE, row), wait) for row in counts]
        messages.append((b"", 5000))
    frames = converse(verilog, instrument.setup.clocks_a_bit, messages)
    return [frame.words[1:] for frame in frames if frame.kind == Kind.REPLY]
