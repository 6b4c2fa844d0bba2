"""``mask=True``: a region that is predicted with its band, but not fitted."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import hist_eikos as ek
from tests.inputs.linear import reloaded
from tests.problems import histogram

SIGNAL, TOP = np.array([4e4, 2e4]), np.array([1e4, 1e4])
SIDE, SIDE_NOISE, LEAK = np.array([3e3, 2e3, 1e3]), np.array([900.0, 400, 2500]), 0.02
FREE = {"top": ek.FreeNormalization("top")}
LEAKED = LEAK * np.outer(np.ones(3), SIGNAL)
FITTED = [
    ek.Channel(
        histogram(1.1 * SIGNAL + 1.2 * TOP),
        histogram(np.diag(SIGNAL)),
        background={"top": histogram(TOP)},
        systematics=FREE,
        mc_stat=False,
        name="signal",
    ),
    ek.Channel(
        histogram([1200]),
        background={"top": histogram([1000])},
        systematics=FREE,
        mc_stat=False,
        name="control",
    ),
]
EXPECTED = 1.2 * SIDE + 1.1 * LEAKED.sum(axis=1)


def region(data=2 * EXPECTED, variances=None, **changes):
    given = {
        "response": histogram(LEAKED, variances=0 * LEAKED),
        "truth": histogram(SIGNAL),
        "background": {"top": histogram(SIDE, variances=SIDE_NOISE)},
        "systematics": FREE | {"own": ek.Normalization(0.03, "top")},
        "mask": True,
        "name": "check",
    }
    return ek.Channel(histogram(data, variances=variances), **given | changes)


def fit(*others, **options):
    return ek.unfold([*others, *FITTED], ess=3000, seed=1, **options)


@pytest.mark.filterwarnings("ignore:top is 1.2")
@pytest.mark.parametrize("options", [{}, {"prior": ek.SmoothPrior()}, {"iterations": 0}], ids=str)
def test_it_leaves_the_fit_alone_and_gets_its_band(options, tmp_path):
    result = reloaded(fit(region(), **options), tmp_path)
    free = 1.2 / np.sqrt(1200)
    errors = np.sqrt(1.1 * SIGNAL + 1.2 * TOP + (free * TOP) ** 2)
    assert np.abs((result.yields.hist.values() - 1.1 * SIGNAL) / errors).max() < 0.15
    np.testing.assert_allclose(np.sqrt(result.yields.hist.variances()), errors, rtol=0.06)
    size = 1.2 if options.get("iterations", 1) else 1
    by_top = free * (SIDE - LEAK * TOP.sum())
    variances = by_top**2 + size**2 * ((0.03 * SIDE) ** 2 + SIDE_NOISE) + LEAK**2 * 9e4
    predicted = result.predictions["check"].hist
    np.testing.assert_allclose(predicted.values(), EXPECTED, rtol=0.005)
    np.testing.assert_allclose(np.sqrt(predicted.variances()), np.sqrt(variances), rtol=0.06)
    assert f"{2 * EXPECTED.sum():.0f}" in repr(result.samples)


def test_fitted_the_same_data_would_pull():
    with pytest.warns(ek.FitWarning):
        assert fit(region(mask=False)).draws("top").mean() > 1.5


@pytest.mark.parametrize("data", [[0, 0, 0], [np.nan, -1, 1e12]])
def test_its_data_never_reach_the_draws(data):
    found, expected = (fit(own).yields.draws for own in (region(data), region()))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_its_simulation_is_no_reference_for_a_prior():
    other = region(truth=histogram(SIGNAL * [1.2, 0.7], variances=1e-6 * SIGNAL))
    start = fit(other, iterations=0, fixed={"top": 1.2, "own": 0}, mc_stat=False).trials[0]
    np.testing.assert_allclose(start.values(), SIGNAL)


@pytest.mark.parametrize("kind", ["weighted", "gaussian"])
def test_its_data_are_drawn_with_their_errors(kind):
    result = fit(region(EXPECTED, 4 * EXPECTED, data_errors=kind))
    drawn = ek.plot.postfit(result, "check")
    points, _, (bars,) = drawn.artists["Data"].lines
    np.testing.assert_allclose(points.get_ydata().astype(float), EXPECTED)
    lengths = [np.ptp(segment[:, 1]) / 2 for segment in bars.get_segments()]
    np.testing.assert_allclose(lengths, 2 * np.sqrt(EXPECTED), rtol=0.03)
    assert "Masked" not in drawn.artists
    assert "Data, not fitted" in [text.get_text() for text in plt.gcf().axes[0].legend_.texts]
    plt.close("all")


def test_blinded_data_are_not_drawn():
    points = ek.plot.prefit(region([0, 0, 0])).artists["Data"].lines[0]
    assert np.isnan(points.get_ydata().astype(float)).all()
    plt.close("all")


def test_it_says_what_it_is_and_stays_so():
    for channel in (region(), region(mask=np.ones(3, bool)), region().rebin(reco=[0, 2, 3])):
        assert repr(channel).startswith(f"Validation region check: {2 * EXPECTED.sum():.0f} data")


def test_it_cannot_be_all_that_measures_something():
    with pytest.raises(ek.InputError, match="nothing to fit"):
        ek.unfold(region())
    with pytest.raises(ek.InputError, match="mask leaves out every reco bin that sees"):
        ek.unfold([region(), FITTED[1]])
    with pytest.raises(ek.InputError, match=r"'alone'.*nothing bounds it"):
        fit(region(systematics={"alone": ek.FreeNormalization("top")}))
