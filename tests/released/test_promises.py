"""Programs keep working, and stored results open.

The JSON and netCDF files here were written by a release, and stand for users' programs and files.
Never write them again. A result's name starts with its format version; each is cut to 8 chains.
``record.py`` writes those of ``fits.py``. Each later interface file holds what its release added.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import hist_eikos as ek
from tests.released.figures import figures_of
from tests.released.interface import breaks, describe

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface-1.json").read_text())


@pytest.mark.parametrize("path", sorted(HERE.glob("interface-*.json")), ids=lambda path: path.stem)
def test_every_released_name_and_signature_is_kept(path):
    assert not list(breaks(json.loads(path.read_text()), describe()))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("Spectrum.band", lambda old: [["probability", *old[1][1:]], old[0]]),
        ("unfold", lambda old: [p for p in old if p[0] != "mc_stat"]),
        ("unfold", lambda old: [*old, ["new", "KEYWORD_ONLY", None]]),
        ("dagostini", lambda old: [old[0], [*old[1][:2], "5"]]),
        ("FlatPrior", lambda old: old[::-1]),
    ],
)
def test_a_changed_signature_would_be_seen(name, change):
    assert list(breaks(RELEASED, RELEASED | {name: change(RELEASED[name])}))


def test_a_removed_name_would_be_seen():
    current = {name: value for name, value in RELEASED.items() if name != "Result.trial"}
    assert list(breaks(RELEASED, current)) == ["Result.trial is gone"]


def _slack(key, expected):
    if key == "p-value":
        return 0.03  # it counts toys, whose stream NumPy may change
    if key.endswith("best fit"):  # it is searched for anew
        return 0.01 * np.sqrt(expected[key.replace("best fit", "variance")]) + 1e-8
    return 1e-6 * np.abs(expected[key]).max(initial=0)


@pytest.mark.parametrize("path", sorted(HERE.glob("*.nc")), ids=lambda path: path.stem)
def test_a_stored_result_gives_what_its_release_gave(path, tmp_path):
    expected = json.loads(path.with_suffix(".json").read_text())
    labels = expected.pop("labels", None)
    ek.save(ek.load(path), tmp_path / "again.nc")
    for found in (figures_of(ek.load(source)) for source in (path, tmp_path / "again.nc")):
        assert labels in (None, found["labels"])
        for key, values in expected.items():
            assert len(found[key]) == len(values), key
            is_near = np.isclose(found[key], values, 1e-6, _slack(key, expected), equal_nan=True)
            assert is_near.all(), (key, found[key], values)
