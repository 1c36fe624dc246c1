import base64
import json
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from gridfreq.cli import main
from gridfreq.compliance.limits import Requirements
from gridfreq.compliance.page import as_html
from gridfreq.compliance.suite import Candidate, run_suite


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def comply(*arguments):
    return main(["comply", *map(str, arguments)])


def read_json(path):
    return json.loads(path.read_text(), parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_a_pass_is_printed_and_written(tmp_path, capsys):
    results, page = tmp_path / "m.json", tmp_path / "m.html"
    tests = "out-of-band,phase-step"
    assert comply("--class", "M", "--quick", "--tests", tests, "--json", results, "--html", page) == 0
    printed = capsys.readouterr().out
    assert "metering profile" in printed and "PASS on a subset" in printed

    document = read_json(results)
    assert (document["format"], document["version"], document["passed"]) == ("gridfreq-compliance", 1, True)
    (run,) = document["runs"]
    assert (run["class"], run["rate_hz"], run["complete"]) == ("M", 50, False)
    error = run["tests"][0]["checks"][1]
    assert (error["name"], error["unit"], error["limit"], error["status"]) == ("FE", "mHz", 10, "pass")
    assert error["margin"] == pytest.approx(10 / error["worst"])
    assert f"{error['worst']:.3g} mHz" in printed

    parsed = Page(page.read_text())
    assert len(parsed.links) == 2 and not parsed.tags & {"script", "link"}
    assert "not a certification" in "".join(parsed.text)
    for link in parsed.links:
        kind, _, picture = link.partition(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(picture)).tag.endswith("svg")


def test_a_failure_exits_1_and_still_writes_the_results(tmp_path, capsys):
    results = tmp_path / "p.json"
    assert comply("--class", "M", "--profile", "protection", "--quick", "--json", results) == 1
    printed = capsys.readouterr()
    assert "FAIL: " in printed.out and "does not meet class M at 50" in printed.err
    passed = {test["name"]: test["passed"] for test in read_json(results)["runs"][0]["tests"]}
    assert passed["frequency"] and not passed["out-of-band"]


def test_an_unsupported_rate_fails_and_names_the_supported_ones(capsys):
    assert comply("--class", "P", "--rate", 100, "--quick", "--tests", "latency") == 1
    assert "supports 10, 25, 50 reports" in capsys.readouterr().err


def test_rate_all_runs_each_supported_rate(tmp_path):
    results = tmp_path / "all.json"
    assert comply("--class", "P", "--nominal", 60, "--rate", "all", "--tests", "ramp", "--json", results) == 0
    assert [run["rate_hz"] for run in read_json(results)["runs"]] == [10, 12, 15, 20, 30, 60]


@pytest.mark.parametrize("method", ["bfunction", "zero-crossing"])
def test_a_method_without_a_phasor_cannot_pass(method, tmp_path, capsys):
    results, page = tmp_path / "r.json", tmp_path / "r.html"
    options = ("--method", method, "--quick", "--tests", "magnitude", "--json", results, "--html", page)
    assert comply("--class", "P", *options) == 1
    assert "does not produce" in capsys.readouterr().out
    check = read_json(results)["runs"][0]["tests"][0]["checks"][0]
    assert (check["name"], check["worst"], check["status"]) == ("TVE", None, "not produced")
    assert "not produced" in Page(page.read_text()).text


def test_text_in_the_page_stays_text():
    markup = '"><script>alert(1)</script>'
    report = run_suite(Candidate("reference"), Requirements("P", 50, 50), ["latency"], quick=True)
    (test,) = report.outcomes
    test = replace(test, name=markup, conditions=markup, checks=[replace(test.checks[0], where=markup)])
    parsed = Page(as_html([replace(report, method=markup, outcomes=[test])]))
    assert "script" not in parsed.tags
    assert parsed.text.count(markup) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--rate", "60"], "must be one of 10, 25, 50, 100"),
        (["--rate", "fast"], "whole number or all"),
        (["--method", "guess"], "no method 'guess'"),
        (["--method", "les", "--engine", "rtl"], "software only"),
        (["--method", "reference", "--profile", "metering"], "has no profile"),
        (["--tests", "out-of-band"], "class P has no test 'out-of-band'"),
        (["--sample-rate", "100"], "from 2000 to 16000"),
        (["--html", "no/such/folder.html"], "cannot be written"),
        (["--html", "kept.json"], "a file each"),
    ],
)
def test_bad_options_are_refused_and_lose_nothing(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    kept = tmp_path / "kept.json"
    kept.write_text("earlier results")
    assert comply("--class", "P", "--json", kept, *options) == 2
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out
    assert list(tmp_path.iterdir()) == [kept] and kept.read_text() == "earlier results"
