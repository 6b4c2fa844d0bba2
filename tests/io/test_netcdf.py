import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import hist_eikos as ek
from hist_eikos.prediction.linear import Linear
from tests.samples import named, parts

VERSION_1 = Path(__file__).with_name("version_1.nc")


@pytest.fixture
def saved(tmp_path):
    ek.save(named(), tmp_path / "result.nc")
    return tmp_path / "result.nc"


def test_a_loaded_result_does_all_that_a_fresh_one_does(any_result, tmp_path):
    ek.save(any_result, tmp_path / "résultat 1.nc")
    loaded = ek.load(tmp_path / "résultat 1.nc")
    assert loaded._repr_html_() == any_result._repr_html_()
    assert repr(loaded.channels) == repr(any_result.channels)
    for name in ("options", "diagnostics", "versions", "samples"):
        assert getattr(loaded, name) == getattr(any_result, name)
    assert loaded.posterior.identical(any_result.posterior)
    assert loaded.prediction.hist == any_result.prediction.hist
    assert repr(ek.goodness_of_fit(loaded)) == repr(ek.goodness_of_fit(any_result))
    for mine, theirs in zip(parts(loaded), parts(any_result), strict=True):
        assert (mine.absolute.hist, mine.trials) == (theirs.absolute.hist, theirs.trials)
        xr.testing.assert_allclose(mine.normalized.impacts(), theirs.normalized.impacts())
    with warnings.catch_warnings(action="ignore", category=ek.PriorWarning):
        again = ek.unfold(loaded.channels, **vars(loaded.options))
    xr.testing.assert_allclose(again.posterior, any_result.posterior)


def test_arviz_opens_the_file(saved):
    with warnings.catch_warnings(action="ignore"):
        import arviz

        tree = arviz.from_netcdf(saved)
    np.testing.assert_array_equal(tree.posterior["yields"], ek.load(saved).posterior["yields"])
    assert float(arviz.ess(tree, var_names=["yields"])["yields"].min()) > 200


def test_a_failed_write_leaves_the_old_file_whole(saved, result, monkeypatch):
    before = saved.read_bytes()

    def fail(_tree, target, **_options):
        target.write(b"half")
        raise OSError("disk full")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        ek.save(result, saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("damage", ["truncated", "empty", "text", "flipped"])
def test_a_damaged_file_is_refused(saved, damage):
    content = saved.read_bytes()
    at = content.index(ek.load(saved).yields.draws[0].tobytes()[:8])
    flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
    saved.write_bytes(
        {"truncated": content[:-500], "empty": b"", "text": b"x,y", "flipped": flipped}[damage]
    )
    with pytest.raises(ek.InputError, match="truncated, damaged or not a hist-eikos result"):
        ek.load(saved)


def test_foreign_and_newer_files_are_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["hist_eikos_format"] = 4
    with pytest.raises(ek.InputError, match=r"format version 4.*Upgrade"):
        ek.load(saved)
    xr.Dataset({"x": 1}).to_netcdf(saved, engine="h5netcdf")
    with pytest.raises(ek.InputError, match="not a hist-eikos result"):
        ek.load(saved)


def test_a_file_names_its_model(saved):
    with h5py.File(saved, "r+") as file:
        assert file.attrs["hist_eikos_model"] == "linearized"
        file.attrs["hist_eikos_model"] = "cubic"
    with pytest.raises(ek.InputError, match=r"the model 'cubic'.*Upgrade"):
        ek.load(saved)


@pytest.mark.parametrize("part", [1, 2], ids=["odd", "even"])
def test_a_model_that_is_rebuilt_differently_is_refused(monkeypatch, part):
    summed = Linear.summed.func

    def altered(linear):
        return [own * (1.01 if at == part else 1) for at, own in enumerate(summed(linear))]

    monkeypatch.setattr(Linear, "summed", property(altered))
    with pytest.raises(ek.InputError, match="do not give its expected_counts: reco bin"):
        ek.load(VERSION_1.parents[1] / "released" / "2-following.nc")


def test_format_version_1_opens_whole():
    """A combined fit, cut to 240 draws. Never write it again: it stands for users' files."""
    result = ek.load(VERSION_1)
    assert result.observables == ("p/T", "<eta>")
    assert list(result.predictions) == ["e/µ", "channel 1", "channel 2"]
    assert result.options.prior == ek.GaussianPrior(0.5)
    assert (result.options.seed, len(result["p/T"].trials)) == (2**70, 3)
    np.testing.assert_allclose(
        result["<eta>"].absolute.hist.values(), [23382.154, 3567.6792], rtol=1e-6
    )
    np.testing.assert_allclose(
        result["p/T"].inclusive.impacts(),
        [0.0, -422.09, -1029.01, 272.14, 58.91, 508.58],
        rtol=1e-3,
        atol=0.1,
    )
    assert ek.goodness_of_fit(result).chi2 == pytest.approx(4.1929, rel=1e-3)
