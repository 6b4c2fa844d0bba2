"""The examples, and the code in the README and the manual."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import uproot

import hist_eikos as ek
from hist_eikos.review import drawing

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_fits_converge(page, monkeypatch):
    monkeypatch.setattr(drawing, "drawn_image", lambda picture: "")  # a report's take seconds
    scope = {}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), scope)
    fits = [value for value in scope.values() if isinstance(value, ek.Result)]
    assert fits
    assert all(fit.diagnostics.converged for fit in fits)


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"\.\. auto\w+:: (?:hist_eikos\.)?(\w+)", text))
    assert listed == set(ek.__all__)


def test_the_demonstration_never_overwrites_its_figures():
    Path("eikos-figures").mkdir()
    run = subprocess.run([sys.executable, "-m", "hist_eikos"], capture_output=True, check=True)
    assert run.stdout.startswith(b"Converged")
    assert b"eikos-figures-2" in run.stdout
    assert len(list(Path("eikos-figures-2").glob("*.png"))) == 5
    assert b"p = 0." in run.stdout
    report = Path("eikos-figures-2/report.html").read_text(encoding="utf-8")
    assert "that ran has passed. Not run: Coverage. The fit made no findings." in report


def test_the_papers_study_draws_the_figures_of_the_manual(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper_study.py", "out"])
    runpy.run_path(EXAMPLES / "paper_study.py")
    shown = re.findall(
        r"figures/(\w+\.png)", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    )
    assert {path.name for path in Path("out").iterdir()} == set(shown)


def test_from_root_file_to_root_file():
    scope = runpy.run_path(EXAMPLES / "root_to_root.py")
    with uproot.open("unfolded.root") as file:
        assert scope["result"].yields.chi2(scope["toy"].truth).pvalue > 0.01
        np.testing.assert_array_equal(
            file["absolute"].values(), scope["result"].absolute.hist.values()
        )


@pytest.mark.filterwarnings(
    "ignore:::coffea", "ignore::DeprecationWarning", "ignore::ResourceWarning"
)
def test_a_coffea_analysis_recovers_its_cross_section():
    pytest.importorskip("coffea")
    scope = runpy.run_path(EXAMPLES / "coffea_analysis.py", run_name="__main__")
    result, edges = scope["result"], np.array(scope["EDGES"])
    assert scope["channel"].nuisances == ("harder", "jes", "lumi", "qcd")
    generated = 0.9 * 4000 * scope["LUMINOSITY"] * -np.diff(np.exp(-(edges - 10) / 35))
    assert result.yields.chi2((generated, edges)).pvalue > 0.01
    assert result.yields.chi2((1.15 * generated, edges)).pvalue < 1e-3
    impacts = abs(result.inclusive.impacts()) / result.inclusive.value
    assert impacts.sel(source="harder") < 0.005 < impacts.sel(source="lumi")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_the_notebook_shows_tables_and_figures(monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbclient.execute(nbformat.read(EXAMPLES / "notebook.ipynb", 4), timeout=300)
    outputs = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("image/png" in output for output in outputs) == 4
    assert any("Converged" in output.get("text/html", "") for output in outputs)
