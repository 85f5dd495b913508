"""Finds a Chromium that works, and its driver. run.sh runs this file, for its exit status.

Ubuntu's packages of both are stubs, which fail unless the snap is installed. So a command counts
only if it can print its version.
"""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

SNAP_COMMANDS = "/snap/bin"


class Browser(NamedTuple):
    driver: str
    binary: str | None
    """None for the snap, whose driver is confined with its browser and finds that by itself."""


def find_browser():
    if driver := _working("chromium.chromedriver"):
        return Browser(driver, None)
    driver = _working("chromedriver")
    binary = driver and _working("chromium", "chromium-browser", "google-chrome")
    return Browser(driver, binary) if binary else None


def _working(*commands):
    folders = os.pathsep.join([*os.get_exec_path(), SNAP_COMMANDS])
    for command in commands:
        path = shutil.which(command, path=folders)
        if path and subprocess.run([path, "--version"], capture_output=True).returncode == 0:
            return path
    return None


if __name__ == "__main__":
    sys.exit(0 if find_browser() else 1)
