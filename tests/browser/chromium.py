"""Find a Chromium for the browser tests. Run as a script, install one if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


def find(playwright):
    """The browser named by $CHROMIUM, else one on the PATH, else Playwright's own, else None."""
    if chosen := os.environ.get("CHROMIUM"):
        return chosen
    for name in NAMES:
        if path := shutil.which(name):
            return path
    own = playwright.chromium.executable_path
    return own if Path(own).exists() else None


def install_with_apt():
    # Ubuntu's package of that name is only a pointer to a snap, which a container cannot run.
    release = Path("/etc/os-release")
    on_debian = release.exists() and "ID=debian" in release.read_text().split()
    if not (on_debian and os.geteuid() == 0):
        return False
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    packages = ["--no-install-recommends", "chromium", "fonts-dejavu-core"]
    packages += ["firefox-esr", "texlive-latex-base"]  # each for one test, which is skipped without
    return all(
        subprocess.run(["apt-get", "-qq", *step], env=environment).returncode == 0
        for step in (["update"], ["install", *packages])
    )


def main():
    with sync_playwright() as playwright:
        if find(playwright):
            return
    print("The browser tests need Chromium; installing it.", flush=True)
    if not install_with_apt():
        download = [sys.executable, "-m", "playwright", "install", "--no-shell", "chromium"]
        if subprocess.run(download).returncode != 0:
            sys.exit("Could not install Chromium. Install it, or set CHROMIUM to a browser's path.")


if __name__ == "__main__":
    main()
