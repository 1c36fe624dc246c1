"""The tests of a relay as one HTML page."""

from importlib.metadata import version

from gridfreq.compliance.page import document, element, section
from gridfreq.compliance.relay_suite import DISCLAIMER, RelayReport


def as_html(report: RelayReport) -> str:
    lines = [
        element("h1", "Relay tests"),
        element("p", f"{DISCLAIMER} Made by gridfreq {version('gridfreq')}."),
        element(
            "p",
            "Times run from the true value passing the threshold: the start time to the pick-up, and the "
            "operate time to the trip, less the stage's delay. The margin is the limit divided by the worst "
            "value. Dashed lines are limits.",
        ),
        element("p", f"Engine: {report.subject}"),
        element("p", f"Settings: {report.settings}"),
        element("h2", report.verdict, not report.failed),
        *(line for outcome in report.outcomes for line in section(outcome)),
    ]
    return document("Relay tests", lines)
