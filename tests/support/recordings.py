"""Small recordings of our own making, and the check that they were measured rightly."""

import numpy as np

import gridfreq

HERTZ = 49.7
PEAK = 20000


def waves(times, phases=3, hertz=HERTZ, peak=PEAK):
    """Cosines at the given times, one column a phase."""
    return peak * np.cos(2 * np.pi * (hertz * np.asarray(times)[:, None] - np.arange(phases) / 3))


def seconds(rate=2000, length=0.6):
    return np.arange(round(rate * length)) / rate


def write_comtrade(
    path,
    values,
    rates=None,
    stamps=None,
    numbers=None,
    data_type="ASCII",
    revision="1999",
    names=("Va", "Vb", "Vc"),
    units="VVV",
    skews=("0", "0", "0"),
    status=1,
    nominal="50",
    start="01/02/2020,03:04:05.000000",
    multiplier="1",
    encoding="utf-8",
):
    """A .cfg and .dat, or a .cff. A channel's value is a hundredth of the stored `values`, plus 1."""
    count, width = values.shape
    rates = [(2000, count)] if rates is None else rates
    stamps = np.arange(count) * 1e6 / rates[0][0] if stamps is None else stamps
    numbers = np.arange(count) + 1 if numbers is None else numbers
    old = revision == "1991"
    lines = ["station,device" + ("" if old else f",{revision}"), f"{width + status},{width}A,{status}D"]
    for k in range(width):
        lines.append(
            f"{k + 1},{names[k]},,,{units[k]},0.01,1,{skews[k]},-32767,32767" + ("" if old else ",1,1,P")
        )
    lines += [f"{k + 1},trip,0" if old else f"{k + 1},trip,,,0" for k in range(status)]
    lines += [nominal, str(len(rates) if rates[0][0] else 0), *(f"{rate},{end}" for rate, end in rates)]
    lines += [
        start,
        start,
        data_type,
        *([] if old else [multiplier]),
        *(["0,0", "0,0"] * (revision == "2013")),
    ]
    config = "".join(line + "\r\n" for line in lines).encode(encoding)
    if data_type == "ASCII":
        table = np.column_stack([numbers, stamps, values, np.zeros((count, status))])
        data = (
            "".join(",".join(f"{x:.0f}" for x in row) + "\r\n" for row in table).replace("nan", "").encode()
        )
    else:
        stored = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[data_type]
        layout = [("n", "<u4"), ("t", "<u4"), ("x", stored, (width,)), ("d", "<u2", (-(-status // 16),))]
        rows = np.zeros(count, layout)
        rows["n"], rows["t"], rows["x"] = numbers, np.rint(stamps), np.rint(values)
        data = rows.tobytes()
    if path.suffix == ".cff":
        size = "" if data_type == "ASCII" else f": {len(data)}"
        middle = "".join(
            f"--- file type: {part} ---\r\n" for part in ("INF", "HDR", f"DAT {data_type}{size}")
        )
        path.write_bytes(b"--- file type: CFG ---\r\n" + config + middle.encode() + data)
    else:
        path.write_bytes(config)
        path.with_suffix(".dat").write_bytes(data)
    return path


def table_lines(times, values, delimiter=",", time_format="{:.6f}"):
    return [
        delimiter.join([time_format.format(time), *(f"{x:.3f}" for x in row)])
        for time, row in zip(times, values, strict=True)
    ]


def settled(result):
    """The rows that have been valid for 0.1 s. Before that, the tracker is still a few millihertz off."""
    invalid_s = np.maximum.accumulate(np.where(result.valid, -np.inf, result.time_s))
    return result.time_s > invalid_s + 0.1


def measured(data, hertz=HERTZ, within_mhz=1, valid=0.85, **options):
    """Measure, and require enough valid rows, all about right, and the settled ones right."""
    result = gridfreq.measure(data, rate_hz=options.pop("rate_hz", 200), **options)
    assert result.valid.mean() >= valid
    error_mhz = 1000 * np.abs(result.frequency_hz - hertz)
    assert error_mhz[result.valid].max() <= within_mhz + 10
    assert error_mhz[settled(result)].max() <= within_mhz
    return result


def angle_error_deg(result, hertz=HERTZ):
    """The largest settled error. It shows errors of time too: 0.018 degrees a microsecond."""
    true = 360 * (hertz - result.nominal_hz) * result.time_s
    return np.abs((result.angle_deg - true + 180) % 360 - 180)[settled(result)].max()


def valid_between(result, start_s, end_s):
    rows = result.valid[(result.time_s >= start_s) & (result.time_s <= end_s)]
    assert len(rows)
    return rows


def said(result):
    return "\n".join(result.notes + [f"warning: {warning}" for warning in result.warnings])
