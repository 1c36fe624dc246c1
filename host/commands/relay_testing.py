"""`gridfreq relay --test`."""

import argparse
from contextlib import ExitStack

from tqdm import tqdm

from gridfreq.commands.design_options import design_settings
from gridfreq.commands.relay_options import relay_from
from gridfreq.common.replacing import replacing
from gridfreq.compliance.relay_suite import DISCLAIMER, QUICK_SIGNALS, SIGNALS, run_relay_suite
from gridfreq.compliance.summary import table
from gridfreq.model.design import Design
from gridfreq.model.errors import CheckFailed


def run_tests(args: argparse.Namespace) -> int:
    own = args.method, args.nominal or 50, args.sample_rate or 0, args.phases or 3, args.profile
    design = Design(*own, **design_settings(args))
    settings = relay_from(args.relay, design.nominal_hz)
    with ExitStack() as stack:
        # Opened first, so that a bad path is refused before the work.
        html_path = args.html and stack.enter_context(replacing(args.html))
        with tqdm(total=len(settings.stages) + 1, unit="part", leave=False, disable=None) as progress:
            count = QUICK_SIGNALS if args.quick else SIGNALS
            report = run_relay_suite(design, settings, count, progress.update)
        heading = f"Relay {settings}\n{report.subject}\n{DISCLAIMER}\n"
        print(heading, *table(report.outcomes), "", report.verdict, sep="\n", flush=True)
        if html_path:
            from gridfreq.compliance.relay_page import as_html

            html_path.write_text(as_html(report), encoding="utf-8")
    if report.failed:
        raise CheckFailed(f"the relay fails {len(report.failed)} of its {len(report.outcomes)} tests")
    return 0
