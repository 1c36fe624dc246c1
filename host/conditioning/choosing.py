"""Chooses the channels, and how they make one or three phases."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from gridfreq.conditioning import labels
from gridfreq.conditioning.causes import why_no_wave
from gridfreq.conditioning.nominal import choose_nominal as choose_nominal
from gridfreq.conditioning.probe import Probe
from gridfreq.formats.recording import Channel, Recording
from gridfreq.model.errors import InputError
from gridfreq.model.readings import Floats

Indices = tuple[int, ...]

_TURN = np.exp(2j * np.pi / 3)
_SEQUENCES = np.array([[1, 1, 1], [1, _TURN, _TURN**2], [1, _TURN**2, _TURN]]) / 3
_LINE_TO_PHASE = np.array([[1, 0, -1], [-1, 1, 0], [0, -1, 1]]) / 3
_PREFIXES = {"kv": 1e3, "кв": 1e3, "v": 1, "в": 1, "mv": 1e-3}
_WEAK = 0.05
"""A set this much smaller than another is taken for pick-up on a dead circuit."""


@dataclass
class Wiring:
    indices: Indices
    mix: Floats
    """Shape (phases, channels): the phases as sums of the channels."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _sequences(phasors: np.ndarray) -> Floats:
    """Zero, positive and negative sequence in each window."""
    return np.abs(phasors @ _SEQUENCES.T)


def _rotates(probe: Probe, three: Indices) -> bool:
    """Whether one rotation dominates, as it does even with a phase lost."""
    _, forward, backward = _sequences(probe.phasor[:, three]).sum(axis=0)
    return bool(max(forward, backward) > 1.5 * min(forward, backward))


def _balanced(probe: Probe, three: Indices) -> bool:
    parts = _sequences(probe.phasor[:, three])
    return bool((parts[:, 1:].max(axis=1) > 0.8 * parts.sum(axis=1)).any())


def _degrees_apart(probe: Probe, first: int, second: int) -> float | None:
    product = (probe.phasor[:, first] * probe.phasor[:, second].conj()).sum()
    return abs(float(np.degrees(np.angle(product)))) if product else None


def _sets(channels: Sequence[Channel], probe: Probe, pool: list[int]) -> list[Indices]:
    """Three-phase sets known by their names, or by their waves, or else pairs of line voltages."""
    volts = np.array([_PREFIXES.get(channel.unit.casefold(), 1) for channel in channels])
    probe = replace(probe, phasor=probe.phasor * volts)
    live = [k for k in pool if probe.alive[:, k].any()]
    found: list[Indices] = []
    named = [three for three in labels.named_sets(channels, pool) if _rotates(probe, three)]
    runs = [three for step in (1, 2) for three in zip(live, live[step:], live[2 * step :], strict=False)]
    # Names such as CH1, CH2 and CH3 prove nothing, so sets whose waves agree come first.
    sure = [three for three in named + runs if _balanced(probe, three)]
    for three in sure + [three for three in named if labels.kind(channels[three[0]]) != "unknown"]:
        if not any(set(three) & set(other) for other in found):
            found.append(three)
    if found:
        return sorted(found)
    lines = [k for k in live if labels.is_line_voltage(channels[k])]
    return [pair for pair in pairwise(lines) if 40 < (_degrees_apart(probe, *pair) or 0) < 140]


def _best(recording: Recording, probe: Probe, choices: list[Indices]) -> Indices:
    """The first choice that is not clearly worse than another."""

    def size(choice: Indices) -> float:
        return float(np.abs(probe.phasor[:, choice]).max()) / (recording.channels[choice[0]].step or 1)

    if any(recording.channels[choice[0]].step for choice in choices):
        largest = max(map(size, choices))
        choices = [choice for choice in choices if size(choice) >= _WEAK * largest]
    scores = [(probe.purity * probe.alive)[:, choice].max(axis=1).sum() for choice in choices]
    return next(choice for choice, score in zip(choices, scores, strict=True) if score >= 0.8 * max(scores))


def _pick(recording: Recording, probe: Probe) -> tuple[Indices, list[Indices]]:
    """The channels to measure, and the other choices."""
    channels = recording.channels
    kinds = [labels.kind(channel) for channel in channels]
    pools = [
        [k for k, x in enumerate(kinds) if x == kind] for kind in ("voltage", "unknown", "other", "current")
    ]
    if pools[0] and not probe.alive[:, pools[0] + pools[1]].any():
        pools = pools[:1]  # dead voltages are a finding, which a current must not hide
    for pool in pools:
        choices = _sets(channels, probe, pool) or [(k,) for k in pool if probe.alive[:, k].any()]
        if len(choices) > 1 and len(choices[0]) == 3 and not recording.ranked:
            named = "; ".join(labels.listed(channels, choice) for choice in choices[:12])
            raise InputError(f"holds several three-phase sets; choose one with --channels: {named}")
        if choices:
            best = _best(recording, probe, choices)
            return best, [choice for choice in choices if choice != best]
    recording.refuse_frequency_series()
    pool = next(pool for pool in pools if pool)
    return next(labels.named_sets(channels, pool), (pool[0],)), []


def unit_gains(channels: Sequence[Channel]) -> Floats:
    """What brings each channel to the unit of the first."""
    sizes = [_PREFIXES.get(channel.unit.casefold(), 0) for channel in channels]
    return np.array(sizes) / sizes[0] if all(sizes) else np.ones(len(channels))


def _three_from(recording: Recording, probe: Probe, indices: Indices) -> Wiring:
    channels = [recording.channels[k] for k in indices]
    name = labels.listed(recording.channels, indices)
    mix, lines = np.eye(3), all(map(labels.is_line_voltage, channels))
    if len(indices) == 2:
        apart = _degrees_apart(probe, *indices)
        if apart is not None and not 25 < apart < 155:
            raise InputError(
                f"channels {name} are {apart:.0f} degrees apart, so they are not two line voltages; "
                "give one channel or three"
            )
        # An open delta is recorded as AB and CB, which are 60 degrees apart.
        sign = -1 if apart is not None and apart < 90 else 1
        mix, lines = (
            np.array([[1, 0], [0, sign], [-1, -sign]]),
            not all(map(labels.is_phase_voltage, channels)),
        )
    mix = _LINE_TO_PHASE @ mix if lines else mix
    count = "three" if len(indices) == 3 else "two"
    what = f"{count} line voltages, as phase-to-neutral positive sequence" if lines else f"{count} phases"
    wiring = Wiring(indices, mix, [f"channels {name}: {what}"])
    zero, forward, backward = _sequences(probe.phasor[:, indices] * unit_gains(channels) @ mix.T).sum(axis=0)
    if backward > 1.2 * forward:
        wiring.mix = mix[[0, 2, 1]]
        wiring.notes.append("the rotation is reversed (A, C, B), so the second and third phase are swapped")
    if zero > 1.5 * max(forward, backward):
        wiring.warnings.append(f"channels {name} are not a three-phase set; check their order and polarity")
    return wiring


def choose_wiring(recording: Recording, probe: Probe, wanted: labels.Wanted | None) -> Wiring:
    channels = recording.channels
    indices, others = _pick(recording, probe) if wanted is None else (labels.find(channels, wanted), [])
    if len(indices) == 1:
        wiring = Wiring(indices, np.eye(1), [f"channel {channels[indices[0]]}: one phase"])
    else:
        wiring = _three_from(recording, probe, indices)
    if others:
        named = "; ".join(labels.listed(channels, choice) for choice in others[:8])
        wiring.notes.append(f"other choices for --channels: {named}{'; ...' if len(others) > 8 else ''}")
    if wanted is None and labels.kind(channels[indices[0]]) == "current":
        wiring.warnings.append(
            "no voltage was found, so a current is measured; its phase moves with the load"
        )
    if not probe.alive[:, indices].any():
        if wanted is not None and not probe.alive.any():
            recording.refuse_frequency_series()
        wiring.warnings.append(why_no_wave(recording, indices))
    return wiring
