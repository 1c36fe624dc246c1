"""`gridfreq comply`: the synchrophasor P and M class tests."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from tqdm import tqdm

from gridfreq.commands.design_options import add_design_arguments, design_settings
from gridfreq.common.replacing import replacing
from gridfreq.compliance import summary
from gridfreq.compliance.limits import CLASS_PROFILES, Requirements, supported_rates
from gridfreq.compliance.results import Report
from gridfreq.compliance.suite import REFERENCE, TESTS, Candidate, class_tests, run_suite
from gridfreq.model.design import PROFILES
from gridfreq.model.errors import CheckFailed, InputError
from gridfreq.model.methods import DEFAULT_METHOD, METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--class", dest="performance_class", type=str.upper, choices=list(CLASS_PROFILES), required=True)
    add("--nominal", type=int, choices=(50, 60), default=50, help="nominal frequency (default 50)")
    add(
        "--rate",
        metavar="N|all",
        help="reports a second (default: nominal); all: each rate that the class's profile supports",
    )
    add(
        "--method",
        default=DEFAULT_METHOD,
        metavar="M",
        help=f"{', '.join(METHODS)}, or {REFERENCE} for the standard's own filter (default {DEFAULT_METHOD})",
    )
    add("--profile", choices=PROFILES, help="default: protection for P, metering for M")
    add_design_arguments(parser)
    add("--phases", type=int, choices=(1, 3), default=3, help="default 3")
    add("--sample-rate", type=float, metavar="HZ", help="of a hardware method (default: 80 samples a cycle)")
    add("--engine", choices=("model", "rtl"), default="model", help="rtl: simulated hardware, as --quick")
    add("--tests", metavar="A,B", help=f"only these of {', '.join(TESTS)}")
    add("--quick", action="store_true", help="only a few short signals of each test")
    add("--json", type=Path, metavar="FILE", help="write the results as JSON")
    add("--html", type=Path, metavar="FILE", help="write a report with plots, in one file")


def _rates(args: argparse.Namespace) -> tuple[int, ...]:
    if args.rate == "all":
        return supported_rates(CLASS_PROFILES[args.performance_class], args.nominal)
    try:
        return (args.nominal if args.rate is None else int(args.rate),)
    except ValueError:
        raise InputError(f"--rate must be a whole number or all, not {args.rate!r}") from None


def _run_class(args: argparse.Namespace, candidate: Candidate, requirements: Requirements) -> Report:
    tests = None if args.tests is None else [name.strip() for name in args.tests.split(",")]
    quick = args.quick or args.engine == "rtl"
    total = len(set(tests or class_tests(requirements)))
    with tqdm(total=total, unit="test", leave=False, disable=None) as progress:
        report = run_suite(candidate, requirements, tests, quick, progress.update)
    print(summary.as_text(report), flush=True)
    usual = report.profile == CLASS_PROFILES[requirements.performance_class] and not report.settings
    if report.method == "tracker" and usual:
        supported = supported_rates(CLASS_PROFILES[requirements.performance_class], args.nominal)
        if requirements.rate_hz not in supported:
            rates = ", ".join(map(str, supported))
            print(f"note: the {report.profile} profile supports {rates} reports a second", file=sys.stderr)
    return report


def run(args: argparse.Namespace) -> int:
    settings = design_settings(args)
    candidate = Candidate(args.method, args.phases, args.profile, args.sample_rate, args.engine, settings)
    classes = [Requirements(args.performance_class, args.nominal, rate) for rate in _rates(args)]
    if args.json and args.html and args.json.resolve() == args.html.resolve():
        raise InputError(f"{args.json}: --json and --html need a file each")
    with ExitStack() as stack:
        # Opened first, so that a bad path is refused before the work.
        json_path, html_path = (
            path and stack.enter_context(replacing(path)) for path in (args.json, args.html)
        )
        reports: list[Report] = []
        for requirements in classes:
            if reports:
                print()
            reports.append(_run_class(args, candidate, requirements))
        if json_path:
            json_path.write_text(summary.as_json(reports), encoding="utf-8")
        if html_path:
            from gridfreq.compliance.page import as_html

            html_path.write_text(as_html(reports), encoding="utf-8")
    failed = ", ".join(str(report.requirements.rate_hz) for report in reports if not report.passed)
    if failed:
        raise CheckFailed(
            f"{args.method} does not meet class {args.performance_class} at {failed} reports a second"
        )
    return 0
