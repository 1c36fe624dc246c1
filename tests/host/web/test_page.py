"""The live page in headless Chromium."""

import os
import re
import shutil
import time
import zipfile

import pytest
from playwright.sync_api import expect, sync_playwright

from gridfreq.model.instrument.adc import AdcFault
from gridfreq.model.instrument.timebase import Lock
from gridfreq.web import watch
from support.monitoring import ORIGIN, update
from support.web import Run

pytestmark = pytest.mark.long

MARKUP = "<img src=x onerror=document.title=1><b>bay</b> 3"
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
DIP = update(0, 20), update(20, 21, 48.5, trips=1), update(21, 24), update(24, 90, bound=0.002)
SHOWN = """() => {
    const {data, layout} = document.getElementById("charts");
    if (!data) return {};
    const seconds = (text) => Date.parse(text.replace(" ", "T") + "Z") / 1000;
    const [start, end] = layout.xaxis.range.map(seconds);
    const hertz = data.find((trace) => trace.name == "frequency").y.filter((value) => value !== null);
    return {start, end, span: end - start, lowest: Math.min(...hertz)};
}"""


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")) and not os.environ.get("CI"):
        pytest.skip("needs chromium")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser, monkeypatch):
    """Opens a page, far from UTC. It must meet no error, and ask nothing of any other address."""
    monkeypatch.setattr(watch, "STALE_S", 1e6)
    pages, faults = [], []

    def visit(url, **options):
        pages.append(page := browser.new_page(timezone_id="Asia/Kolkata", **options))
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        page.goto(url)
        return page

    yield visit
    for page in pages:
        page.close()
    assert not faults


def charts_show(page, condition):
    """Waits until the charts' `start`, `end`, `span` and `lowest` meet the condition, and gives them."""
    page.wait_for_function(f"() => (({{start, end, span, lowest}}) => {condition})(({SHOWN})())", polling=100)
    return page.evaluate(SHOWN)


def test_the_page_follows_the_board_and_the_monitor_and_never_shows_a_reading_that_it_lacks(visit):
    with Run(about=[MARKUP]) as run:
        run.add(update(0, 1, 50.01236, bound=0.00207, blocked=0, lock=Lock.LOCKED))
        page = visit(run.url)
        now, status = page.locator("#now"), page.locator("#status")
        expect(now).to_contain_text(re.compile(r"50\.0124Hz\s+± 0\.0022 Hz\s+Valid"))
        expect(status).to_contain_text(re.compile(r"under 48.8: ready.*ADC\s*ok.*1PPS\s*locked", re.S))
        expect(page.locator("#about")).to_have_text(MARKUP)

        run.add(update(1, 2, 48.5, trips=1, blocked=2))
        expect(now).to_contain_text(re.compile(r"48\.5000Hz\s+no bound given\s+TRIP: under 48.8"))
        expect(status).to_contain_text("over 52: blocked")
        run.add(update(2, 3, 48.5, reason=32, faults=AdcFault.CRC))
        expect(now).to_contain_text("Invalid: input fault")
        expect(status).to_contain_text("crc")
        expect(now).not_to_contain_text(re.compile(r"\d"))
        run.lose_link()
        expect(now).to_contain_text("The board is not reporting")
        run.add(update(4, 5, gap=True))
        expect(now).to_contain_text("50.1000")
        charts_show(page, "lowest == 48.5")
    expect(now).to_contain_text("No answer from the monitor")
    expect(now).not_to_contain_text(re.compile(r"\d"))
    with Run(port=run.server.port, origin=ORIGIN + 100) as run:
        run.add(update(0, 1, 49.875))
        expect(now).to_contain_text("49.8750")
        expect(page.locator("#events li")).to_have_count(0)
        charts_show(page, "lowest == 49.875")


def test_the_charts_zoom_and_an_event_leads_to_its_time_and_its_waveform(visit, tmp_path):
    with Run(tmp_path) as run:
        run.add(*DIP)
        page = visit(run.url)
        assert charts_show(page, "lowest > 50")["end"] == pytest.approx(ORIGIN + 90, abs=0.1)
        page.get_by_role("button", name="1 h").click()
        whole = charts_show(page, "lowest == 48.5")

        box = page.locator("#charts .nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 20)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 20, steps=3)
        page.mouse.up()
        zoomed = charts_show(page, "span < 30 && lowest > 50")
        wanted = [share * whole["span"] for share in (0.5, 0.7)]
        assert [zoomed[end] - whole["start"] for end in ("start", "end")] == pytest.approx(wanted, abs=0.5)

        trip = page.locator("#events li", has_text="relay TRIP: under 48.8")
        expect(trip).to_contain_text("22:13:40.001 · 0.99 s")
        trip.get_by_role("button").click()
        assert charts_show(page, "span < 6 && lowest == 48.5")["start"] == pytest.approx(ORIGIN + 18, abs=0.1)
        with page.expect_download() as download:
            trip.get_by_role("link").click()
        with zipfile.ZipFile(download.value.path()) as archive:
            fetched = {name: archive.read(name) for name in archive.namelist()}
        assert len(fetched) == 2 and fetched == {path.name: path.read_bytes() for path in tmp_path.iterdir()}


def test_on_a_phone_it_fits_and_zooms_by_buttons_and_keeps_its_span_over_the_hourly_reload(visit):
    with Run(about=["/dev/serial/by-id/" + "x" * 100]) as run:
        run.add(*DIP)
        page = visit(run.url, **PHONE)
        charts_show(page, "span == 60")
        page.get_by_label("Earlier").tap()
        charts_show(page, "lowest == 48.5")
        page.get_by_label("Zoom in").tap()
        assert charts_show(page, "span == 30")["start"] == pytest.approx(ORIGIN + 15, abs=0.1)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        assert page.get_by_label("Zoom in").bounding_box()["height"] > 36
        assert page.locator("#frequency").bounding_box()["height"] > 50

        page.get_by_role("button", name="10 min").tap()
        with page.expect_event("domcontentloaded"):
            page.clock.set_system_time(time.time() + 3700)
        expect(page.get_by_role("button", name="10 min")).to_have_attribute("aria-pressed", "true")
