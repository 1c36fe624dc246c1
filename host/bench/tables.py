"""Generated tables in the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from gridfreq.common.replacing import replacing
from gridfreq.model.design import Design
from gridfreq.model.errors import InputError


def design_name(design: Design) -> str:
    window = f"{design.window_s:g} s" if design.window_s else design.profile
    return f"{design.method}, {window}, {design.nominal_hz} Hz"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def update(path: Path, name: str, markdown: str) -> None:
    """Print `markdown`, and put it between the page's `<!-- name -->` and `<!-- /name -->`."""
    print(markdown, end="\n\n")
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    text, found = re.subn(
        f"{re.escape(start)}.*?{re.escape(end)}",
        lambda _: f"{start}\n{markdown.strip()}\n{end}",
        path.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    if not found:
        raise InputError(f"{path}: has no place marked {start} ... {end}")
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
