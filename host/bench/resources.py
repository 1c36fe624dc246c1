"""The docs' tables of builds, pins and ADCs, from the build reports and the board files."""

import sys
from pathlib import Path
from typing import Any

from gridfreq.bench.tables import table, update
from gridfreq.boards.catalogue import BOARDS, ICEBREAKER, ULX3S, Board
from gridfreq.boards.pins import wire_up
from gridfreq.boards.report import NOUNS, REPORT_NAME, read_report
from gridfreq.hdl.indicators import fault_code
from gridfreq.model.instrument.adc import ADCS, AdcFault

BUILDS = (
    "icebreaker-tracker",
    "icebreaker-classic",
    "icebreaker-all",
    "ulx3s-all",
    "ulx3s-pipelined-orthogonal",
    "ulx3s-pipelined-bfunction",
)
"""The folders under build/ that `make all-bitstreams` fills."""

_SIGNALS = {
    "clock": "Clock",
    "reset": "Reset",
    "rx": "Serial, from the host",
    "tx": "Serial, to the host",
    "pps": "1PPS in",
    "adc.cs_n": "ADC CS",
    "adc.copi": "ADC DIN",
    "adc.cipo": "ADC DOUT",
    "adc.sclk": "ADC SCLK",
    "adc.drdy_n": "ADC DRDY (ADS131M04)",
    "adc.reset_n": "ADC SYNC/RESET (ADS131M04)",
    "led.valid": "LED: reading valid",
    "led.fault": "LED: ADC fault",
    "led.trip": "LED: tripped",
    "led.locked": "LED: 1PPS locked",
    "led.injecting": "LED: replaying",
    "spare.flash_cs": "Held high",
    **{f"spare.esp32_{name}": "Pulled up" for name in ("gpio0", "f1", "j5")},
    **{f"led.fault_code.{bit}": f"LED: fault code, worth {1 << bit}" for bit in range(3)},
    **{f"spare.analog_{phase}": f"Phase {phase.upper()}, analogue" for phase in "abc"},
}


def _pin_rows(board: Board, adc: str) -> list[tuple[str, str, str]]:
    rows = []
    for signal, wire in wire_up(board, adc)[1].items():
        kind, _, stage = signal.partition(".")
        title = f"Trip, stage {int(stage) + 1}" if kind == "trip" else _SIGNALS[signal]
        rows.append((title, wire.place, wire.pin))
    return rows


def bench_tables() -> dict[str, str]:
    """The tables of docs/bench.md, by the name of their place."""
    header = ("Signal", "Where", "FPGA pin")
    on_board = _pin_rows(ULX3S, ULX3S.default_adc)
    external = [row for row in _pin_rows(ULX3S, "ads131m04") if row not in on_board]
    faults = [
        [fault.name, fault_code(fault), *("yes" if fault in adc.detects else "no" for adc in ADCS.values())]
        for fault in AdcFault
    ]
    clocks_hz = sorted({board.clock_hz for board in BOARDS.values()})
    delays = [
        [adc.name.upper(), *(f"{adc.delay_s(clock_hz, 4000, 3) * 1e6:.1f} µs" for clock_hz in clocks_hz)]
        for adc in ADCS.values()
    ]
    return {
        "pins-icebreaker": table(header, _pin_rows(ICEBREAKER, ICEBREAKER.default_adc)),
        "pins-upduino": table(header, _pin_rows(BOARDS["upduino"], "ads131m04")),
        "pins-ulx3s": table(header, on_board),
        "pins-ulx3s-external": table(header, external),
        "adc-faults": table(["Fault", "LED code", *map(str.upper, ADCS)], faults),
        "adc-delays": table(["ADC", *(f"{hz / 1e6:g} MHz clock" for hz in clocks_hz)], delays),
    }


def _build_row(name: str, report: dict[str, Any]) -> list[str]:
    engines = [
        engine["method"] + " (metering)" * (engine["profile"] == "metering") for engine in report["engines"]
    ]
    extras = [report["adc"].upper(), *["relay"] * bool(report["relay"]), *["1PPS"] * report["pps"]]
    return [
        name,
        ", ".join(engines + extras),
        *(f"{report[key]} / {report['budget'][key]}" if key in report else "" for key in NOUNS),
        f"{report['clock_mhz']:g} / {report['fmax_mhz'] or 'not routed'}",
        f"{report['clocks_per_sample']} / {report['clocks_available']}",
        "; ".join(report["failures"]) or "passes",
    ]


def run(docs: Path) -> bool:
    for name, markdown in bench_tables().items():
        update(docs / "bench.md", name, markdown)
    builds = docs.parent / "build"
    if missing := [name for name in BUILDS if not (builds / name / REPORT_NAME).exists()]:
        print(
            f"The table of builds is left as it is: run make all-bitstreams for {', '.join(missing)}",
            file=sys.stderr,
        )
        return True
    reports = {name: read_report(builds / name) for name in BUILDS}
    resources = [noun[0].upper() + noun[1:] for noun in NOUNS.values()]
    header = ["Build", "Holds", *resources, "Clock / Fmax, MHz", "Clocks a sample", "Checks"]
    versions = {f"{tool} {number}" for report in reports.values() for tool, number in report["tools"].items()}
    rows = [_build_row(name, report) for name, report in reports.items()]
    update(docs / "building.md", "builds", f"{table(header, rows)}\n\nTools: {', '.join(sorted(versions))}.")
    return not any(report["failures"] for report in reports.values())
