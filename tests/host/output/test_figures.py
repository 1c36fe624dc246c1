from dataclasses import replace

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

import gridfreq
from gridfreq.model.signals import tone
from gridfreq.output import fonts

# matplotlib warns whenever it draws a box.
pytestmark = pytest.mark.filterwarnings("error")

NAME = "电压でん전압"
WAVE = replace(tone(50), noise_db=60).stepped(0.5, 90).sample(1000, 1)


@pytest.fixture
def saved(monkeypatch):
    """The figures that are saved, which are laid out but not written."""
    figures = []

    def save(figure, path, dpi):
        figure.draw_without_rendering()
        figures.append(figure)
        path.write_bytes(b"")

    monkeypatch.setattr(Figure, "savefig", save)
    return figures


@pytest.fixture
def installed(monkeypatch):
    """The paths of the system's fonts: none at first."""
    paths = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", font_manager.fontManager.ttflist.copy())
    fonts._cover.cache_clear()
    yield paths
    fonts._cover.cache_clear()


def make_font(path, family, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((900, 0))
    pen.closePath()
    names, builder = [".notdef", "mark"], FontBuilder(1000)
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "mark"))
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": family, "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def texts_of_a_named_recording(folder, saved):
    path = folder / "电.csv"
    table = np.column_stack([np.arange(1000) / 1000, WAVE])
    np.savetxt(path, table, delimiter=",", header=f"time_s,{NAME}", comments="", encoding="utf-8")
    gridfreq.measure(path, "les").plot(folder / "p.png")
    return {text.get_text(): text for text in saved[0].findobj(Text)}


def test_a_name_is_drawn_with_the_installed_fonts_that_have_its_letters(tmp_path, saved, installed):
    (tmp_path / "broken.ttf").write_text("no font")
    installed += [str(tmp_path / "broken.ttf"), make_font(tmp_path / "a.ttf", "Last Resort", NAME)]
    installed += [
        make_font(tmp_path / "b.ttf", "Korean", NAME[4:]),
        make_font(tmp_path / "c.ttf", "Han", NAME[:4]),
    ]
    texts = texts_of_a_named_recording(tmp_path, saved)
    assert texts[NAME].get_fontfamily()[1:] == ["Han", "Korean"]
    assert f"Channels: {NAME}" in texts and "电.csv" in texts


def test_without_such_a_font_a_channel_has_its_number(tmp_path, saved, installed):
    texts = texts_of_a_named_recording(tmp_path, saved)
    assert {"channel 2", "Channels: 2", "?.csv"} <= set(texts)


def band_heights(panel):
    """The lowest and highest point of the band, which is the first shape drawn."""
    heights = np.concatenate([path.vertices[:, 1] for path in panel.collections[0].get_paths()])
    return heights.min(), heights.max()


@pytest.mark.parametrize("invalid_bound", [128, np.nan, np.inf])
def test_bounds_are_bands_and_those_of_invalid_rows_do_not_set_the_scale(tmp_path, saved, invalid_bound):
    result = gridfreq.measure(WAVE, "les", sample_rate_hz=1000)
    bound = np.where(result.valid, 0.02, invalid_bound)
    replace(result, frequency_bound_hz=bound, rocof_bound_hz_s=50 * bound).plot(tmp_path / "p.png")
    _, frequency, rocof, _ = saved[0].axes
    for panel, values, width in ((frequency, result.frequency_hz, 0.02), (rocof, result.rocof_hz_s, 1)):
        low, high = values[result.valid].min() - width, values[result.valid].max() + width
        assert band_heights(panel) == pytest.approx((low, high))
        bottom, top = panel.get_ylim()
        assert bottom < low and high < top and top - bottom < 1.5 * (high - low)


def test_a_comparison_has_each_methods_bound_about_zero(tmp_path, saved):
    comparison = gridfreq.compare("pm", "les")
    comparison.plot(tmp_path / "p.png")
    rows = comparison.readings["les"]
    widest = 1000 * rows.frequency_bound_hz[rows.valid].max()
    assert band_heights(saved[0].axes[1]) == pytest.approx((-widest, widest))
