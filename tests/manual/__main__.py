"""Write the printed output and the figures of the manual: python -m tests.manual [PAGE ...]."""

import argparse
import base64
import contextlib
import io
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from tests.manual import codes
from tests.manual.pages import PAGES, ROOT, name_of, run_page
from tests.reporting.browser import Browser, find_browser

SCREENSHOT = ROOT / "docs" / "images" / "report.png"
WINDOW = (1000, 600)
DOTS_AN_INCH = 90
LINE_LENGTH = 88  # as in a summary
WHOLE_WORDS = {"break_on_hyphens": False, "break_long_words": False}


def save_small(png, path):
    """Save with a palette, which takes about a third of the space of full colour."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def photograph(report):
    """Save the top of the report as a browser shows it."""
    program = find_browser()
    if program is None:
        raise SystemExit("The README's picture of the report needs Chromium.")
    with Browser(program, report.parent / "profile") as browser:
        browser.resize(*WINDOW)
        browser.send("Emulation.setScrollbarsHidden", hidden=True)
        browser.open(report)
        save_small(base64.b64decode(browser.send("Page.captureScreenshot")["data"]), SCREENSHOT)


def wrapped(printed):
    """Break long sentences, as a terminal would, but not the spaced-out rows of a table."""
    lines = printed.splitlines()
    return "".join(
        f"{x if '  ' in x else textwrap.fill(x, LINE_LENGTH, **WHOLE_WORDS)}\n" for x in lines
    )


def write(page):
    text, pieces, done = page.read_text("utf-8"), [], 0
    for example, printed in run_page(page):
        if example["output"] is not None:
            pieces += [text[done : example.start("output")], wrapped(printed)]
            done = example.end("output")
        if example["image"]:
            png = io.BytesIO()
            plt.gcf().savefig(png, format="png", dpi=DOTS_AN_INCH)
            save_small(png.getvalue(), page.parent / example["image"])
    page.write_text("".join([*pieces, text[done:]]), "utf-8")
    if page == ROOT / "README.md":
        photograph(Path("report.html").resolve())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="all by default")
    pages = [page.resolve() for page in parser.parse_args().pages] or PAGES
    plt.switch_backend("Agg")
    codes.PAGE.write_text(codes.page(), "utf-8")
    for page in pages:
        print(name_of(page), flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write(page)


if __name__ == "__main__":
    main()
