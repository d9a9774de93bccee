"""Headless Chromium. `python -m tests.support.browser URL FILE [WIDTH]` takes a screenshot."""

import os
import sys
from contextlib import contextmanager

from selenium import webdriver

from tests.support.tools import tool

QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars"
)


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    for flag in QUIET.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as browser:
        yield browser


def resize(browser, width, height=900):
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": width, "height": height, "deviceScaleFactor": 1.5, "mobile": False},
    )


if __name__ == "__main__":
    url, path, width = [*sys.argv[1:], "1100"][:3]
    with chromium() as page:
        resize(page, int(width))
        page.get(url)
        resize(page, int(width), page.execute_script("return document.documentElement.scrollHeight"))
        page.find_element("css selector", "#plan" if url.endswith("#plan") else "body").screenshot(path)
