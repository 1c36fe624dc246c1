"""SynchroPMU is not part of the project, so a stand-in with its layout and its three functions is built."""

import shutil

import pytest

from gridfreq.bench import peers, synchropmu
from gridfreq.model.errors import InputError
from gridfreq.model.signals import ramp
from gridfreq.model.trials.accuracy import Trial

RATE_HZ = 3200
THREE_POINT = """
#include <math.h>
#define CONFIG_FROM_INI 1
typedef struct { int unused; } pmu_context;
typedef struct { struct { float_p freq; } synchrophasor; } pmu_frame;
int pmu_init(pmu_context *context, char *config, int source) { return 0; }
int pmu_deinit(pmu_context *context) { return 0; }
int pmu_estimate(pmu_context *context, float_p *x, float_p time, pmu_frame *frame) {
    double cross = 0, power = 0;
    for (int k = 16; k <= 112; k++) cross += x[k] * (x[k - 15] + x[k + 15]), power += 2 * x[k] * x[k];
    frame->synchrophasor.freq = acos(cross / power) * 3200 / 15 / (2 * M_PI);
    return 0;
}
"""


@pytest.fixture
def checkout(tmp_path):
    files = dict.fromkeys(synchropmu._FILES, "") | {
        "src/func_stubs.h": "#define float_p float\n",
        "src/pmu_estimator.c": THREE_POINT,
        "config/p_class_config.ini": "[signal]\nn_cycles = 2 ; note\nsample_rate = 1\nnominal_freq = 50 ;\n",
    }
    for name, text in files.items():
        (tmp_path / "peer" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "peer" / name).write_text(text)
    return tmp_path / "peer"


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_peer_runs_at_our_rate_and_is_timed_at_the_middle_of_its_window(checkout, tmp_path):
    peer = synchropmu.SynchroPmu(synchropmu.build(checkout, tmp_path), checkout, tmp_path, "p", RATE_HZ)
    trial = Trial(ramp(45, 55, 5), 0.5, 1.5)
    assert peer.window_s == 0.04
    assert abs(trial.errors_hz(peer.rows(trial)).mean()) < 0.001
    assert f"sample_rate = {RATE_HZ}" in (tmp_path / "p_class_config.ini").read_text()


def test_what_cannot_be_built_is_refused_with_the_cause(checkout, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="is no checkout of SynchroPMU"):
        synchropmu.build(tmp_path, tmp_path)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(InputError, match="needs a C compiler"):
        synchropmu.build(checkout, tmp_path)


def test_without_a_checkout_the_table_is_left_alone(tmp_path, capsys):
    assert peers.run(tmp_path) and not list(tmp_path.iterdir())
    assert "--synchropmu DIR" in capsys.readouterr().out
