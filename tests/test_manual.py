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
