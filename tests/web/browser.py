"""The dashboard in headless Chromium."""

import os
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from mininet_scripts.waiting import wait_for
from tests.web.find_browser import find_browser

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-sync",
    "--window-size=1440,1000",
)


@contextmanager
def chromium():
    """Skips where the browser is missing, except in CI."""
    if not (browser := find_browser()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    if browser.binary:
        options.binary_location = browser.binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (*_FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(browser.driver)) as session:
        yield Page(session)


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get(url)
        return self

    def prefer(self, mode):
        """Set the system's mode, "light" or "dark"."""
        feature = {"name": "prefers-color-scheme", "value": mode}
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [feature]})

    def leave(self):
        """Fail if a script threw or broke the content security policy. Failed calls may pass."""
        self.driver.get("about:blank")
        self.prefer("light")
        errors = [entry for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]
        assert not [entry["message"] for entry in errors if entry["source"] != "network"]

    def find(self, selector):
        found = wait_for(lambda: self.driver.find_elements(By.CSS_SELECTOR, selector), selector)
        wait_for(found[0].is_displayed, f"{selector} to show")
        return found[0]

    def click(self, selector):
        self.find(selector).click()

    def type(self, selector, text):
        self.find(selector).clear()
        self.find(selector).send_keys(text)

    def select(self, selector, value):
        Select(self.find(selector)).select_by_value(value)

    def press(self, *keys):
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()

    def all(self, selector, value="textContent"):
        """A property or an attribute of each match, read in one step."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .map((each) => each.getAttribute(arguments[1]) ?? each[arguments[1]])"""
        return self.driver.execute_script(script, selector, value)

    def wait_for(self, selector, text):
        wait_for(lambda: any(text in each for each in self.all(selector)), f"{text} in {selector}")

    def wait_for_hops(self, session):
        """Wait until the map's arrows are just those of a session as the API gives it."""
        hops = sorted(f"{h['from']} → {h['to']}: class {h['class']}" for h in session["links"])
        wait_for(lambda: sorted(self.all("#map .hop", "data-tip")) == hops, f"the arrows {hops}")

    def request(
        self, address, source, destinations, chain, bandwidth="1Mbps", sender=None, protect=False
    ):
        """Fill in the form for a new session, and send it. A `sender` is also pulled."""
        self.wait_for("#counts", "Switches")
        self.click("#new-session")
        self.type("[name=address]", address)
        self.select("[name=source]", source)
        for picker, values in (("#pick-destinations", destinations), ("#pick-chain", chain)):
            for value in values:
                self.select(f"{picker} select", value)
                self.click(f"{picker} .bar button")
        self.type("[name=bandwidth]", bandwidth)
        if protect:
            self.click("[name=protect]")
        if sender:
            self.click("#sender-options summary")
            self.type("[name=source_ip]", sender)
            self.click("[name=pull]")
        self.click("#create")
