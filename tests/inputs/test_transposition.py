"""A square response whose axes only their order tells apart."""

import numpy as np
import pytest
from scipy.stats import norm

import hist_eikos as ek
from tests.inputs.small import binned
from tests.problems import histogram

CENTRES = np.arange(6) + 0.5
TRUTH = 4e5 * np.exp(-CENTRES / 2)
MIGRATION = np.diff(norm.cdf(np.arange(7)[:, None], 0.85 * CENTRES, 0.45), axis=0)
RESPONSE = 0.6 * MIGRATION * TRUTH
RECO = RESPONSE.sum(axis=1)


def made(response, spectra=(), data=RECO, truth=TRUTH, reco=1.05 * RECO, **options):
    given = {level: histogram({"truth": truth, "reco": reco}[level]) for level in spectra}
    response = histogram(response) if isinstance(response, np.ndarray) else response
    return ek.Channel(histogram(np.round(data)), response, **given, **options)


@pytest.mark.parametrize("spectra", [(), ("truth",), ("reco",), ("truth", "reco")], ids=str)
def test_the_spectra_show_a_transposed_response(spectra):
    with pytest.warns(ek.InputWarning, match=r"may be transposed.*Pass reco_axes=\[1\]"):
        made(RESPONSE.T, spectra, reco=5 * RECO)
    for reco_axes in (0, 1):
        made(RESPONSE.T, spectra, reco=5 * RECO, reco_axes=reco_axes)
    mended = made(RESPONSE.T, spectra, reco=RECO, truth=TRUTH, reco_axes=[1])
    expected = TRUTH if "truth" in spectra else RESPONSE.sum(axis=0)
    np.testing.assert_allclose(ek.invert(mended).hist.values(), expected, rtol=1e-3)


def test_transposed_probabilities():
    with pytest.warns(ek.InputWarning, match="may be transposed"):
        made(0.6 * MIGRATION.T, ["truth"], probabilities=True)
    made(0.6 * MIGRATION, ["truth"], probabilities=True)


@pytest.mark.parametrize("spectra", [(), ("truth",), ("reco",), ("truth", "reco")], ids=str)
def test_no_warning_for_a_turn_on_fakes_and_a_mismodelled_slope(spectra):
    rng = np.random.default_rng(1)
    for slope in np.linspace(-0.15, 0.15, 13):
        expected = RESPONSE * (1 - rng.uniform(0, 0.7) * np.exp(-CENTRES / 2))
        fakes = 1 + ("reco" in spectra) * rng.uniform(0, 0.4) * np.exp(-CENTRES / 2)
        response = rng.poisson(expected).astype(float)
        data = rng.poisson(expected @ np.exp(slope * (CENTRES - 3)) * fakes)
        found = made(response, spectra, data, reco=response.sum(axis=1) * fakes)
        assert "transposed" not in repr(found)


def test_a_varied_response_the_other_way_round():
    def varied(response):
        return made(
            RESPONSE,
            ["truth"],
            systematics={"n": ek.Systematic(ek.Variation(response=histogram(response)))},
        )

    with pytest.warns(ek.InputWarning, match=r"systematics\['n'\].up.response may be transposed"):
        varied(1.02 * RESPONSE.T)
    for scale in (0.8, 0.9, 1.0):
        varied(
            0.6 * np.diff(norm.cdf(np.arange(7)[:, None], scale * CENTRES, 0.45), axis=0) * TRUTH
        )


def test_unnamed_axes_that_were_reordered():
    cells = np.arange(1.0, 10).reshape(3, 3) * 100
    response = binned(np.diag(cells.ravel()).reshape(3, 3, 3, 3))
    data = response.project(0, 1)
    with pytest.warns(ek.InputWarning, match="background has unnamed axes .* reordered"):
        ek.Channel(data, response, background=data.project(1, 0) * 0.1)
    yields = ek.unfold(data, response, truth=response.project(2, 3), ess=200, seed=1).yields
    with pytest.warns(ek.InputWarning, match="truth has unnamed axes .* reordered"):
        yields.scale(response.project(3, 2))


def test_a_scale_that_mirrors_the_migrations_is_no_transposition():
    fine = np.arange(-2, 8, 0.02) + 0.01
    inside = np.floor(fine)[:, None] == np.arange(6)

    def response(shift):
        smearing = np.diff(norm.cdf(np.arange(7)[:, None], fine + shift, 0.28), axis=0)
        return 1e4 * smearing * np.exp(-0.9 * fine) @ inside

    def shifted(up, down):
        sides = (ek.Variation(response=histogram(side)) for side in (up, down))
        nominal, scale = response(0), ek.Systematic(*sides)
        return made(nominal, data=nominal.sum(axis=1), systematics={"scale": scale})

    for shift in (0.05, 0.1, 0.15, 0.2):
        assert "transposed" not in repr(shifted(response(shift), response(-shift)))
    with pytest.warns(ek.InputWarning, match=r"down.response may be transposed"):
        shifted(response(0.01), response(-0.01).T)


@pytest.mark.parametrize("spectra", [(), ("truth",)], ids=str)
def test_blinded_data_say_nothing_of_the_order(spectra):
    assert "Warning" not in repr(
        made(RESPONSE, spectra, 0 * RECO, background=histogram(RECO[::-1]))
    )
    assert "Warning" not in repr(made(0.6 * MIGRATION, data=0 * RECO, probabilities=True))
