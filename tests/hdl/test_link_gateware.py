"""The link's blocks and the 1PPS timer, in Amaranth's simulator, against the host's own coding."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from gridfreq.hdl.link.framing import CommandReceiver, Framer
from gridfreq.hdl.link.uart import Receiver, Transmitter
from gridfreq.hdl.pps import PulseTimer
from gridfreq.model.instrument import link
from gridfreq.model.instrument.link import Command, Kind, encode_command
from support.link import frame_bytes


def simulate(block, bench):
    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def through(block, payloads):
    """What comes out of a block whose input and output both pause at random."""
    random, waiting, results = np.random.default_rng(3), list(payloads), []

    async def bench(ctx):
        offered, quiet = False, 0
        while quiet < 40:
            offered = bool(waiting) and (offered or random.random() < 0.7)
            ctx.set(block.i.valid, offered)
            ctx.set(block.i.payload, waiting[0] if offered else 0x5A)
            ctx.set(block.o.ready, ready := random.random() < 0.6)
            *_, taken, valid, payload = await ctx.tick().sample(block.i.ready, block.o.valid, block.o.payload)
            if valid and ready:
                results.append(payload)
            if offered and taken:
                waiting.pop(0)
                offered = False
            quiet = 0 if waiting else quiet + 1

    simulate(block, bench)
    return results


def test_the_framer_writes_what_the_host_would():
    random = np.random.default_rng(4)
    awkward = np.array([link.END, link.ESCAPE, 0xDC, 0xDD, 0, 77], np.uint8)
    frames = [random.choice(awkward, 4 * random.integers(1, 4)).view("<i4").tolist() for _ in range(150)]
    frames.append([0] * link.END)  # a length that must be escaped
    expected = b"".join(frame_bytes(Kind.REPORT, words) for words in frames)
    assert any(link.ESCAPE in frame_bytes(Kind.REPORT, words)[-3:-2] for words in frames), "no CRC is escaped"
    words = [word for frame in frames for word in (link.header(Kind.REPORT, len(frame)), *frame)]
    assert bytes(through(Framer(200), words)) == bytes([link.END]) + expected


def test_only_sound_commands_are_offered_and_damage_costs_no_other():
    random = np.random.default_rng(5)
    content = bytes([link.VERSION, Command.INJECT]) + bytes(9)
    sound = encode_command(Command.INJECT)
    damage = [
        *(sound[:length] for length in range(len(sound) - 1)),
        *((int.from_bytes(sound) ^ 1 << bit).to_bytes(len(sound)) for bit in range(0, 8 * len(sound), 5)),
        *(link.enclose(wrong) for wrong in (content[:-1], content + b"\0", content + bytes(16))),
        link.enclose(bytes([link.VERSION + 1]) + content[1:]),
        link.enclose(bytes([link.VERSION, 16 + Command.INJECT]) + content[2:]),
        random.bytes(300),
        bytes([link.ESCAPE]),
    ]
    wanted = [[int(random.integers(-(2**23), 2**23)), 0x5BDBC0, -number] for number in range(len(damage))]
    data = b"".join(
        bad + encode_command(Command.SAMPLE, good) for bad, good in zip(damage, wanted, strict=True)
    )
    offered = [(command.kind, list(command.arguments)) for command in through(CommandReceiver(), data)]
    assert offered == [(Command.SAMPLE, arguments) for arguments in wanted]


def line_levels(data):
    return [level for byte in data for level in (0, *(byte >> bit & 1 for bit in range(8)), 1)]


@pytest.mark.parametrize("clocks", [4, 25])
def test_the_transmitter_sends_bytes_back_to_back(clocks):
    data, block, levels = [0x00, 0xFF, 0xA7], Transmitter(clocks), []

    async def bench(ctx):
        waiting = list(data)
        for _ in range(35 * clocks):
            ctx.set(block.i.valid, bool(waiting))
            ctx.set(block.i.payload, waiting[0] if waiting else 0)
            *_, ready, level = await ctx.tick().sample(block.i.ready, block.tx)
            levels.append(level)
            del waiting[:ready]

    simulate(block, bench)
    assert levels[1:] == np.repeat(line_levels(data) + [1] * 5, clocks).tolist()[:-1]


@pytest.mark.parametrize(("clocks", "error"), [(4, 1), (12, 0.97), (12, 1.03), (25, 0.97), (25, 1.03)])
def test_the_receiver_bears_a_wrong_baud_rate_a_glitch_and_a_break(clocks, error):
    data, block, heard = [0x00, 0xFF, 0x55, 0xAA, 0x80, 0x01], Receiver(clocks), []
    bits = np.array([*line_levels(data), 1])
    wave = bits[(np.arange(int(len(bits) * clocks * error)) / (clocks * error)).astype(int)]
    glitch, long_break = [1, 1, 0] + [1] * clocks, [0] * 25 * clocks + [1] * clocks

    async def bench(ctx):
        for level in [*glitch, *long_break, *wave.tolist()]:
            ctx.set(block.rx, level)
            *_, valid, byte = await ctx.tick().sample(block.o.valid, block.o.payload)
            heard.extend([byte] * valid)

    simulate(block, bench)
    assert heard == data


@pytest.mark.parametrize("edge", range(38, 43))
def test_a_pulse_is_timed_once_even_when_it_meets_a_strobe(edge):
    block, strobes, seen = PulseTimer(20), [1, 21, 42, 62, 82], []

    async def bench(ctx):
        for clock in range(strobes[-1] + 1):
            ctx.set(block.pps, clock >= edge)
            ctx.set(block.strobe, clock in strobes)
            await ctx.tick()
            if clock in strobes[1:]:
                seen.append((ctx.get(block.interval_clocks), ctx.get(block.pps_clocks)))

    simulate(block, bench)
    assert [interval for interval, _ in seen] == np.diff(strobes).tolist()
    timed = [
        (start + place, place < length)
        for start, (length, place) in zip(strobes, seen, strict=False)
        if place >= 0
    ]
    assert timed == [(edge + 2, True)]
