"""Make every picture of the manual again, from the example data: python docs/site/pictures.py

It runs the code of each page that shows a picture, and needs the test extra and Chromium.
"""

import contextlib
import re
import runpy
import shlex
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from cdsql.cli import main

DOCS = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r"\]\(pictures/([\w.-]+)\)")
SCRIPTS = ("risk_reversal.py", "figure_1_recovery.py", "figure_2_upfront_strikes.py")


def run_page(text):
    namespace = {"__name__": "manual"}
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(code, namespace)
        for command in (line for line in code.splitlines() if line.startswith("cdsql ")):
            main(shlex.split(command)[1:])


def photograph_the_report():
    main(["demo", "--desk", "photographed"])
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium") or shutil.which("google-chrome"))
        tab = browser.new_page(viewport={"width": 1180, "height": 1180})
        tab.goto(Path("photographed/report.html").resolve().as_uri())
        tab.screenshot(path="report.png")


if __name__ == "__main__":
    pages = [text for page in DOCS.glob("*.md") if PICTURE.search(text := page.read_text(encoding="utf-8"))]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(DOCS.parent / "examples", "examples")
        for text in pages:
            run_page(text)
        for script in SCRIPTS:
            runpy.run_path(f"examples/{script}", run_name="__main__")
        photograph_the_report()
        for name in {name for text in pages for name in PICTURE.findall(text)}:
            shutil.copy(name, DOCS / "pictures" / name)
