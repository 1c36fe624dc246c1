"""SEL event reports of our own making."""

import numpy as np

from support.recordings import HERTZ, waves


def summed(cells):
    line = ",".join(map(str, cells)) + ","
    return f'{line}"{sum(line.encode()) % 0x10000:04X}"'


def cev_lines(
    hertz=HERTZ,
    slope=0,
    per_cycle=16,
    cycles=40,
    labels=("VA(kV)", "VB(kV)", "VC(kV)"),
    tracked=None,
    column=True,
):
    """A relay samples a wave of 100 kV RMS in step with it, or with `tracked` if that is given."""
    turns = np.arange(per_cycle * cycles) / per_cycle
    if tracked:
        times, shown = turns / tracked, np.full(len(turns), tracked)
        turns = hertz * times
    else:
        shown = np.sqrt(hertz**2 + 2 * slope * (turns + 0.5 / per_cycle))
    three = waves(turns, 3, 1, 1)
    volts = (three - np.roll(three, -1, axis=1) if "AB" in labels[0] else three)[:, : len(labels)]
    names = ["IA", "IB", "IC", *labels, "VDC", *["FREQ"] * column, "TRIG", "TRIP 52A * 50P1"]
    lines = [
        ['"FID"'],
        ['"FID=SEL-351-7-R100-V0-Z001001-D20200101"'],
        [f'"{name}"' for name in ("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC")],
        [2, 1, 2020, 3, 4, 5, 600],
        [f'"{name}"' for name in ("EVENT", "LOCATION", "FREQ", "SAM/CYC_A", "SAM/CYC_D", "NUM_OF_CYC", "IA")],
        ['"AG T"', "$$$$.$$", f"{shown[0]:.2f}", per_cycle, 4, cycles, 200],
        [f'"{name}"' for name in names],
    ]
    for k, (amps, kilovolts) in enumerate(zip(200 * three, 100 * volts, strict=True)):
        cells = [*(f"{x:.0f}" for x in amps), *(f"{x:.3f}" for x in kilovolts), 125]
        lines.append([*cells, *[f"{shown[k]:.2f}"] * column, ">" if k == 16 else " ", '"4"'])
    return [
        *map(summed, lines),
        summed(['"SETTINGS"']),
        '"Group 1',
        "CTR = 120, 1, 2, 3, 4, 5, 6, 7, 8",
        '","0000"',
    ]


def write_cev(path, lines):
    path.write_bytes(("\x02" + "\r\n".join(lines) + "\r\n\x03").encode())
    return path
