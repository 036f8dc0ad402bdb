"""Headless Chromium, which can reach nothing but loopback."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from .basex import free_port
from .twigcache import wait_until

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
         "--disable-dev-shm-usage", "--window-size=1280,1200",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def program(name):
    path = shutil.which(name)
    assert path, f"{name} is not on the PATH"
    return path


class Browser(webdriver.Chrome):
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium")
        for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        super().__init__(service=Service(program("chromedriver"), free_port()), options=options)

    def texts(self, selector):
        """The texts of the visible matches, read in one script so that the page cannot change."""
        return self.execute_script(
            "return [...document.querySelectorAll(arguments[0])]"
            ".filter((each) => each.checkVisibility()).map((each) => each.textContent)", selector)

    def wait_for(self, selector, *expected):
        """Waits until the selector's visible matches have exactly these texts."""
        try:
            wait_until(lambda: self.texts(selector) == list(expected))
        except AssertionError:
            assert self.texts(selector) == list(expected), self.get_log("browser")

    def find(self, selector):
        return self.find_element("css selector", selector)
