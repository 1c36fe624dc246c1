"""`gridfreq info`: what a recording holds, and what `measure` would choose."""

import argparse
from collections.abc import Iterator

import numpy as np

from gridfreq.commands.options import add_source_arguments, printable
from gridfreq.conditioning.probe import probe
from gridfreq.conditioning.source import Source
from gridfreq.formats.opening import naming, open_recording
from gridfreq.formats.recording import Recording, Segment
from gridfreq.model.errors import InputError

_SEGMENTS_SHOWN = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="COMTRADE, SEL .cev, pcap, audio, CSV, TSV, .mat, .npy or .npz"
    )
    add_source_arguments(parser)


def _rate(segment: Segment) -> str:
    if segment.even:
        return f"{segment.rate_hz:.8g} Hz"
    return f"a varying rate, {segment.mean_rate_hz:.6g} Hz on average"


def _timing(recording: Recording) -> Iterator[str]:
    yield f"duration: {recording.duration_s:.6g} s, {recording.rows} samples"
    for segment in recording.segments[:_SEGMENTS_SHOWN]:
        yield f"sampled at {_rate(segment)} from {segment.start_s:.4f} to {segment.end_s:.4f} s"
    if len(recording.segments) > _SEGMENTS_SHOWN:
        yield f"and in {len(recording.segments) - _SEGMENTS_SHOWN} more segments"


def _channels(recording: Recording) -> Iterator[str]:
    seen = probe(recording) if recording.segments else None
    width = min(40, max(len(channel.name) for channel in recording.channels))
    yield "channels:"
    for k, channel in enumerate(recording.channels):
        wave = "no wave seen"
        if seen and (alive := seen.alive[:, k]).any():
            rms, hertz = (
                np.median(np.abs(seen.phasor[alive, k])) / np.sqrt(2),
                np.median(seen.frequency_hz[alive, k]),
            )
            wave = f"about {rms:.4g} RMS at {hertz:.0f} Hz"
        yield f"{channel.number:5}  {channel.name:{width}}  {channel.unit:6}  {wave}"


def run(args: argparse.Namespace) -> int:
    with naming(args.file):
        recording = open_recording(
            args.file, args.sample_rate, progress=True, encoding=args.encoding, timing=args.timing
        )
        if not recording.segments:
            recording.refuse_frequency_series()
        lines = [f"{args.file}: {recording.format}", *_timing(recording), *_channels(recording)]
        for part in recording.others:
            lines += ["", f"also: {part.format}", *_timing(part), *_channels(part)]
    try:
        source = Source(
            args.file, recording, args.channels, args.nominal, args.start, args.end, progress=True, brief=True
        )
        lines += ["measure would choose:", *(f"  {note}" for note in source.notes)]
        warnings = source.warnings
    except InputError as error:
        if (args.channels, args.start, args.end) != (None, None, None):
            raise InputError(f"{args.file}: {error}") from None
        # The listing is what helps the user to put that right.
        lines.append(f"measure would stop, as the file {error}")
        warnings = recording.warnings
    print("\n".join(map(printable, [*lines, *(f"warning: {warning}" for warning in warnings)])))
    return 0
