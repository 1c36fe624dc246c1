"""`gridfreq signal`: test waveforms whose true frequency is known."""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridfreq.commands.options import require_distinct, say
from gridfreq.formats.opening import naming
from gridfreq.formats.table import read_frequency_series
from gridfreq.formats.writing import BITS, Waveform, write_recording
from gridfreq.model.design import SAMPLES_PER_CYCLE
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats
from gridfreq.model.signals import HEAVY_HARMONICS, Signal, ramp, tone
from gridfreq.model.signals.scenarios import SCENARIOS, from_frequency

KINDS = {
    "tone": "a steady --frequency",
    "ramp": "from --frequency at --rocof (1 Hz/s), beginning --at 0 s, as far as --to",
    "step": "--at the middle, a jump of --degrees (10), of amplitude by --gain, or of frequency --to",
    "modulation": "amplitude by --depth (0.1) or phase by --radians, at --modulation-rate (5 Hz)",
    "harmonics": "a tone with --harmonics (orders 2 to 9, heavy)",
    "noise": "a tone with white noise at --snr (60 dB)",
    "interference": "a tone with --interference (1 % at one and a half times nominal)",
    "offset": "--at the middle, an --offset (0.3) that dies away with --decay (0.05 s)",
    "spike": "--at the middle, one sample is out by --spike (0.5)",
    "profile": "follows the frequency series in the CSV file --from",
}
_OWN_FLAGS = {
    "frequency": (
        "tone",
        "ramp",
        "step",
        "modulation",
        "harmonics",
        "noise",
        "interference",
        "offset",
        "spike",
    ),
    "rocof": ("ramp",),
    "to": ("ramp", "step"),
    "at": ("ramp", "step", "offset", "spike"),
    "decay": ("offset",),
    "degrees": ("step",),
    "gain": ("step",),
    "depth": ("modulation",),
    "radians": ("modulation",),
    "modulation_rate": ("modulation",),
    "from": ("profile",),
}
_SECONDS = 2


def _within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
        return float(text)

    return number


def _harmonics(text: str) -> dict[int, float]:
    try:
        shares = {int(order): float(share) for order, share in (item.split(":") for item in text.split(","))}
        if all(2 <= order <= 200 and 0 <= share <= 1 for order, share in shares.items()):
            return shares
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give orders from 2 to 200 and shares up to 1, such as 3:0.1,5:0.05")


def _tones(text: str) -> dict[float, float]:
    try:
        shares = {float(hz): float(share) for hz, share in (item.split(":") for item in text.split(","))}
        if all(0 < hertz < math.inf and 0 <= share <= 10 for hertz, share in shares.items()):
            return shares
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give frequencies in hertz and shares up to 10, such as 75:0.01,20:0.05")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", metavar="KIND", help="one of the kinds or scenarios below")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=".wav, .flac, .csv, .tsv or .cfg")
    add("--nominal", type=int, choices=(50, 60), help="default 50, or the nearer to --frequency")
    add("--phases", type=int, choices=(1, 3), default=1, help="default 1")
    add("--sample-rate", "--rate", type=float, metavar="HZ", help="default: 80 samples a nominal cycle")
    add("--bits", type=int, choices=BITS, default=16, help="default 16")
    add("--seconds", type=float, metavar="S", help=f"default {_SECONDS}, or the scenario's own length")
    add("--level", type=_within(0, 10), metavar="SHARE", help="peak over full scale (default about 0.9)")
    add("--harmonics", type=_harmonics, metavar="3:0.1,5:0.05", help="add these orders and shares")
    add("--snr", type=_within(-60, 200), metavar="DB", help="add white noise this far below the signal")
    add("--seed", type=int, default=0, metavar="N", help="of the noise")
    add("--interference", type=_tones, metavar="75:0.01", help="add steady tones: hertz and share")
    add("--offset", type=_within(-10, 10), metavar="SHARE", help="add a decaying offset to the first phase")
    add("--spike", type=_within(-1000, 1000), metavar="SHARE", help="add to one sample of the first phase")
    add = parser.add_argument_group("for some kinds").add_argument
    add("--frequency", type=_within(1, 1000), metavar="HZ", help="default: nominal")
    add("--rocof", type=_within(-1000, 1000), metavar="HZ/S")
    add("--to", type=_within(1, 1000), metavar="HZ")
    add("--at", type=_within(0, 1e7), metavar="S")
    add("--decay", type=_within(1e-6, 1e7), metavar="S", help="the offset's time constant")
    add("--degrees", type=_within(-360, 360), metavar="DEG")
    add("--gain", type=_within(0, 1000), metavar="FACTOR")
    add("--depth", type=_within(0, 1), metavar="SHARE")
    add("--radians", type=_within(0, 100), metavar="RAD")
    add("--modulation-rate", type=_within(0, 1000), metavar="HZ")
    add("--from", type=Path, metavar="FILE")
    scenarios = {name: scenario.description for name, scenario in SCENARIOS.items() if name not in KINDS}
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n\n".join(
        "\n".join([title, *(f"  {name:26}{text}" for name, text in group.items())])
        for title, group in (("kinds:", KINDS), ("scenarios:", scenarios))
    )


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _ramp(args: argparse.Namespace, hertz: float, seconds: float) -> Signal:
    rocof = _given(args.rocof, 1)
    to_hz = _given(args.to, hertz + rocof * max(seconds - _given(args.at, 0), 0))
    if to_hz <= 0:
        raise InputError(f"the ramp would fall to {to_hz:g} Hz; stop it with --to")
    return ramp(hertz, to_hz, rocof, _given(args.at, 0)) if rocof else tone(hertz)


def _step(args: argparse.Namespace, hertz: float, seconds: float) -> Signal:
    at_s, gain = _given(args.at, seconds / 2), _given(args.gain, 1)
    degrees = _given(args.degrees, 10 if args.gain is None and args.to is None else 0)
    signal = from_frequency([at_s, at_s], [hertz, _given(args.to, hertz)]).stepped(at_s, degrees, gain)
    return replace(signal, level=signal.level / max(gain, 1))


def _simple(args: argparse.Namespace, hertz: float, seconds: float) -> Signal:
    if args.kind in ("ramp", "step"):
        return (_ramp if args.kind == "ramp" else _step)(args, hertz, seconds)
    if args.kind == "modulation":
        depth = _given(args.depth, 0.1 if args.radians is None else 0)
        signal = tone(hertz).modulated(_given(args.modulation_rate, 5), depth, _given(args.radians, 0))
        return replace(signal, level=signal.level / (1 + depth))
    if args.kind == "harmonics" and not args.harmonics:
        return tone(hertz).distorted(HEAVY_HARMONICS)
    return replace(tone(hertz), noise_db=60 if args.kind == "noise" else None)


def _signal(args: argparse.Namespace) -> tuple[Signal, int, float]:
    """The signal of a kind, its nominal frequency and its length."""
    hertz = args.frequency
    if args.kind == "profile":
        path = getattr(args, "from")
        if path is None:
            raise InputError("profile needs --from FILE, a CSV of times and frequencies")
        require_distinct([path], [args.output])
        with naming(str(path)):
            times, frequencies = read_frequency_series(path)
            signal, hertz = from_frequency(times, frequencies), frequencies[0]
    nominal = args.nominal or (60 if hertz is not None and hertz >= 55 else 50)
    if args.kind == "profile":
        return signal, nominal, _given(args.seconds, times[-1])
    if args.kind in KINDS:
        seconds = _given(args.seconds, _SECONDS)
        return _simple(args, _given(hertz, nominal), seconds), nominal, seconds
    scenario = SCENARIOS[args.kind]
    return scenario.signal(nominal), nominal, _given(args.seconds, scenario.seconds)


def _disturbed(args: argparse.Namespace, waveform: Waveform) -> Signal:
    """With the tones, the offset and the spike that were asked for, and a level that leaves room for them."""
    signal, seconds, rate_hz = waveform.signal, waveform.seconds, waveform.rate_hz
    tones = args.interference or ({1.5 * waveform.nominal_hz: 0.01} if args.kind == "interference" else {})
    offset = _given(args.offset, 0.3 if args.kind == "offset" else 0)
    spike = _given(args.spike, 0.5 if args.kind == "spike" else 0)
    at_s = _given(args.at, seconds / 2)
    if tones and max(tones) >= rate_hz / 2:
        raise InputError(f"a tone at {max(tones):g} Hz needs a --sample-rate above {2 * max(tones):g}")
    if (offset or spike) and at_s > (waveform.rows - 1) / rate_hz:
        raise InputError(f"--at {at_s:g} is after the last sample of {seconds:g} s")
    if offset:
        signal = signal.with_offset(at_s, offset, _given(args.decay, 0.05))
    if spike:
        signal = signal.with_spike(at_s, spike)
    level = signal.level / (1 + sum(tones.values()) + abs(offset) + abs(spike))
    return replace(signal, interference={**signal.interference, **tones}, level=level)


@dataclass
class _Clipping:
    """Watches the samples before they are clipped."""

    count: int = 0
    peak: float = 0

    def __call__(self, wave: Floats) -> None:
        self.count += int(np.count_nonzero(np.abs(wave) > 1))
        self.peak = max(self.peak, float(np.abs(wave).max()))

    def warnings(self, level: float) -> list[str]:
        if not self.count:
            return []
        samples = "1 sample is" if self.count == 1 else f"{self.count} samples are"
        # Less by more than its printing can round it up.
        fits = f"--level {0.995 * level / self.peak:.3g} would fit"
        return [f"  warning: {samples} clipped: the peak is {self.peak:.4g} times full scale, and {fits}"]


def run(args: argparse.Namespace) -> int:
    if args.kind not in KINDS and args.kind not in SCENARIOS:
        raise InputError(f"there is no signal {args.kind!r}; choose from {', '.join(KINDS | SCENARIOS)}")
    added = {name for name in ("offset", "spike") if getattr(args, name) is not None}
    for flag, kinds in _OWN_FLAGS.items():
        takers = {args.kind, *added} if flag in ("at", "decay") else {args.kind}
        if getattr(args, flag) is not None and takers.isdisjoint(kinds):
            raise InputError(f"--{flag.replace('_', '-')} is for {', '.join(kinds)}, not for {args.kind}")
    if args.seed < 0 or not 0 < _given(args.seconds, 1) < math.inf:
        raise InputError("--seconds must be above 0, and --seed 0 or more")
    signal, nominal, seconds = _signal(args)
    if args.harmonics:
        signal = signal.distorted(args.harmonics)
    if args.snr is not None:
        # Leave room for four standard deviations.
        room = 1 / (1 + 4 * 10 ** (-args.snr / 20) / math.sqrt(2))
        signal = replace(signal, noise_db=args.snr, level=min(signal.level, room))
    rate_hz, clipping = _given(args.sample_rate, SAMPLES_PER_CYCLE * nominal), _Clipping()
    waveform = Waveform(signal, nominal, rate_hz, seconds, args.phases, args.bits, clipping)
    signal = _disturbed(args, waveform)
    signal = replace(signal, level=_given(args.level, signal.level), seed=args.seed)
    write_recording(args.output, replace(waveform, signal=signal))
    phases = "one phase" if args.phases == 1 else "three phases"
    say([f"{args.output}: {args.kind}, {seconds:g} s at {rate_hz:g} Hz, {phases}, {args.bits} bits"])
    say(clipping.warnings(signal.level))
    return 0
