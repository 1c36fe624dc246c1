"""Finds installed fonts for the letters that matplotlib's own lacks, such as Chinese, Japanese and Korean."""

import functools
from collections.abc import Iterator

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font

_PLACEHOLDERS = "lastresort"
"""The font whose every glyph is a box."""


def _lacking(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


def _installed() -> Iterator[tuple[str, FT2Font]]:
    """From the system itself, since matplotlib's list knows no font newer than its cache."""
    for path in sorted(
        font_manager.findSystemFonts(), key=lambda path: ("regular" not in path.lower(), path)
    ):
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        if font.scalable and _PLACEHOLDERS not in font.family_name.lower().replace(" ", ""):
            yield path, font


@functools.lru_cache(maxsize=64)
def _cover(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Families that have these letters, and the letters that none has."""
    families: list[str] = []
    # Those that lack the fewest come first, so that a name is in one font if it can be.
    offers = [(_lacking(font, letters), path, font.family_name) for path, font in _installed()]
    for lacking, path, family in sorted(offers, key=lambda offer: len(offer[0])):
        if letters - lacking:
            font_manager.fontManager.addfont(path)
            families.append(family)
            letters &= lacking
    return tuple(families), letters


def families_for(text: str) -> tuple[list[str], frozenset[str]]:
    """The families to draw a text with, the usual first, and its letters that no installed font has."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    letters = _lacking(usual, frozenset(text) - {"\n"})
    more, missing = _cover(letters) if letters else ((), letters)
    return [*rcParams["font.family"], *more], missing
