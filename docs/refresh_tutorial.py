"""Run the tutorial's code, and put what it prints and draws into the page.

The picture of the report needs Chromium on the path; without it the old one stays.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

PAGE = Path(__file__).resolve().with_name("tutorial.md")
FIGURES = PAGE.parent / "figures" / "tutorial"
BLOCK = re.compile(r"^(```python\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.M | re.S)
scope = {}


def with_output(block):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(block[2], scope)
    return block[1] + f"\n```text\n{printed.getvalue()}```\n" * bool(printed.getvalue())


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    text = BLOCK.sub(with_output, PAGE.read_text(encoding="utf-8"))
    if browser := shutil.which("chromium"):
        options = ["--headless", "--screenshot=report.png", "--window-size=1000,700"]
        options += ["--disable-background-networking", "--disable-component-update"]
        options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        subprocess.run([browser, *options, Path("review.html").resolve().as_uri()], check=True)
    for figure in Path().glob("*.png"):
        shutil.copy(figure, FIGURES)
PAGE.write_text(text, encoding="utf-8")
