"""The ADC controllers at pin level, against the chip models."""

import numpy as np
import pytest

from gridfreq.hdl.adc.catalogue import create_controller
from gridfreq.model.errors import DesignError
from gridfreq.model.instrument.adc import ADCS, AdcFault
from gridfreq.sim.adc.chip import FULL_SCALE
from gridfreq.sim.runner import run_bench
from support.adc_bench import Joined
from support.adc_rig import ADS, ADS131M03, MAX, MAX11123, MCP, PAIRS, Grid, Script

SET_UP_PERIODS = 24
TOLERANCE = {"ads131m04": 5e-5, "mcp3208": 5e-4, "max11125": 3e-4}
"""Of full scale: a clock or two of the sampling instant; half a code, and the droop of a pair's mean."""


def play(grid):
    """Whatever a test does, no bus rule is broken and no sample that is marked sound is wrong."""
    trace = grid.play()
    assert not trace.violations
    assert grid.errors(trace)[trace.faults == 0].max(initial=0) < TOLERANCE[grid.pair.adc]
    return trace


def seen(faults):
    return AdcFault(int(np.bitwise_or.reduce(faults)))


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_samples_are_the_input_at_the_published_delay(pair):
    trace = play(Grid(pair).periods(SET_UP_PERIODS + 40))
    assert len(trace.clocks) >= 40
    assert not trace.faults.any()
    assert np.abs(np.diff(trace.clocks) - pair.clock_hz / pair.rate_hz).max() < 1


@pytest.mark.parametrize("pair", [ADS, MCP, MAX, PAIRS[6]], ids=str)
def test_no_skew_is_left_between_the_phases(pair):
    grid = Grid(pair, frequency_hz=61.3).periods(SET_UP_PERIODS + 110)
    trace = play(grid)
    angle = 2 * np.pi * grid.frequency_hz * grid.instants_s(trace)
    (real, imaginary), *_ = np.linalg.lstsq(np.c_[np.cos(angle), -np.sin(angle)], trace.samples)
    phasors = (real + 1j * imaginary) * np.exp(2j * np.pi * np.arange(3) / 3) / grid.amplitude
    assert np.abs(np.angle(phasors, deg=True)).max() < 0.003  # read in turn, an MCP3208 is 0.44 a phase out
    assert np.abs(np.abs(phasors) - 1).max() < 3e-4


@pytest.mark.parametrize("ppm", [-10_000, 50, 10_000])
def test_the_ads131m04_sets_the_pace(ppm):
    trace = play(Grid(ADS, frequency_hz=1).set(clock_ppm=ppm).periods(SET_UP_PERIODS + 100))
    assert not trace.faults.any()
    assert np.diff(trace.clocks).mean() == pytest.approx(ADS.period / (1 + ppm / 1e6), abs=0.02)


FAULTS = [
    *((pair, {"absent": 1}, AdcFault.ABSENT) for pair in (ADS, MCP, MAX, PAIRS[3])),
    (ADS, {"dout_low": 1}, AdcFault.ABSENT),
    (MAX, {"dout_low": 1}, AdcFault.ABSENT),
    (ADS, {"corrupt": 1}, AdcFault.CRC),
    (ADS, {"clock_ppm": -1_000_000}, AdcFault.STUCK),
]


@pytest.mark.parametrize(("pair", "cause", "fault"), FAULTS, ids=str)
def test_a_lasting_fault_is_marked_at_the_sample_rate_and_clears(pair, cause, fault):
    grid = Grid(pair).periods(SET_UP_PERIODS + 5.8)
    began = grid.now
    ended = grid.set(**cause).periods(80).now
    trace = play(grid.set(**dict.fromkeys(cause, 0)).periods(2 * SET_UP_PERIODS + 5))
    during = trace.faults[(trace.clocks > began + pair.period) & (trace.clocks < ended)]
    assert set(during) == {fault}
    assert 70 <= len(during) <= 80
    assert not trace.faults[trace.clocks < began].any()
    assert not trace.faults[-5:].any()


@pytest.mark.parametrize("pair", [ADS, MCP, MAX], ids=str)
def test_a_chip_that_is_absent_from_the_start_is_taken_up_when_it_comes(pair):
    grid = Grid(pair).set(absent=1).periods(30.8)
    came = grid.now
    trace = play(grid.set(absent=0).periods(2 * SET_UP_PERIODS))
    assert set(trace.faults[trace.clocks < came]) == {AdcFault.ABSENT}
    assert (trace.clocks < came).sum() >= 25
    assert not trace.faults[-5:].any()


def test_a_sibling_chip_is_not_taken_for_an_ads131m04():
    assert set(play(Grid(ADS131M03).periods(60)).faults) == {AdcFault.ABSENT}


@pytest.mark.parametrize(
    ("pair", "switch"), [(ADS, "frozen"), (MCP, "frozen"), (MAX, "frozen"), (MCP, "dout_low")], ids=str
)
def test_codes_that_never_change_are_marked_stuck(pair, switch):
    grid = Grid(pair).periods(SET_UP_PERIODS + 5.8)
    noticed = grid.now + ADCS[pair.adc].stuck_s * pair.clock_hz + 3 * pair.period
    ended = grid.set(**{switch: 1}).periods(100).now
    trace = grid.set(**{switch: 0}).periods(10).play()
    during = trace.faults[(trace.clocks > noticed) & (trace.clocks < ended)]
    assert len(during) > 50
    assert (during & AdcFault.STUCK).all()
    assert not trace.faults[-5:].any()
    assert not trace.violations


@pytest.mark.parametrize("pair", [ADS, PAIRS[7]], ids=str)
def test_the_weakest_slowest_valid_signal_is_not_stuck(pair):
    grid = Grid(pair, frequency_hz=20, level=0.004 * 2**0.5).periods(pair.rate_hz / 20)
    assert not play(grid).faults.any()


def test_one_bad_crc_costs_one_sample_and_keeps_the_pace():
    grid = Grid(ADS).periods(SET_UP_PERIODS).set(corrupt=1).periods(1).set(corrupt=0).periods(10)
    trace = play(grid)
    assert trace.faults[trace.faults != 0].tolist() == [AdcFault.CRC]
    assert set(np.diff(trace.clocks)) == {ADS.period}


@pytest.mark.parametrize("pair", [ADS, PAIRS[3], MAX], ids=str)
@pytest.mark.parametrize("moment", [0.2, 0.55, 0.8])
def test_an_unplanned_reset_is_marked_and_mended(pair, moment):
    grid = Grid(pair).periods(SET_UP_PERIODS + moment).set(upset=1).run(1).set(upset=0)
    trace = play(grid.periods(SET_UP_PERIODS + 8))
    assert AdcFault.RESET in seen(trace.faults)
    assert not trace.faults[-5:].any()


def test_a_reset_in_mid_frame_gets_no_wrong_sample_past_the_ads131m04s_crc():
    offered = Grid(ADS).periods(SET_UP_PERIODS).play().clocks[2]
    trace = play(Grid(ADS).run(offered - 200).set(upset=1).run(1).set(upset=0).periods(SET_UP_PERIODS))
    assert seen(trace.faults) == AdcFault.CRC | AdcFault.RESET
    assert not trace.faults[-5:].any()


def test_a_max11125s_reset_goes_unseen_only_when_phase_a_looks_like_the_channel_number():
    wrong_and_unmarked = []
    for eighth in range(8):
        levels = [(eighth - 4) * FULL_SCALE // 4 + 0x10000, 0x200000, 0x300000]
        script = Script(MAX).set(
            **{f"offset_{name}": level for name, level in zip("abc", levels, strict=True)}
        )
        # The reset comes in the frame that selects channel 1.
        trace = script.run(3 * MAX.period + 125).set(upset=1).run(1).set(upset=0).run(4 * MAX.period).play()
        wrong_and_unmarked.append(((trace.samples != levels).any(axis=1) & (trace.faults == 0)).sum())
        assert (trace.samples[-1].tolist(), trace.faults[-1]) == (levels, 0)
    assert wrong_and_unmarked == [0, 1, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("pair", [ADS, MCP, MAX], ids=str)
@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_clipping_marks_only_the_samples_that_clip(pair, phase, sign):
    grid = Grid(pair, frequency_hz=200, level=0.5).set(**{f"offset_{'abc'[phase]}": sign * 0.6 * FULL_SCALE})
    trace = grid.periods(SET_UP_PERIODS + 20).play()
    level = np.abs(trace.samples[:, phase]) / FULL_SCALE
    assert set(trace.faults[level > 0.9995]) == {AdcFault.CLIPPING}
    assert set(trace.faults[level < 0.98]) == {0}


@pytest.mark.parametrize(
    ("code", "clips"), [(0x7FFFFF, 1), (0x7FFFFE, 0), (-0x800000, 1), (-0x7FFFFF, 0), (-1, 0)]
)
def test_only_the_very_last_code_clips(code, clips):
    trace = Script(ADS).set(offset_b=code).run(SET_UP_PERIODS * ADS.period).play()
    assert trace.samples[0].tolist() == [0, code, 0]
    assert trace.faults[0] == clips * AdcFault.CLIPPING


@pytest.mark.parametrize(
    ("level", "code", "clips"), [(2, 0xFF, 1), (126 / 128, 0xFE, 0), (-127 / 128, 1, 0), (-2, 0, 1)]
)
def test_the_8_bit_max11123_clips_at_its_own_last_codes(level, code, clips):
    trace = Script(MAX11123).set(offset_b=round(level * FULL_SCALE)).run(4 * MAX.period).play()
    assert trace.samples[0].tolist() == [0, code - 128 << 16, 0]
    assert trace.faults[0] == clips * AdcFault.CLIPPING


@pytest.mark.parametrize("pair", [ADS, MCP, MAX], ids=str)
def test_a_sample_can_wait_for_all_of_a_period(pair):
    first = Grid(pair).periods(SET_UP_PERIODS).play().clocks[0]
    grid = Grid(pair).set(ready=0).run(first + pair.period - 1)
    for _ in range(10):
        grid.set(ready=1).run(1).set(ready=0).run(pair.period - 1)
    trace = play(grid)
    assert trace.clocks.tolist() == [first + count * pair.period for count in range(10)]
    assert not trace.faults.any()


@pytest.mark.parametrize("pair", [ADS, MCP, MAX], ids=str)
def test_a_sample_that_waits_too_long_is_kept_and_the_loss_is_marked(pair):
    grid = Grid(pair).periods(SET_UP_PERIODS).set(ready=0).periods(4).set(ready=1).periods(6)
    trace = play(grid)
    (after_gap,) = np.flatnonzero(np.diff(trace.clocks) > pair.period) + 1
    assert np.flatnonzero(trace.faults).tolist() == [after_gap]
    assert trace.faults[after_gap] == AdcFault.OVERRUN


def test_noise_on_drdy_adds_no_sample():
    grid = Grid(ADS).run(Grid(ADS).periods(SET_UP_PERIODS).play().clocks[0])
    for _ in range(5):
        grid.periods(0.4).set(drdy_noise=1).run(3).set(drdy_noise=0).run(0.6 * ADS.period - 3)
    trace = play(grid.run(1))
    assert np.diff(trace.clocks).tolist() == [ADS.period] * 5
    assert not trace.faults.any()


@pytest.mark.parametrize("pair", [ADS, MCP, MAX], ids=str)
def test_it_starts_again_after_a_reset_in_mid_frame(pair):
    grid = Grid(pair).run(Grid(pair).periods(SET_UP_PERIODS).play().clocks[2] - 50)
    trace = grid.set(rst=1).run(20).set(rst=0).periods(SET_UP_PERIODS).play()
    assert len(trace.clocks) > 6
    assert not trace.faults.any()
    assert grid.errors(trace).max() < TOLERANCE[pair.adc]


@pytest.mark.parametrize("adc", ADCS)
def test_four_state_run_under_icarus(adc):
    run_bench(Joined(adc), "support.adc_bench", simulator="icarus")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ads131m04", 12e6, 4800, 3), "the nearest rate is 4000 Hz"),
        (("max11125", 25e6, 4800, 3), "the nearest rate is 4800.307"),
        (("mcp3208", 12e6, 10000, 3), "its bus allows 8287 Hz"),
        (("mcp3208", 12e6, float("nan"), 3), "must be 2000 to 16000 Hz"),
        (("mcp3208", 12e6, 4000, 2), "phases must be 1 or 3"),
    ],
)
def test_a_rate_that_cannot_be_had_is_refused(arguments, message):
    with pytest.raises(DesignError, match=message):
        ADCS[arguments[0]].check(*arguments[1:])


def test_an_unknown_chip_is_refused():
    with pytest.raises(DesignError, match="must be one of ads131m04, mcp3208, max11125"):
        create_controller("ads1256", 12e6, 4000, 3)


@pytest.mark.parametrize("wanted_hz", [2000, 4800, 16000])
@pytest.mark.parametrize("adc", ADCS.values(), ids=ADCS)
def test_a_rate_that_is_given_is_in_range_and_given_again(adc, wanted_hz):
    rate_hz = adc.sample_rate_hz(25e6, wanted_hz)
    assert 2000 <= rate_hz <= 16000
    assert adc.sample_rate_hz(25e6, rate_hz) == rate_hz
