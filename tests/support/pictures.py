"""The README's pictures, from the README's own spec. They need LibreOffice and pdftoppm.

`python -m tests.support.pictures` makes them again.
"""

import io
import re
import subprocess
import tempfile
import tomllib
from pathlib import Path

from PIL import Image, ImageOps

import velab
from tests.support.deployment import ROOT

WIDTH = 1440  # Twice the width at which the README shows them, for sharp screens.
PAGES = 3


def readme_report():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    spec = tomllib.loads(re.search(r"```toml\n(.*?)```", readme, re.DOTALL)[1])
    return velab.run(spec | {"data": ROOT / spec["data"]}).report()


def first_pages(report, folder):
    """The Word report's first pages, side by side."""
    report.save(folder / "report.docx")
    for command in (
        ["soffice", "--headless", "--convert-to", "pdf", "report.docx"],
        ["pdftoppm", "-png", "-r", "150", "-l", str(PAGES), "report.pdf", "page"],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    pages = [ImageOps.expand(Image.open(x), 8, "silver") for x in sorted(folder.glob("page-*.png"))]
    width, height = pages[0].size
    row = Image.new("RGB", (width * len(pages), height))
    for position, page in enumerate(pages):
        row.paste(page, (position * width, 0))
    return row


def save_small(picture, name):
    picture = picture.convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    few_colours = picture.quantize(32, Image.Quantize.FASTOCTREE)
    few_colours.save(ROOT / "docs" / "images" / name, optimize=True)


if __name__ == "__main__":
    report = readme_report()
    save_small(Image.open(io.BytesIO(report.figure("forest", "png"))), "forest.png")
    with tempfile.TemporaryDirectory() as folder:
        save_small(first_pages(report, Path(folder)), "report.png")
