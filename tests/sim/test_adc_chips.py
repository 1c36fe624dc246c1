"""The chip models alone, with their pins driven a nanosecond at a time."""

import binascii
from dataclasses import dataclass, replace

import pytest

from gridfreq.sim.adc.chip import Violation
from support.adc_rig import Script

POWER_ON_NS = 251_000


@dataclass(frozen=True)
class Timing:
    """Of a master, in ns."""

    mode: int
    bits: int
    high: int
    low: int
    setup: int
    hold: int
    gap: int
    din_after: int
    """From the edge at which the chip reads DIN to the next bit."""
    read_after: int
    """From the edge at which the chip changes DOUT to the probe."""
    rest: int | None = None


AT_THE_LIMITS = {
    "ads131m04": Timing(1, 144, high=20, low=20, setup=16, hold=10, gap=15, din_after=8, read_after=19),
    "mcp3208": Timing(0, 19, high=500, low=500, setup=100, hold=1, gap=500, din_after=50, read_after=199),
    "max11125": Timing(3, 16, high=25, low=38, setup=4, hold=1, gap=155, din_after=1, read_after=14),
}
COMMANDS = {"ads131m04": 0x5555 << 128, "mcp3208": 0b11010 << 14, "max11125": 0x0884}


def frame(script, timing, word):
    """Send `word`, and probe DOUT once a bit. A probe sees what a register would take 1 ns later."""
    idle, late = divmod(timing.mode, 2)
    active, resting = (timing.low, timing.high) if idle else (timing.high, timing.low)
    bits = [word >> place & 1 for place in reversed(range(timing.bits))]
    events = [(0, {"cs_n": 0, "copi": bits[0]})]
    for number in range(timing.bits):
        leading = timing.setup + number * (active + resting)
        trailing = leading + active
        events += [(leading, {"sclk": 1 - idle}), (trailing, {"sclk": idle})]
        reads, writes = (trailing, leading) if late else (leading, trailing)
        if number + 1 < timing.bits:
            events.append((reads + timing.din_after, {"copi": bits[number + 1]}))
        if late or number + 1 < timing.bits:
            events.append((writes + timing.read_after, None))
    events.append((trailing + timing.hold, {"cs_n": 1}))
    start = script.now
    for moment, levels in sorted(events, key=lambda event: event[0]):
        script.run(start + moment - script.now)
        script.set(**levels) if levels else script.probe()
    return script.run(timing.gap)


def exchange(adc, words, timing=None, script=None):
    """The answers to so many frames, and the violations."""
    timing = timing or AT_THE_LIMITS[adc]
    script = script or Script(adc)
    script.set(sclk=timing.mode // 2 if timing.rest is None else timing.rest)
    script.run(POWER_ON_NS if adc == "ads131m04" else 1000)
    for word in words:
        frame(script, timing, word)
    trace = script.play()
    rows = trace.probes[:, 1].reshape(len(words), -1)
    return [int("".join(map(str, row)), 2) for row in rows], trace.violations


@pytest.mark.parametrize("adc", AT_THE_LIMITS)
def test_a_master_at_the_limits_breaks_no_rule(adc):
    assert not exchange(adc, [COMMANDS[adc]] * 2)[1]


@pytest.mark.parametrize(
    ("adc", "change", "violation"),
    [
        ("ads131m04", {"high": 19, "low": 21}, Violation.SCLK_HIGH),
        ("ads131m04", {"high": 21, "low": 19}, Violation.SCLK_LOW),
        (
            "ads131m04",
            {"high": 19, "low": 19},
            Violation.SCLK_FAST | Violation.SCLK_HIGH | Violation.SCLK_LOW,
        ),
        ("ads131m04", {"low": 28_000, "bits": 2}, Violation.SCLK_SLOW | Violation.SHORT_FRAME),
        ("ads131m04", {"rest": 1}, Violation.SCLK_LEVEL),
        ("ads131m04", {"setup": 15}, Violation.CS_SETUP),
        ("ads131m04", {"hold": 9}, Violation.CS_HOLD),
        ("ads131m04", {"gap": 14}, Violation.CS_HIGH),
        ("ads131m04", {"din_after": 36}, Violation.DIN_SETUP),
        ("ads131m04", {"din_after": 7}, Violation.DIN_HOLD),
        ("ads131m04", {"bits": 143}, Violation.SHORT_FRAME),
        ("mcp3208", {"high": 249, "low": 751}, Violation.SCLK_HIGH),
        ("mcp3208", {"high": 751, "low": 249}, Violation.SCLK_LOW),
        ("mcp3208", {"high": 499}, Violation.SCLK_FAST),
        ("mcp3208", {"high": 99_501, "bits": 2}, Violation.SCLK_SLOW | Violation.SHORT_FRAME),
        ("mcp3208", {"setup": 99}, Violation.CS_SETUP),
        ("mcp3208", {"gap": 499}, Violation.CS_HIGH),
        ("mcp3208", {"din_after": 951}, Violation.DIN_SETUP),
        ("mcp3208", {"din_after": 49}, Violation.DIN_HOLD),
        ("mcp3208", {"bits": 18}, Violation.SHORT_FRAME),
        ("max11125", {"high": 24, "low": 39}, Violation.SCLK_HIGH),
        ("max11125", {"high": 39, "low": 24}, Violation.SCLK_LOW),
        ("max11125", {"low": 37}, Violation.SCLK_FAST),
        ("max11125", {"low": 6226}, Violation.SCLK_SLOW),
        ("max11125", {"rest": 0}, Violation.SCLK_LEVEL),
        ("max11125", {"setup": 3}, Violation.CS_SETUP),
        ("max11125", {"hold": 200, "gap": 4}, Violation.CS_HIGH),
        ("max11125", {"din_after": 60}, Violation.DIN_SETUP),
        ("max11125", {"din_after": 0}, Violation.DIN_HOLD | Violation.DIN_SETUP),
        ("max11125", {"bits": 15}, Violation.SHORT_FRAME),
        ("max11125", {"gap": 154}, Violation.NOT_READY),
    ],
    ids=str,
)
def test_each_rule_is_enforced(adc, change, violation):
    assert exchange(adc, [COMMANDS[adc]] * 2, replace(AT_THE_LIMITS[adc], **change))[1] == violation


def ads(*words):
    return sum(word << 128 - 24 * place for place, word in enumerate(words))


def test_ads131m04_answers_each_command_in_the_next_frame_with_a_crc():
    commands = [ads(0), ads(0xA000), ads(0xA180), ads(0x6100, 0x0110), ads(0), ads(0)]
    answers, _ = exchange("ads131m04", commands)
    assert [answer >> 128 for answer in answers] == [0xFF24, 0x0500, 0x2403, 0x0F0E, 0x4100, 0x0100]
    assert [answer >> 8 & 0xFFFF for answer in answers[:2]] == [0xDCFE, 0x7B8D]
    for answer in answers:
        assert binascii.crc_hqx(answer.to_bytes(18)[:17], 0xFFFF) == 0


@pytest.mark.parametrize(("gap", "violation"), [(4900, Violation.NOT_READY), (5100, 0)])
def test_ads131m04_needs_5_us_after_a_reset_command(gap, violation):
    timing = replace(AT_THE_LIMITS["ads131m04"], gap=gap)
    answers, violations = exchange("ads131m04", [ads(0x0011), ads(0)], timing)
    assert violations == violation
    assert (answers[1] >> 128 == 0xFF24) == (not violation)


@pytest.mark.parametrize(("low_ns", "answer"), [(249_000, 0x4100), (251_000, 0xFF24)])
def test_ads131m04_is_reset_only_by_a_long_pulse(low_ns, answer):
    timing = AT_THE_LIMITS["ads131m04"]
    script = frame(Script("ads131m04").run(POWER_ON_NS), timing, ads(0x6100, 0x0110))
    frame(script.set(reset_n=0).run(low_ns).set(reset_n=1).run(5100), timing, 0)
    assert int("".join(map(str, script.play().probes[144:160, 1])), 2) == answer


def test_ads131m04_gives_old_data_until_its_fifo_is_drained():
    timing, fast = AT_THE_LIMITS["ads131m04"], ads(0x6180, 0x0F02)  # 31,250 ns a sample
    script = frame(Script("ads131m04").run(POWER_ON_NS), timing, fast)
    script.set(offset_a=111).run(6 * 31_250).set(offset_a=222).run(2 * 31_250 + 2000)
    for _ in range(3):
        frame(script, timing, 0)
    rows = script.play().probes[144:, 1].reshape(3, 144)
    assert [int("".join(map(str, row[24:48])), 2) for row in rows] == [111, 222, 222]
    assert [row[15] for row in rows[1:]] == [1, 0]  # STATUS says whether data is waiting


def test_mcp3208_gives_a_null_bit_and_the_channel_that_was_asked_for():
    script = Script("mcp3208").set(offset_b=0x123000, offset_c=-0x900000)
    answers, _ = exchange("mcp3208", [0b11001 << 14, 0b11010 << 14], script=script)
    assert [answer & 0x1FFF for answer in answers] == [0x923, 0]


def test_max11125_gives_each_channel_a_frame_late_and_numbers_it_only_when_told():
    script = Script("max11125").set(offset_a=0x123000, offset_c=-0x456000)
    answers, _ = exchange("max11125", [0x0904, 0x0040, 0x0804, 0x0804], script=script)
    unnumbered = 0x923 << 3 | 0b011  # DOUT floats for the last two bits
    assert answers == [unnumbered, 0x23AA, unnumbered, 0x0923]


def test_dout_is_wrong_until_its_delay_has_passed():
    early = replace(AT_THE_LIMITS["ads131m04"], read_after=18)
    assert exchange("ads131m04", [0], early)[0][0] >> 128 == 0xFF24 ^ 0xFFFF
