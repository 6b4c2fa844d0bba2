"""The report as Chromium lays it out."""

import json
import os
import re
import shutil
import subprocess

import pytest

import hist_eikos as ek
from tests.problems import generate

CHROMIUM = shutil.which("chromium")
WIDTHS = 1280, 360  # a laptop and a phone
# Headless windows cannot be as narrow as a phone, but frames can.
FRAMES = """{frames}<pre id="found"></pre><script>
onload = () => found.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(
  ({{contentDocument: page, contentWindow: view}}) => {{
    page.querySelectorAll("details").forEach(own => own.open = true);
    return {{
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      images: [...page.images].map(image => image.naturalWidth > 0 && image.width > 150),
      loaded: view.performance.getEntriesByType("resource").length,
    }};
  }}));
</script>"""


def laid_out(folder, pages):
    frames = "".join(f'<iframe src="{name}" width="{width}"></iframe>' for name, width in pages)
    (folder / "frames.html").write_text(FRAMES.format(frames=frames))
    flags = "headless disable-gpu no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update disable-quic allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={folder / 'profile'}", (folder / "frames.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return json.loads(re.search(r'id="found">(.*?)</pre>', page)[1])


@pytest.mark.skipif(CHROMIUM is None, reason="install Chromium")
def test_the_page_fits_a_laptop_and_a_phone(tmp_path):
    name = "a_name_with_no_place_to_break_" * 2
    channel = generate(6, 3, 0, 1e4).channel(name=name, systematics={name: ek.Normalization(0.02)})
    ek.report(ek.unfold(channel, ess=300, seed=1), tmp_path / "review.html")
    text = (tmp_path / "review.html").read_text(encoding="utf-8")
    unstyled = re.sub("<style>.*?</style>", "", text, flags=re.S)
    (tmp_path / "unstyled.html").write_text(unstyled, encoding="utf-8")
    pages = [*(("review.html", width) for width in WIDTHS), ("unstyled.html", min(WIDTHS))]
    *styled, control = laid_out(tmp_path, pages)
    for found in styled:
        assert (found["overflow"], found["loaded"]) == (0, 0)
        assert len(found["images"]) > 10
        assert all(found["images"])
    assert control["overflow"] > 0
