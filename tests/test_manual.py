"""What the manual names is there."""

import re
from importlib import import_module

import pytest

from support.api import PUBLIC
from support.imports import FOLDERS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_public_name_imports():
    assert ("gridfreq", "measure") in PUBLIC
    assert [f"{module}.{name}" for module, name in PUBLIC if not hasattr(import_module(module), name)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
    for path in re.findall(rf"`((?:{'|'.join([*FOLDERS.values(), 'tests'])})/[\w./]*)`", text):
        assert (ROOT / path).exists(), path


def table_rows(page):
    lines = (line for line in (ROOT / page).read_text("utf-8").splitlines() if line.startswith("|"))
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


@pytest.mark.parametrize(
    ("headline", "measured"),
    [("Steady", "pure"), ("Heavy", "heavy"), ("Ramp of 1", "ramp1"), ("Phase mod", "pm"), ("Delay", "delay")],
)
def test_the_readme_quotes_the_benchmarks_figures(headline, measured):
    header, *rows = table_rows("docs/performance.md")
    columns = [header.index(f"tracker, {profile}, 50 Hz at 4 kHz") for profile in ("protection", "metering")]
    source = next(row for row in rows if row[0].startswith(measured))
    quoted = next(row for row in table_rows("README.md") if row[0].startswith(headline))
    assert [cell.split()[0] for cell in quoted[1:]] == [source[column].split()[0] for column in columns]
