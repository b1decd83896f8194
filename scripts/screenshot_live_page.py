"""Take docs/images/live-page.png from `hurstream demo`. It needs chromium and chromedriver.

Run it from the root of the checkout: python -m scripts.screenshot_live_page
"""

import io
import subprocess
import time

from PIL import Image

from tests.dashboards.browser import chromium, set_viewport
from tests.needs import HURSTREAM, ROOT

OUTPUT = ROOT / "docs" / "images" / "live-page.png"
_SECONDS = 70  # fills the coarsest traffic plot and the estimator's window
_WIDTH = 1200
_SECOND_CARD_BOTTOM = (
    "return document.querySelectorAll('article')[1].getBoundingClientRect().bottom"
)


def photograph(url: str) -> bytes:
    with chromium() as browser:
        set_viewport(browser, _WIDTH, 900)
        browser.get(url)
        time.sleep(_SECONDS)
        set_viewport(browser, _WIDTH, round(browser.execute_script(_SECOND_CARD_BOTTOM)) + 12)
        return browser.get_screenshot_as_png()


def main() -> None:
    command = [HURSTREAM, "demo", "--port", "0", "--http-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            assert demo.stdout is not None
            url = next(line.split()[-1] for line in demo.stdout if line.startswith("Live page"))
            picture = photograph(url)
        finally:
            demo.kill()
    small = Image.open(io.BytesIO(picture)).convert("RGB").quantize(dither=Image.Dither.NONE)
    small.save(OUTPUT, optimize=True)


if __name__ == "__main__":
    main()
