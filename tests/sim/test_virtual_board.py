"""The instrument at its pins, under Verilator: ADC faults, trips, injection and the time base."""

from dataclasses import replace

import numpy as np
import pytest

from gridfreq.bench.live import CLOCK_PPM, time_base_errors
from gridfreq.boards.instrument import Instrument
from gridfreq.hdl.indicators import FAULT_HOLD_S, fault_code
from gridfreq.live.board import Board
from gridfreq.live.injection import BoardEngine
from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError
from gridfreq.model.formats import quantise
from gridfreq.model.instrument.adc import ADCS, AdcFault
from gridfreq.model.instrument.link import INJECTION_TIMEOUT_S, REPORT_WORDS, Command, Settings, wire_bytes
from gridfreq.model.instrument.relay import RelayModel
from gridfreq.model.instrument.timebase import Lock
from gridfreq.model.readings import Reason
from gridfreq.model.signals import ramp, tone
from gridfreq.sim.virtual import VirtualBoard, default_setup
from gridfreq.sim.virtual_rig import quickest_setup
from support.link import TWO_ENGINES, gather, joined, until

FAULTS = [
    ("absent", 1, 0.05, AdcFault.ABSENT),
    ("frozen", 1, 0.05, AdcFault.STUCK),
    ("corrupt", 1, 0.001, AdcFault.CRC),
    ("gain", 1.6, 0.02, AdcFault.CLIPPING),
    ("upset", 1, 0.001, AdcFault.RESET),
]


def all_valid(update):
    return update.readings.valid.all()


def pins_between(virtual, start_s, end_s=np.inf):
    return [pins for pins in list(virtual.pins) if start_s <= pins.time_s < end_s]


@pytest.mark.parametrize(
    "setup", [default_setup(), TWO_ENGINES, quickest_setup([Design(phases=3)])], ids=lambda setup: setup.adc
)
def test_each_adc_fault_shows_in_status_and_leds_spoils_readings_and_clears(setup):
    faults = [case for case in FAULTS if case[-1] in ADCS[setup.adc].detects]
    with VirtualBoard(setup) as virtual, Board.open(virtual.port) as board:
        updates = board.updates(50)
        assert not any(update.faults for update in gather(updates, all_valid))
        for control, level, seconds, fault in faults:
            until(lambda: virtual.pins[-1].leds.valid and not virtual.pins[-1].leds.fault)
            start_s = virtual.time_s + 0.3
            virtual.set(control, level, start_s)
            virtual.set(control, control == "gain", start_s + seconds)
            spoilt = gather(updates, lambda update: update.faults)[-1:] + gather(updates, all_valid)
            assert any(update.faults & fault for update in spoilt), control
            assert all((u.readings.reason & Reason.INPUT_FAULT).all() for u in spoilt if u.faults)
            assert not spoilt[-1].faults and not any(update.lost for update in spoilt)

            until(lambda: not virtual.pins[-1].leds.fault)
            lit = [pins for pins in pins_between(virtual, start_s) if pins.leds.fault]
            assert fault_code(fault) in {pins.leds.fault_code for pins in lit}, control
            assert not lit[1].leds.valid
            assert lit[-1].time_s - lit[0].time_s > FAULT_HOLD_S - 0.06
        assert not any(pins.trips or pins.violations for pins in list(virtual.pins))


def test_under_frequency_raises_its_trip_pin_in_time_and_a_lasting_fault_drops_it():
    falling = ramp(49, 48.6, 0.5, start_s=0.3)
    with VirtualBoard(signal=falling, seconds=20) as virtual, Board.open(virtual.port) as board:
        assert gather(board.updates(50), lambda update: update.trips)[-1].trips == 1
        virtual.set("absent", 1)
        until(lambda: virtual.pins[-1].leds.fault and not virtual.pins[-1].trips)
        tripped = [pins for pins in list(virtual.pins) if pins.trips]
    crossing_s, delay_s = 0.7, virtual.setup.relay.stages[0].delay_s
    assert 0 < tripped[0].time_s - crossing_s - delay_s < 0.04
    assert all(pins.trips == 1 and pins.leds.trip for pins in tripped)
    blind_s = [pins.time_s for pins in tripped if not pins.leds.valid]
    assert blind_s[-1] - blind_s[0] == pytest.approx(virtual.setup.relay.hold_s, abs=0.06)


def test_injection_starts_from_reset_never_trips_and_ends_when_the_host_vanishes():
    with VirtualBoard(signal=tone(48), seconds=1) as virtual:
        board, setup = Board(virtual.port), virtual.setup
        until(lambda: virtual.pins and virtual.pins[-1].trips)
        counts = quantise(tone(47).sample(setup.sample_rate_hz, 0.4, 3))
        with BoardEngine(board, 0) as engine:
            words = engine.words(counts, np.arange(len(counts)) == 20)
        assert engine.differences == 0
        assert RelayModel(setup.relay, setup.sample_rate_hz).trips(words)[-1] == 0b11
        until(lambda: virtual.pins[-1].trips)
        injecting = [pins for pins in list(virtual.pins) if pins.leds.injecting]
        assert injecting and not any(pins.trips for pins in injecting)

        before_s = virtual.time_s
        board.connection.send(Command.INJECT, Settings.word(1))
        board.connection.close()
        until(lambda: virtual.pins[-1].leds.injecting)
        until(lambda: virtual.pins[-1].trips)
    times = [pins.time_s for pins in pins_between(virtual, before_s) if pins.leds.injecting]
    assert times[-1] - times[0] == pytest.approx(INJECTION_TIMEOUT_S, abs=0.06)
    assert not any(pins.leds.fault for pins in virtual.pins)


def test_a_full_line_drops_whole_frames_and_never_delays_a_sample():
    with VirtualBoard(TWO_ENGINES) as virtual, Board.open(virtual.port) as board:
        board.fastest_rate_hz = lambda capture: np.inf
        updates = board.updates(TWO_ENGINES.sample_rate_hz)
        seen = gather(updates, all_valid)
        damaged = board.connection.parser.damaged
        seen += gather(updates, lambda update: update.readings.time_s[0] > seen[-1].readings.time_s[0] + 0.1)
        assert board.connection.parser.damaged == damaged
    needed_baud = 10 * wire_bytes(len(REPORT_WORDS)) * TWO_ENGINES.sample_rate_hz
    lost_for_each_kept = sum(update.lost for update in seen) / len(joined(seen))
    assert lost_for_each_kept == pytest.approx(needed_baud / TWO_ENGINES.baud - 1, abs=0.075)
    assert not any(update.faults for update in seen)


def test_a_crystal_50_ppm_fast_is_corrected_by_the_trim_the_1pps_and_holdover():
    free, *corrected = time_base_errors()
    assert free.frequency_mhz == pytest.approx(50.25 * CLOCK_PPM / 1000, abs=0.05)
    assert [stage.lock for stage in corrected] == [Lock.FREE, Lock.LOCKED, Lock.HOLDOVER]
    assert [stage.lock_led for stage in corrected] == [0, 1, 0]
    for stage in corrected:
        assert stage.frequency_mhz < 0.1
        assert stage.correction_ppm == pytest.approx(CLOCK_PPM, abs=0.6)
    assert max(stage.angle_deg for stage in corrected[1:]) < 0.06  # 3 microseconds


def test_an_instrument_that_cannot_keep_up_is_refused():
    with pytest.raises(DesignError, match="fewer engines"):
        Instrument(replace(default_setup(), clock_hz=1_600_000, baud=400_000))
