import numpy as np
import pytest
import uproot

import hist_eikos as ek
from hist_eikos.fit.memory import available_memory
from hist_eikos.prediction.treatments import treatments_of
from tests.problems import generate, histogram

CHANNEL = generate(3, 2, 0, 1e3).channel()


@pytest.mark.parametrize(
    ("argument", "call"),
    [
        ("iterations", lambda n: ek.unfold(CHANNEL, iterations=n)),
        ("iterations", lambda n: ek.dagostini(CHANNEL, n)),
        ("toys", lambda n: ek.coverage(CHANNEL, toys=n)),
        ("toys", lambda n: ek.goodness_of_fit(ek.unfold(CHANNEL, ess=100, seed=1), toys=n)),
        ("events", lambda n: ek.toy.generate(events=n)),
        ("simulated", lambda n: ek.toy.generate(simulated=n)),
    ],
)
def test_an_absurd_count_is_refused_at_once(argument, call):
    with pytest.raises(ek.InputError, match=f"{argument} must be .* at most"):
        call(10**9)


def regions(count, bins=100):
    response, edges = 1000.0 * np.repeat(np.eye(5), bins // 5, axis=0), np.arange(bins + 1.0)
    noisy = np.random.default_rng(1).poisson(response.sum(axis=1), (count, bins))
    simulation = histogram(response, edges, edges[:: bins // 5], variances=response / 10)
    return [ek.Channel((own, edges), simulation) for own in noisy]


def test_a_fit_beyond_the_memory_is_refused_with_a_remedy_that_works(monkeypatch):
    assert 1e7 < available_memory() < 1e14
    monkeypatch.setattr("hist_eikos.fit.memory.available_memory", lambda: 2e8)
    with pytest.raises(ek.InputError, match=r"needs about 0\.5 GB .* 0\.2 GB more.* Lower ess"):
        ek.unfold(regions(1), ess=2e6)
    assert ek.unfold(regions(1), ess=2e3, seed=1).diagnostics.converged


def test_the_simulations_statistics_count_as_no_parameters():
    """The background of each bin is simulated with ten times the data's luminosity."""
    rng, edges, channels = np.random.default_rng(1), np.arange(1001.0), []
    for _ in range(9):
        background = rng.poisson(10_000, 1000) / 10
        channels.append(
            ek.Channel(
                (rng.poisson(1100, 1000), edges),
                histogram(np.full((1000, 1), 100.5), edges, [0, 1], variances=np.zeros((1000, 1))),
                background=histogram(background, edges, variances=background / 10),
            )
        )
    result = ek.unfold(channels, ess=1000, seed=1)
    impacts = 9 * result.yields.impacts()  # the yield is that of one channel
    assert impacts.sel(source="data")[0] == pytest.approx(np.sqrt(9000 * 1100), rel=0.05)
    assert impacts.sel(source="mc_stat")[0] == pytest.approx(np.sqrt(9000 * 100), rel=0.05)
    assert result.posterior["mc_stat"].shape[-1] == 9000


def test_a_root_file_holds_very_many_reco_bins_by_channel(tmp_path, monkeypatch):
    monkeypatch.setattr("hist_eikos.io.root._MOST_BINS", 15)
    result = ek.unfold(regions(2, 10), ess=300, seed=1)
    ek.write_root(result, tmp_path / "result.root")
    with uproot.open(tmp_path / "result.root") as file:
        assert file["prediction_1/channel"] == "channel 1"
        found = file["prediction_1/values_covariance"].values()
    np.testing.assert_allclose(found, result.predictions["channel 1"].covariance)


def test_the_variations_of_a_very_wide_channel_lose_their_noise():
    place, nominal = np.linspace(-1, 1, 1500), np.full(1500, 10_000.0)
    shape = 0.03 * np.sin(9 * place)
    varied = np.random.default_rng(1).poisson(nominal * (1 + shape))
    systematics = {"model": ek.Systematic(ek.Variation(background=histogram(varied)))}
    channel = ek.Channel(histogram(nominal), background=histogram(nominal), systematics=systematics)
    used = treatments_of(channel._arrays).shifts("model")[0] / nominal
    assert np.std(used - shape) < 0.2 * np.std(varied / nominal - 1 - shape)
