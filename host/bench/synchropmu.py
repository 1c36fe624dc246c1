"""Builds and runs SynchroPMU, an iterative interpolated DFT in C, from a checkout of its own."""

import configparser
import ctypes
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np

from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats, Readings
from gridfreq.model.trials.accuracy import Trial

_FILES = (
    "src/pmu_estimator.c",
    "libs/iniparser/iniparser.c",
    "libs/iniparser/dictionary.c",
    "config/p_class_config.ini",
    "config/m_class_config.ini",
)
_STRIDE = 13
"""Samples from one window to the next. Each is transformed afresh, so every sample would take too long."""

_DRIVER = """
#include <string.h>
#define NUM_CHANLS 1
#include "func_stubs.h"
#undef float_p
#define float_p double
#include "pmu_estimator.c"

int frequencies(char *config, double *samples, int stride, int count, double *hertz) {
    pmu_context context = {0};
    pmu_frame frame;
    if (pmu_init(&context, config, CONFIG_FROM_INI)) return 1;
    for (int k = 0; k < count; k++) {
        if (pmu_estimate(&context, samples + k * stride, 0, &frame)) return 1;
        hertz[k] = frame.synchrophasor.freq;
    }
    return pmu_deinit(&context);
}
"""


def build(checkout: Path, folder: Path) -> ctypes.CDLL:
    """Compile its sources as they are, but in double precision, into `folder`."""
    for name in _FILES:
        if not (checkout / name).is_file():
            raise InputError(f"{checkout}: is no checkout of SynchroPMU: it has no {name}")
    driver, library = folder / "driver.c", folder / "synchropmu.so"
    driver.write_text(_DRIVER, encoding="ascii")
    estimator, *parser = (checkout.resolve() / name for name in _FILES[:3])
    compiler = shlex.split(os.environ.get("CC") or "cc")
    flags = ["-O3", "-w", "-shared", "-fPIC", f"-I{estimator.parent}", f"-I{parser[0].parent}"]
    try:
        done = subprocess.run(
            [*compiler, *flags, driver, *parser, "-lm", "-o", library], capture_output=True, text=True
        )
    except FileNotFoundError:
        raise InputError(f"SynchroPMU needs a C compiler, and there is no {compiler[0]}") from None
    if done.returncode:
        raise InputError(f"{checkout}: SynchroPMU does not compile:\n{done.stderr[-2000:]}")
    return ctypes.CDLL(str(library))


def commit(checkout: Path) -> str:
    """The checkout's commit, or nothing if git cannot tell."""
    command = ["git", "--git-dir", str(checkout / ".git"), "rev-parse", "--short=7", "HEAD"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


class SynchroPmu:
    """With the checkout's own settings for class `p` or `m`, but for the sample rate."""

    def __init__(self, library: ctypes.CDLL, checkout: Path, folder: Path, kind: str, rate_hz: int) -> None:
        settings = configparser.ConfigParser(inline_comment_prefixes=";")
        source, self._config = (place / f"{kind}_class_config.ini" for place in (checkout / "config", folder))
        try:
            settings.read(source, encoding="utf-8")
            self.window_s = settings.getint("signal", "n_cycles") / settings.getint("signal", "nominal_freq")
        except (configparser.Error, ValueError) as error:
            raise InputError(f"{source}: {error}") from None
        settings["signal"]["sample_rate"] = str(rate_hz)
        with self._config.open("w", encoding="utf-8") as file:
            settings.write(file)
        self._rate_hz, self._frequencies = rate_hz, library.frequencies
        array = np.ctypeslib.ndpointer(np.float64, flags="C")
        self._frequencies.argtypes = [ctypes.c_char_p, array, ctypes.c_int, ctypes.c_int, array]

    def rows(self, trial: Trial) -> Readings:
        """The frequencies within a trial's span, each timed at the middle of its window."""
        half = round(self.window_s * self._rate_hz / 2)
        middles = np.arange(round(trial.start_s * self._rate_hz), trial.end_s * self._rate_hz, _STRIDE)
        samples = trial.signal.sample(self._rate_hz, trial.end_s + self.window_s)[int(middles[0]) - half :, 0]
        hertz: Floats = np.empty(len(middles))
        if self._frequencies(bytes(self._config), samples.copy(), _STRIDE, len(hertz), hertz):
            raise InputError(f"SynchroPMU refused the settings in its {self._config.name}")
        none = np.full(len(hertz), np.nan)
        return Readings(
            middles / self._rate_hz, hertz, none, none, none, none, np.zeros(len(hertz), np.uint8)
        )
