"""The findings on shapes, in slices whose edges differ, against a detector in fine cells."""

import numpy as np
import pytest
from scipy.special import ndtr

import hist_eikos as ek
from tests.nature import fitted
from tests.problems import histogram

OUTER = np.array([0, 0.6, 1.2, 1.8, 2.4])
INNER = [
    np.array(edges, float)
    for edges in (
        [20, 40, 60, 90, 120, 160, 200],
        [20, 50, 80, 110, 150, 200],
        [20, 40, 70, 100, 130, 160],
        [20, 50, 80, 120, 160],
    )
]
BINS = ek.Slices(OUTER, INNER)
Y, PT = (g.ravel() for g in np.meshgrid(np.arange(0.01, 2.4, 0.02), np.arange(10.5, 260)))
TRUE = BINS.index(Y, PT)[:, None] == np.arange(len(BINS))


def seen(scale=1.0):
    """The chance of each reco bin, the row, for each fine cell."""
    in_y = np.diff(ndtr((OUTER[:, None] - Y) / 0.08), axis=0)
    in_pt = [np.diff(ndtr((e[:, None] / scale - PT) / (0.08 * PT)), axis=0) for e in INNER]
    return np.vstack([0.8 * y * pt for y, pt in zip(in_y, in_pt, strict=True)])


def density(slope=40.0, fall=0.0, events=3e6):
    cells = np.exp(-PT / slope - fall * Y)
    return events * cells / cells.sum()


def simulation(cells, scale=1.0):
    chances = seen(scale)
    return {"response": histogram(chances * cells @ TRUE), "reco": histogram(chances @ cells)}


def fit(nature, simulated, **more):
    channel = ek.Channel(
        histogram(seen() @ nature),
        **simulation(simulated),
        truth=histogram(simulated @ TRUE),
        **{"truth_bins": BINS, "reco_bins": BINS, "reco_axes": 0, "mc_stat": False} | more,
    )
    result, warned = fitted(channel, ess=500)
    draws = np.column_stack([result.yields.draws, result.yields.draws.sum(axis=1)])
    truth = np.append(nature @ TRUE, (nature @ TRUE).sum())
    return np.abs((draws.mean(axis=0) - truth) / draws.std(axis=0)).max(), warned, result


@pytest.mark.parametrize(
    ("change", "most"), [({"slope": 33}, 1.3), ({"fall": 0.5}, 2)], ids=["inner", "outer"]
)
def test_the_shape_finding_tells_the_size_of_the_bias(change, most):
    bias, (warning,), _ = fit(density(**change), density())
    assert 0.7 < float(warning.partition("about ")[2].split()[0]) / bias < most
    for nature, simulated in (
        (density(**change), density(**change)),
        (density(**change, events=1e3), density(events=1e3)),
    ):
        assert "shape differs" not in str(fit(nature, simulated)[1])


def test_a_varied_reco_with_another_slope_and_its_remedy():
    nature, simulated = density(25, events=3e4), density(60, events=3e4)

    def warns(nature, whole):
        sides = [simulation(simulated, scale) for scale in (1.03, 0.97)]
        scale = ek.Systematic(*(ek.Variation(**s) if whole else s["reco"] for s in sides))
        findings = fit(nature, simulated, systematics={"scale": scale})[2].diagnostics.findings
        return "varied reco keeps" in str(findings)

    assert warns(nature, whole=False)
    assert not warns(nature, whole=True)
    assert not warns(simulated, whole=False)


def test_bins_that_may_only_be_numbers_give_a_finding_but_no_warning():
    simulated, numbers = density(), np.arange(len(BINS) + 1) + 0.5
    cells = seen() * simulated @ TRUE
    data = cells @ np.resize([1.3, 1.1, 0.7, 0.9], len(BINS))
    result, warned = fitted(ek.Channel((data, numbers), (cells, numbers, numbers), reco_axes=0))
    assert not warned
    assert "if the numbered bins are neighbouring ranges" in str(result.diagnostics.findings)
