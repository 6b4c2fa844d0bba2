from dataclasses import replace

import hist
import numpy as np
import pytest

import hist_eikos as ek
from tests.answers import disagreements, matches, midpoints, quadrature, summary_of
from tests.problems import PLAIN, generate, histogram


def share_of(problem, share, data):
    scaled = {k: share * v for k, v in vars(problem).items() if not k.endswith("edges")}
    return replace(problem, **scaled | {"data": data})


def test_two_parts_give_the_posterior_of_the_whole():
    problem = generate(12, 6, 4, 5000)
    first = np.random.default_rng(1).binomial(problem.data.astype(int), 0.3)
    parts = [
        share_of(problem, 0.3, first).channel(luminosity=30, name="a"),
        share_of(problem, 0.7, problem.data - first).channel(luminosity=70, name="b"),
    ]
    whole = ek.unfold(problem.channel(luminosity=100), **PLAIN, seed=1)
    combined = ek.unfold(parts, **PLAIN, seed=2)
    assert matches(
        combined.absolute.draws, whole.absolute.draws.mean(0), whole.absolute.draws.std(0)
    )
    np.testing.assert_allclose(
        combined.yields.hist.values(), 0.3 * whole.yields.hist.values(), rtol=0.01
    )
    alone = ek.unfold(parts[0], **PLAIN, seed=2)
    assert disagreements(summary_of(alone), summary_of(combined))
    assert list(combined.predictions) == ["a", "b"]
    assert combined.prediction.draws.shape[1] == 24


def test_a_simulation_that_two_channels_share_counts_once():
    problem = generate(6, 3, 0, 1e5)
    half = share_of(problem, 0.5, problem.data / 2)
    whole = ek.unfold(**problem.arguments(weight=10), seed=1).normalized.hist.variances()
    parts = [ek.Channel(**half.arguments(weight=5)) for _ in range(2)]
    np.testing.assert_allclose(
        ek.unfold(parts, seed=1).normalized.hist.variances(), whole, rtol=0.07
    )
    other = share_of(generate(6, 3, 0, 1e5, resolution=0.41, fall=3.5), 0.5, half.data)
    other = replace(other, background=other.background * np.linspace(1, 1.01, 6))
    parts[1] = ek.Channel(**other.arguments(weight=5))
    assert (ek.unfold(parts, seed=1).normalized.hist.variances() < 0.7 * whole).all()


def test_a_free_factor_scales_its_samples_statistics():
    def error(factor, **options):
        free = {"norm": ek.FreeNormalization("background")}

        def simulated(events):
            return histogram([events / factor], variances=[(0.05 * events / factor) ** 2])

        signal = ek.Channel(
            histogram([2e4]), histogram([[1e4 + 0.5]]), background=simulated(1e4), systematics=free
        )
        control = ek.Channel(
            histogram([1e6]), background=histogram([1e6 / factor + 0.01]), systematics=free
        )
        return ek.unfold([signal, control], seed=1, **options).inclusive.error

    for factor in (1, 3):
        assert error(factor) == pytest.approx(np.sqrt(500**2 + 2e4), rel=0.04)
    with pytest.warns(ek.PriorWarning, match="norm is 3.00"):
        assert error(3, iterations=0) < 300


def test_channels_may_have_different_reco_bins():
    coarse, fine = generate(4, 4, 0, 4e4), generate(12, 4, 0, 4e4, seed=1)
    result = ek.unfold([coarse.channel(), fine.channel()], **PLAIN, seed=1)
    folding, data = np.vstack([coarse.folding, fine.folding]), np.r_[coarse.data, fine.data]
    covariance = np.linalg.inv(folding.T / data @ folding)
    np.testing.assert_allclose(result.yields.hist.variances(), covariance.diagonal(), rtol=0.06)


def test_a_control_region_recovers_a_background_that_is_off_by_40_percent():
    free = {"ttbar": ek.FreeNormalization(["ttbar"])}
    inputs = {"response": histogram([[500.5]]), "background": {"ttbar": histogram([1000.5])}}
    signal = ek.Channel(histogram([1901]), **inputs, systematics=free)
    control = ek.Channel(
        histogram([7000]), background={"ttbar": histogram([5000.5])}, systematics=free
    )

    def log_density(points):
        mean = np.column_stack([points[:, 0] + 1000.5 * points[:, 1], 5000.5 * points[:, 1]])
        return np.log(mean) @ [1901, 7000] - mean.sum(axis=1)

    mean, std = quadrature(log_density, midpoints(200, 800), midpoints(1.3, 1.5))
    for channels in ([signal, control], [control, signal]):
        result = ek.unfold(channels, seed=1)
        assert matches(np.hstack([result.yields.draws, result.nuisances.draws]), mean, std)
    assert mean == pytest.approx([500, 1.4], rel=0.01)
    assert result.samples["channel 1"]["ttbar"].values()[0] == pytest.approx(1400, rel=0.01)
    assert ek.unfold(histogram([1901]), **inputs, seed=1).inclusive.value > 850


def test_observables_share_nuisances():
    lumi = {"lumi": ek.Normalization(0.05)}
    channels = [
        generate(3, 3, 0, 1e6, background=0).channel(observable="pt", systematics=lumi),
        generate(4, 4, 0, 1e6, background=0).channel(
            observable="eta", systematics=lumi, luminosity=2
        ),
    ]
    result = ek.unfold(channels, seed=1)
    assert result.correlation.sel(row="pt:inclusive", column="eta:inclusive") > 0.99
    assert result["eta"].inclusive.value == pytest.approx(result["eta"].yields.hist.sum().value / 2)
    assert result["eta"].correlation.sel(row="lumi", column="absolute[3]") < -0.9
    grand = result["pt"].absolute.covariance_with(result["eta"].absolute)
    assert grand[0, 6] == pytest.approx(
        result.covariance.sel(row="pt:absolute[0]", column="eta:absolute[3]")
    )
    with pytest.raises(ek.InputError, match=r"result\['pt'\]"):
        _ = result.absolute


def test_a_four_axis_response_gives_a_two_dimensional_spectrum():
    rng = np.random.default_rng(1)
    pt, eta = hist.axis.Variable([0, 1, 3, 6], name="pt"), hist.axis.Regular(2, 0, 1, name="eta")
    reco_axes = (
        hist.axis.Variable([0, 1, 3, 6], name="pt_reco"),
        hist.axis.Regular(2, 0, 1, name="eta_reco"),
    )

    def events(count):
        true = rng.uniform(0, [[6], [1]], (2, count))
        return true, true + rng.normal(0, [[0.3], [0.05]], (2, count))

    true, seen = events(400_000)
    response = hist.Hist(pt, reco_axes[1], eta, reco_axes[0]).fill(
        true[0], seen[1], true[1], seen[0]
    )
    data = hist.Hist(*reco_axes).fill(*events(100_000)[1])
    result = ek.unfold(data, response, luminosity=2, seed=1)
    truth = hist.Hist(pt, eta).fill(*true) / 4
    assert result.absolute.hist.axes == truth.axes
    assert result.absolute.chi2(truth).pvalue > 0.01
    assert result.absolute.chi2(truth * 1.03).pvalue < 1e-6
    yields, along_pt = result.yields.draws, result.absolute.project("pt")
    np.testing.assert_allclose(along_pt.draws, yields.sum(axis=2) / (2 * pt.widths))
    np.testing.assert_array_equal(result.yields.project("eta", "pt").draws, yields.swapaxes(1, 2))
    assert along_pt.chi2(truth).chi2 == pytest.approx(along_pt.chi2(truth.project("pt")).chi2)
    assert result.normalized.project(1).chi2(truth).ndof == 1
    grand = result.yields.project("pt").covariance_with(result.yields.project("eta"))
    np.testing.assert_allclose(grand, np.cov(np.hstack([yields.sum(axis=2), yields.sum(axis=1)]).T))


def test_what_cannot_be_combined_is_refused():
    one, other = generate(3, 3, 0, 1e4), generate(4, 4, 0, 1e4)
    free, normal = {"n": ek.FreeNormalization("background")}, {"n": ek.Normalization(0.1)}
    cases = {
        "listed twice": [one.channel()] * 2,
        "truth binning": [one.channel(), other.channel()],
        "two have the name": [one.channel(name="a"), one.channel(name="a")],
        "some do not": [one.channel(), other.channel(observable="x")],
        "free in only some": [one.channel(systematics=free), one.channel(systematics=normal)],
        "nothing to unfold": [ek.Channel(histogram([5]), background=histogram([5]))],
        "must be a Channel": [one.channel(), histogram([5])],
    }
    for message, channels in cases.items():
        with pytest.raises(ek.InputError, match=message):
            ek.unfold(channels)
