from dataclasses import replace

import numpy as np
import pytest
import soundfile

from gridfreq.live.capture import Capture, check_capture
from gridfreq.live.ring import Tape
from gridfreq.model.design import Design
from gridfreq.model.errors import InputError
from gridfreq.model.instrument.adc import AdcFault
from support.link import TWO_ENGINES

HALF = 2**22 << 8


def test_a_capture_keeps_time_across_loss_and_the_wrap_and_blanks_faulty_samples(tmp_path):
    tape, capture = Tape(1), Capture(path := tmp_path / "wave.csv", TWO_ENGINES, 20 / 2400, 10)
    faults = np.array([0, AdcFault.CRC, AdcFault.CLIPPING, 0, 0, 0, 0, 0])
    tape.add(np.array([2**31 - 8, *(HALF | faults)], np.int32))
    capture.follow(tape, 0)
    assert not capture.full and path.read_text().count("\n") == 9
    tape.add(np.array([8 - 2**31, *[-HALF] * 8], np.int32))
    capture.follow(tape, 100)
    assert capture.full and "9 samples lost or faulty" in capture.close()
    capture.retime()
    time_s, volts = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert np.array_equal(volts, [5, np.nan, *[5] * 6, *[np.nan] * 8, *[-5] * 4], equal_nan=True)
    assert time_s == pytest.approx(np.arange(20) / 2400.24, abs=1e-9)


def test_a_wav_file_is_whole_after_every_write(tmp_path):
    tape, capture = Tape(3), Capture(path := tmp_path / "wave.wav", three_phases(), 1)
    for frame in range(3):
        tape.add(np.array([8 * frame, *[HALF, 0, -(2**21)] * 8], np.int32))
        capture.follow(tape, 100)
        samples, rate_hz = soundfile.read(path)
        assert rate_hz == 2400 and samples.tolist() == [[0.5, 0, -0.25]] * 8 * (frame + 1)
    assert "--sample-rate 2400.2400" in capture.close()


def three_phases():
    return replace(TWO_ENGINES, designs=[Design(sample_rate_hz=2400, phases=3)])


@pytest.mark.parametrize(
    ("name", "seconds", "cause"),
    [
        ("a.csv", 601, "up to 600"),
        ("a.mp3", 1, ".csv or .wav"),
        ("old.wav", 1, "exists"),
        ("no/a.csv", 1, "folder"),
    ],
)
def test_a_capture_that_could_not_be_saved_is_refused_at_the_start(tmp_path, name, seconds, cause):
    (tmp_path / "old.wav").touch()
    with pytest.raises(InputError, match=cause):
        check_capture(tmp_path / name, seconds)
