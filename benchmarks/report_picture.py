"""Make reports/report.png, the README's picture of the demo's report. Needs playwright, and chromium on PATH."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from calib.workflow.demo import demo

PICTURE = Path(__file__).parent.parent / "reports" / "report.png"
WIDTH_PX = 1000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        demo(folder, modem=True)
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH_PX, "height": 1400}, device_scale_factor=1.5)
        page.goto((Path(folder) / "report.html").as_uri())
        bottom_px = page.evaluate("document.querySelector('figure img').getBoundingClientRect().bottom")
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH_PX, "height": bottom_px + 4})
    PICTURE.parent.mkdir(exist_ok=True)
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE.name}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
