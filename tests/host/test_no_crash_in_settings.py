"""Fuzzing of the parsers for what is no recording: each gives a result, or its own error.

`GRIDFREQ_FUZZ=100` tries a hundred times as many cases.
"""

import json
import math
import struct
from random import Random

import numpy as np
import pytest

from gridfreq.boards.description import our_files, read_board
from gridfreq.boards.report import REPORT_NAME, REPORT_VERSION, read_report
from gridfreq.commands.verilog_blocks import read_taps
from gridfreq.live.log_files import COLUMNS, HEADER, open_sink
from gridfreq.model.design import Design
from gridfreq.model.errors import DesignError, InputError
from gridfreq.model.instrument import link
from gridfreq.model.instrument.relay import RelaySettings
from gridfreq.model.instrument.setup import Setup
from gridfreq.pmu.frames import CommandReader
from support import fuzzing
from support.fuzzing import ROUNDS, capped, damaged

STAGES = "under:48.8:0.1:0.05,rocof:-1:0.2:0.1:49.8,over:52"


def taps(path):
    assert np.isfinite(read_taps(str(path))).all()


def stages(path):
    assert RelaySettings.parse(path.read_text("latin-1")).stages


def identity(path):
    assert Setup.from_identity(path.read_bytes()).designs


def log(path):
    with open_sink(path) as sink:
        assert sink.ending is None or math.isfinite(sink.ending.time_s + sink.ending.utc)


def sound_identity():
    designs = [Design(phases=3, window_s=0.12), Design("orthogonal", phases=3, max_bound_hz=0.05)]
    return Setup(designs=designs, relay=RelaySettings.parse(STAGES)).identity().decode()


def sound_log():
    row = dict.fromkeys(COLUMNS, "1") | {"utc": "2024-05-06T07:08:09.020Z"}
    return HEADER + 2 * (",".join(row.values()) + "\n")


PARSERS = {
    "taps.txt": (taps, lambda: "# taps\n0.25, 0.5\n0.25 -1e-3\n"),
    "stages.txt": (stages, lambda: STAGES),
    "identity.json": (identity, sound_identity),
    "log.csv": (log, sound_log),
    "whole.toml": (read_board, lambda: our_files()["upduino"].read_text()),
    "based.toml": (read_board, lambda: our_files()["ulx3s-85f"].read_text()),
    REPORT_NAME: (
        lambda path: read_report(path.parent),
        lambda: json.dumps({"version": REPORT_VERSION, "board": "ulx3s", "bitstream": "a", "sha256": "0"}),
    ),
}
"""Each file's parser, and what makes a sound one."""


@pytest.mark.parametrize("name", PARSERS)
def test_damaged_file(tmp_path, name):
    (parse, make), path, refused = PARSERS[name], tmp_path / name, 0
    path.write_bytes(sound := make().encode())
    parse(path)
    for seed in range(100 * ROUNDS):
        path.write_bytes(damaged(Random(seed), sound))
        try:
            with capped():
                parse(path)
        except (InputError, DesignError):
            refused += 1
    assert refused


def test_a_sound_frame_is_found_after_any_bytes():
    content = struct.pack("<BBH2i", link.VERSION, 1, 2, 7, -7)
    command = bytes.fromhex("aa41 0012 1e36 44856030 0f0bbfd0 0002 ce00")
    for seed in range(100 * ROUNDS):
        random = Random(seed)
        noise = damaged(random, link.enclose(content) * 2) + link.enclose(damaged(random, content))
        with capped():
            assert link.FrameParser().feed(noise + link.enclose(content))[-1].words.tolist() == [7, -7]
            assert CommandReader().feed(damaged(random, command * 3) + command)[-1] == (7734, 2)


def test_the_caps_hold(monkeypatch):
    monkeypatch.setattr(fuzzing, "MOST_SECONDS", 0.02)
    if not fuzzing.CAPPED:
        pytest.skip("the caps need Linux")
    with pytest.raises(MemoryError), capped():
        np.empty(2 * fuzzing.MOST_BYTES, "u1")
    with pytest.raises(AssertionError, match="processor time"), capped():
        sum(1 for _ in range(10**8))
