"""Labels such as JES_1Up, whose nuisance is both JES and JES_1."""

import pickle

import hist
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import hist_eikos as ek

EDGES, COUNTS = np.arange(3.0), np.full(2, 40_000.0)
SQUARE = {"data": (COUNTS, EDGES), "response": (np.diag(COUNTS), EDGES, EDGES), "mc_stat": False}


def labelled(*labels):
    axes = hist.axis.StrCategory(["nominal", *labels], name="syst"), hist.axis.Variable(EDGES)
    factors = [1, *(1.1 if label.lower().endswith("up") else 0.9 for label in labels)]
    reco = hist.Hist(*axes, data=np.outer(factors, COUNTS))
    return ek.Channel(**SQUARE, reco=reco, variation_axis="syst")


def declared(*names):
    return ek.Channel(**SQUARE, systematics=dict.fromkeys(names, ek.Normalization((-0.1, 0.1))))


def fitted(channels, **options):
    return ek.unfold(channels, ess=500, seed=1, **options)


@pytest.fixture(scope="module", params=["title", "lower", "shared"])
def result(request, tmp_path_factory):
    channels = {
        "title": lambda: [labelled("JES_1Up", "JES_1Down", "bUp")],
        "lower": lambda: [labelled("JES_1up", "JES_1down", "bUp")],
        "shared": lambda: [labelled("JES_1Up", "JES_1Down", "bUp"), declared("JES")],
    }[request.param]()
    path = tmp_path_factory.mktemp("names") / "result.nc"
    ek.save(fitted(channels), path)
    return ek.load(path)


LOOKUPS = [
    lambda r, name: r.draws(name),
    lambda r, name: r.prior_draws(name),
    lambda r, name: r.impacts(name),
    lambda r, name: r.absolute.impacts().sel(source=[name, "b"]),
    lambda r, name: r.absolute.impacts().drop_sel(source=name),
    lambda r, name: r.inclusive.impacts().loc[name],
    lambda r, name: r.correlation.sel({"row": name, "column": "inclusive"}),
    lambda r, name: r.nuisances.covariance.loc[name, name],
    lambda r, name: r.nuisances.hist[name].value,
    lambda r, name: r.nuisances.best_fit[{"nuisance": hist.loc(name)}].value,
    lambda r, name: pickle.loads(pickle.dumps(r.nuisances.band()[1]))[name],
    lambda r, name: r.posterior.nuisances.sel(nuisance=name),
    lambda r, name: r.posterior.sel(nuisance=name)["nuisances"],
]


def test_both_names_find_the_nuisance(result):
    for lookup in LOOKUPS:
        np.testing.assert_array_equal(lookup(result, "JES"), lookup(result, "JES_1"))
        with pytest.raises((KeyError, ek.InputError)):
            lookup(result, "JES_2")
    for name in ("JES", "JES_1"):
        plt.close(ek.plot.variation(result.channels[0], name).fig)
        assert not fitted(result.channels, fixed={name: 0}).draws(name).any()


def test_the_tables_still_go_with_plain_ones(result):
    impacts = result.inclusive.impacts()
    assert not (impacts - xr.DataArray(impacts)).any()
    assert result.nuisances.band()[0].variances() is None


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (["PDF_1Up", "PDF_1Down"], lambda: declared("PDF"), ["PDF"]),
        (["PDF_1Up", "PDF_1Down"], lambda: labelled("PDFUp", "PDFDown"), ["PDF"]),
        (["PDF_1Up", "PDF_1Down"], lambda: declared("PDF_1"), ["PDF_1"]),
        (["PDF_1Up", "PDF_1down"], lambda: labelled("PDF_1Up", "PDF_1Down"), ["PDF_1"]),
        (["PDF_1Up"], lambda: declared("PDF", "PDF_1"), ["PDF_1", "PDF"]),
        (["PDF_1Up", "PDF_2Up"], lambda: declared("PDF"), ["PDF_1", "PDF_2", "PDF"]),
        (["pdf_1up", "pdf_2up", "pdf_2down"], lambda: labelled("pdf_1up"), ["pdf", "pdf_2"]),
    ],
)
def test_what_channels_share(first, second, names):
    result = fitted([labelled(*first), second()])
    assert list(result.nuisances.hist.axes[0]) == names
    if len(names) == 1:  # two independent ones would give 7%
        assert result.inclusive.error / result.inclusive.value == pytest.approx(0.1, abs=0.012)


def test_declared_names_stay_apart_and_a_choice_is_told():
    apart = fitted([declared("PDF_1"), declared("PDF")])
    assert type(apart.nuisances.hist) is hist.Hist
    assert apart.inclusive.error / apart.inclusive.value == pytest.approx(0.071, abs=0.01)
    with pytest.warns(ek.InputWarning, match="share 'PDF_1' and not 'PDF'"):
        fitted([labelled("PDF_1Up"), declared("PDF"), declared("PDF_1")])
