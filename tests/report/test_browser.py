"""The page in a real browser."""

import io
import math
import re
import shutil
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PIL import Image

from calib.report.document import write_report

A4_TEXT_WIDTH_PX = round((210 - 2 * 16) / 25.4 * 96)
A4_POINTS = pytest.approx([595, 842], abs=1)
OVERFLOWING = """[...document.querySelectorAll("table, pre, img, .card")]
    .filter((item) => item.scrollWidth > item.clientWidth + 1 || item.getBoundingClientRect().right > innerWidth + 1)
    .map((item) => item.textContent.slice(0, 80))"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        names = ("chromium", "chromium-browser", "google-chrome", driver.chromium.executable_path)
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            pytest.skip("no chromium is on PATH; install it, or run `playwright install chromium`")
        with driver.chromium.launch(executable_path=path) as launched:
            yield launched


@pytest.fixture(params=["hostile_folder", "chinese_folder"])
def page(request, browser):
    """The report, opened offline. Any error, dialog or request fails the test that caused it."""
    url = (request.getfixturevalue(request.param) / "report.html").as_uri()
    faults = []
    with browser.new_page(viewport={"width": 1280, "height": 720}, offline=True) as opened:
        opened.on("console", lambda message: faults.append(message.text))
        opened.on("pageerror", lambda error: faults.append(str(error)))
        opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        opened.on("request", lambda sent: sent.url == url or sent.url.startswith("data:") or faults.append(sent.url))
        opened.goto(url)
        yield opened
    assert faults == []


def picture(page):
    """What the canvas holds once it has been drawn, with the pointer off it."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("canvas").evaluate("(canvas) => canvas.toDataURL()")


def screen_position(page, choose):
    """Where a marker of the map's data lies in the home view."""
    return page.evaluate(
        """(choose) => {
        const data = JSON.parse(document.getElementById("map-data").textContent);
        const [west, east, south, north] = data.extent_m;
        const box = document.querySelector("canvas").getBoundingClientRect();
        const scale = Math.min((box.width - 2) / (east - west), (box.height - 2) / (north - south));
        const [x, y] = choose === "site" ? [data.sites[0].east_m, data.sites[0].north_m]
            : [data.places.east_m[choose], data.places.north_m[choose]];
        return [box.x + box.width / 2 + (x - (west + east) / 2) * scale,
            box.y + box.height / 2 - (y - (south + north) / 2) * scale];
    }""",
        choose,
    )


def test_the_answer_fits_the_first_screen_and_every_picture_loads(page):
    summary = page.locator("#summary").bounding_box()
    assert summary["y"] + summary["height"] <= 720
    widths = page.locator("img").evaluate_all("(images) => images.map((image) => image.naturalWidth)")
    assert len(widths) == 9
    assert min(widths) > 1000
    assert page.evaluate(OVERFLOWING) == []


def test_the_map_shows_values_pans_and_zooms(page, hostile_names):
    page.locator("canvas").scroll_into_view_if_needed()
    home, tip = picture(page), page.locator(".map-tip")
    for button in (".map-in", ".map-out"):
        page.click(button)
        assert picture(page) != home
        page.click(".map-home")
        assert picture(page) == home
    page.select_option(".map-layer", index=1)
    recoloured = picture(page)
    assert recoloured != home
    page.select_option(".map-cell", label=hostile_names[0])
    assert picture(page) != recoloured
    page.select_option(".map-cell", index=0)

    tips = []
    for place in range(5):
        page.mouse.move(*screen_position(page, place))
        tips.append(tip.inner_text())
    assert any(re.search(r"RSRP \(dBm\): -\d+", text) for text in tips)

    x, y = screen_position(page, "site")
    page.mouse.move(x, y)
    site = tip.inner_text()
    assert "<b>7000" in site
    page.mouse.down()
    page.mouse.move(x + 60, y + 20)
    page.mouse.up()
    page.mouse.move(x, y)
    assert tip.text_content() != site
    page.mouse.move(x + 60, y + 20)
    assert tip.inner_text() == site

    before = picture(page)
    page.mouse.wheel(0, -100)
    page.wait_for_function("(before) => document.querySelector('canvas').toDataURL() !== before", arg=before)
    page.mouse.move(x + 61, y + 20)
    assert tip.inner_text() == site, "zooming keeps what is under the pointer in place"


def test_it_prints_within_a4(page):
    page.set_viewport_size({"width": A4_TEXT_WIDTH_PX, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate(OVERFLOWING) == []
    assert page.locator("#figure-map > img").is_visible()
    assert not page.locator("canvas").is_visible()
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True))
    assert 6 <= len(sizes) <= 14
    assert all(list(map(float, size)) == A4_POINTS for size in sizes)


def test_street_tiles_are_fetched_only_after_the_click(browser, sample, tmp_path):
    asked, tile = [], io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(tile, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/png")
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server, browser.new_page() as opened:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{server.server_port}"
        settings = sample.settings.override(
            report={"tile_url": origin + "/{z}/{x}/{y}.png", "tile_credit": "Test tiles"}
        )
        opened.goto(write_report(replace(sample, settings=settings), tmp_path).as_uri(), wait_until="networkidle")
        before = opened.locator("canvas").screenshot()
        assert (asked, f"reveals the area to {origin}" in opened.inner_text("#map")) == ([], True)
        with opened.expect_request_finished():
            opened.get_by_label("Street map").check()
        opened.wait_for_load_state("networkidle")
        opened.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert opened.get_by_text("Test tiles", exact=True).is_visible()
        assert opened.locator("canvas").screenshot() != before
        server.shutdown()
    level = int(asked[0].split("/")[1])
    # The tile that holds the middle of the town, 30.6 N 114.3 E, by OpenStreetMap's numbering.
    x, y = (114.3 + 180) / 360, (1 - math.asinh(math.tan(math.radians(30.6))) / math.pi) / 2
    assert f"/{level}/{int(x * 2**level)}/{int(y * 2**level)}.png" in asked
