"""Captures of Sampled Values, of our own making."""

import struct

import numpy as np

from support.recordings import HERTZ, waves

VOLTS = 100_000
"""The peak of a phase."""


def ber(tag, content):
    size = len(content)
    length = (
        bytes([size]) if size < 128 else bytes([0x81, size]) if size < 256 else b"\x82" + size.to_bytes(2)
    )
    return bytes([tag]) + length + content


def sv_values(rate=4000, length=0.6, hertz=HERTZ, volts=VOLTS):
    """Counts, in the order IA IB IC IN VA VB VC VN."""
    three = waves(np.arange(round(rate * length)) / rate, 3, hertz, 1)
    return np.rint(np.column_stack([4e5 * three, 0 * three[:, 0], 100 * volts * three, 0 * three[:, 0]]))


def sv_frames(
    values,
    rate=4000,
    per_frame=1,
    first=0,
    name=b"MU01",
    appid=0x4000,
    tags=b"",
    quality=0,
    extra=b"",
    wrap=None,
    trailer=b"",
    reserved=0,
):
    """(arrival, frame) pairs. `first` is the first count, or all of them. `extra` goes into each ASDU."""
    pairs = np.stack([values, np.broadcast_to(quality, values.shape)], axis=2).astype(">i4")
    counts = (first + np.arange(len(values)) if np.isscalar(first) else first) % (wrap or rate)
    before, after = ber(0x80, name), ber(0x83, b"\0\0\0\1") + ber(0x85, b"\2")
    rate_field, mode = extra[:4], extra[4:]
    asdus = [
        ber(
            0x30,
            before + ber(0x82, int(n).to_bytes(2)) + after + rate_field + ber(0x87, pair.tobytes()) + mode,
        )
        for n, pair in zip(counts, pairs, strict=True)
    ]
    head = bytes.fromhex("010ccd040001 020000000001") + tags + b"\x88\xba"
    frames = []
    for k in range(0, len(asdus) - per_frame + 1, per_frame):
        pdu = ber(0x60, ber(0x80, bytes([per_frame])) + ber(0xA2, b"".join(asdus[k : k + per_frame])))
        frame = head + struct.pack(">4H", appid, 8 + len(pdu), reserved, 0) + pdu + trailer
        frames.append((1.7e9 + (k + per_frame) / rate, frame))
    return frames


def pcapng_block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def write_capture(path, frames, order="<", digits=6, link=1):
    """pcapng or pcap, by the name."""
    ticks = [(int(time) * 10**digits + round(time % 1 * 10**digits), frame) for time, frame in frames]
    if path.suffix == ".pcapng":
        options = struct.pack(order + "HHB3xI", 9, 1, digits, 0)
        parts = [
            pcapng_block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order),
            pcapng_block(1, struct.pack(order + "HHI", link, 0, 0) + options, order),
        ]
        for tick, frame in ticks:
            header = struct.pack(order + "5I", 0, *divmod(tick, 1 << 32), len(frame), len(frame))
            parts.append(pcapng_block(6, header + frame, order))
    else:
        parts = [
            struct.pack(order + "IHH4I", {6: 0xA1B2C3D4, 9: 0xA1B23C4D}[digits], 2, 4, 0, 0, 65535, link)
        ]
        for tick, frame in ticks:
            parts.append(struct.pack(order + "4I", *divmod(tick, 10**digits), len(frame), len(frame)) + frame)
    path.write_bytes(b"".join(parts))
    return path
