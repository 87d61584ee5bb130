"""A real browser, for the tests of pages."""

import os

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, path):
        self.browser.get(path.as_uri())
        return self

    def all(self, selector):
        script = """
            const elements = [...document.querySelectorAll(arguments[0])];
            return elements.filter((element) => element.checkVisibility());"""
        return self.browser.execute_script(script, selector)

    def one(self, selector):
        return self.all(selector)[0]

    def texts(self, selector):
        return self.browser.execute_script(
            "return arguments[0].map((found) => found.innerText)", self.all(selector)
        )

    def column(self, table, heading):
        number = self.texts(f"{table} thead th").index(heading) + 1
        return self.texts(f"{table} tbody tr > :nth-child({number})")

    def sort(self, table, heading):
        self.all(f"{table} thead button")[self.texts(f"{table} thead th").index(heading)].click()

    def choose(self, selector, text):
        Select(self.one(selector)).select_by_visible_text(text)

    def search(self, selector, text):
        self.one(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)

    def pixels(self, selector, colour):
        """Where a canvas has this colour, as fractions of its width and height."""
        script = """
            const [canvas, colour] = arguments, {width, height} = canvas, found = [];
            const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
            for (let i = 0; i < width * height; i++) {
                if ([...colour, 255].every((value, j) => data[4 * i + j] === value))
                    found.push([i % width / width, Math.floor(i / width) / height]);
            }
            return found;"""
        return np.array(self.browser.execute_script(script, self.one(selector), colour)).reshape(
            -1, 2
        )


@pytest.fixture(scope="module")
def browser(program):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    for flag in [
        "headless",
        "no-first-run",
        "window-size=1320,1300",
        *(f"disable-{name}" for name in quiet),
    ]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as started:
        yield started


@pytest.fixture
def page(browser):
    """An error in a script, or an attempt to load anything, fails the test."""
    yield Page(browser)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
