import pickle

import hist
import numpy as np
import pytest
from scipy import stats

import hist_eikos as ek
from hist_eikos._report import rounded
from tests.problems import generate, histogram


def test_spectra_follow_from_the_yields(toy, result):
    yields, widths = result.yields.draws, toy.truth.axes[0].widths
    total = yields.sum(axis=1)
    np.testing.assert_allclose(result.absolute.draws, yields / (139 * widths))
    np.testing.assert_allclose(result.normalized.draws, yields / total[:, None] / widths)
    np.testing.assert_allclose(result.inclusive.draws, total / 139)
    assert result.inclusive.interval(0.9) == pytest.approx(np.quantile(total / 139, [0.05, 0.95]))
    absolute = result.absolute.hist
    assert type(absolute) is hist.Hist
    assert absolute.axes == toy.truth.axes
    np.testing.assert_allclose(absolute.values(), result.absolute.draws.mean(axis=0))
    np.testing.assert_allclose(absolute.variances(), np.diag(result.absolute.covariance))
    lower, upper = (end.values() for end in result.absolute.band(0.95))
    inside = (result.absolute.draws > lower) & (result.absolute.draws < upper)
    np.testing.assert_allclose(inside.mean(axis=0), 0.95, atol=1e-3)


def test_the_prediction_follows_the_data(toy, result):
    np.testing.assert_allclose(result.prediction.hist.values(), toy.data.values() + 1, rtol=2e-3)
    np.testing.assert_allclose(result.prediction.hist.variances(), toy.data.values(), rtol=0.06)
    total = sum(sample.values() for sample in result.samples["channel 0"].values())
    np.testing.assert_allclose(total, result.prediction.hist.values())


def test_labels(toy, result):
    bins = [f"{quantity}[{at}]" for quantity in ("absolute", "normalized") for at in range(9)]
    assert list(result.correlation["row"]) == [*bins, "inclusive", *toy.systematics]
    assert list(result.nuisances.hist.axes[0]) == list(toy.systematics)
    expected = np.corrcoef(result.nuisances.draws[:, 0], result.absolute.draws[:, 2])[0, 1]
    assert result.correlation.sel(row="scale", column="absolute[2]") == pytest.approx(expected)
    assert result.posterior["yields"].dims == ("chain", "draw", "bin")
    np.testing.assert_array_equal(
        result.draws("scale"), result.posterior["nuisances"].sel(nuisance="scale")
    )
    with pytest.raises(ek.InputError, match="Did you mean 'scale'"):
        result.draws("scael")


def test_chi2_uses_the_full_covariance(toy, result):
    model, yields = toy.models["theta"].truth, result.yields.draws
    residual = yields.mean(axis=0) - model.values()
    expected = residual @ np.linalg.solve(np.cov(yields.T), residual)
    for spectrum in (result.yields, result.absolute):
        assert (spectrum.chi2(model).chi2, spectrum.chi2(model).ndof) == (
            pytest.approx(expected),
            9,
        )
    fractions = (yields / yields.sum(axis=1, keepdims=True))[:, :-1]
    residual = fractions.mean(axis=0) - (model.values() / model.values().sum())[:-1]
    expected = residual @ np.linalg.solve(np.cov(fractions.T), residual)
    shape = result.normalized.chi2(model * 5)
    assert (shape.chi2, shape.ndof) == (pytest.approx(expected), 8)
    assert shape.pvalue == pytest.approx(stats.chi2.sf(expected, 8))


def test_prior_draws():
    problem = generate(3, 3, 1, 1e5)
    fit = ek.unfold(problem.channel(), prior=ek.FlatPrior(0, 2), iterations=0, ess=500, seed=1)
    assert (
        stats.kstest(
            fit.prior_draws("yields[1]"), stats.uniform(0, 2 * problem.truth[1]).cdf
        ).pvalue
        > 0.01
    )
    assert stats.kstest(fit.prior_draws("n0"), "norm").pvalue > 0.01
    assert ek.unfold(problem.channel(), ess=500, seed=1).prior_draws("inclusive") is None


def test_a_result_survives_pickling_and_cannot_be_changed(result):
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert copy.absolute.impacts().equals(result.absolute.impacts())
    copy.yields.hist.reset()
    copy.yields.covariance[:] = 0
    copy.channels[0].data.reset()
    assert repr(copy) == repr(result)
    assert copy.yields.covariance.equals(result.yields.covariance)
    for draws in (copy.yields.draws, copy.inclusive.draws, copy.posterior["yields"].values):
        with pytest.raises(ValueError, match="read-only"):
            draws[0] = 0
    with pytest.raises(AttributeError, match="cannot be changed"):
        copy.channels[0].luminosity = 2


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (12781.151, 461.861, "12780 ± 460"),
        (0.030251, 0.000918, "0.03025 ± 0.00092"),
        (-0.004, 0.9996, "0.0 ± 1.0"),
        (3.1614e9, 2.72e7, "(3.161 ± 0.027)e9"),
        (4.81e-7, 1.04e-7, "(4.8 ± 1.0)e-7"),
        (1.5, 0, "1.5"),
    ],
)
def test_rounding(value, error, text):
    assert rounded(value, error) == text


def test_the_verdict_comes_first_and_names_stay_text():
    name = '<b>"x"</b> & $y$ é'
    channel = ek.Channel(
        histogram([50], names=["<i>"]),
        histogram([[40]]),
        background={name: histogram([5])},
        systematics={name: ek.Normalization(0.1, group=name)},
        observable=name,
    )
    result = ek.unfold(channel, ess=500, seed=1)
    assert repr(result).startswith("Converged")
    assert result._repr_html_().index("Converged") < result._repr_html_().index("<table>")
    for shown in (result, channel, result.nuisances):
        assert name in repr(shown)
        assert "&lt;b&gt;&quot;x&quot;&lt;/b&gt; &amp; $y$ é" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
        assert "<i>" not in shown._repr_html_()
