"""Simulated events for the programs and fits that stand for users'. It needs only hist."""

import hist
import numpy as np

_rng, _EVENTS = np.random.default_rng(1), 60_000
PT, Y = _rng.exponential(50, _EVENTS), _rng.random(_EVENTS)
SEEN = PT * _rng.normal(1, 0.1, _EVENTS)
FIDUCIAL, SELECTED = _rng.random(_EVENTS) < 0.95, _rng.random(_EVENTS) < 0.6
FAKE_PT, FAKE_Y = _rng.exponential(90, _EVENTS // 5), _rng.random(_EVENTS // 5)
TILT, BEND = 0.05 * np.minimum(SEEN / 100, 1), 0.03 * np.cos(SEEN / 30)
EDGES = {"reco": [0, 12, 25, 40, 60, 80, 100], "truth": [0, 25, 60, 100]}


def in_pt(level, pt, _y):
    """A level's axes, and the columns that fill them."""
    return [hist.axis.Variable(EDGES[level], name=f"pt_{level}", label="pT [GeV]")], [pt]


def in_pt_and_side(level, pt, y):
    bins = len(EDGES[level]) - 1
    axes = [
        hist.axis.Regular(bins, 10, 100, name=f"pt_{level}", transform=hist.axis.transform.log),
        hist.axis.StrCategory(["barrel", "endcap"], name=f"side_{level}"),
    ]
    return axes, [pt, np.where(y < 0.6, "barrel", "endcap")]


class Detector:
    def __init__(self, binning=in_pt):
        self.binning = binning

    def _filled(self, levels, passes, weight):
        parts = [self.binning(level, pt[passes], y[passes]) for level, pt, y in levels]
        empty = hist.Hist(*(axis for axes, _ in parts for axis in axes), hist.storage.Weight())
        weights = np.broadcast_to(0.2 * weight, len(passes))[passes]
        return empty.fill(*(column for _, columns in parts for column in columns), weight=weights)

    def truth(self, weight=1.0):
        return self._filled([("truth", PT, Y)], FIDUCIAL, weight)

    def reco(self, weight=1.0, scale=1.0):
        return self._filled([("reco", scale * SEEN, Y)], SELECTED, weight)

    def response(self, weight=1.0, scale=1.0):
        levels = [("reco", scale * SEEN, Y), ("truth", PT, Y)]
        return self._filled(levels, FIDUCIAL & SELECTED, weight)

    def probabilities(self, scale=1.0):
        response, totals = self.response(scale=scale), self.truth().values(flow=True)
        cells = np.zeros(response.axes.extent)
        cells[:, 1:-1] = response.values(flow=True)[:, 1:-1] / totals[1:-1]
        return hist.Hist(*response.axes, data=cells)

    def fakes(self, weight=1.0):
        return self._filled([("reco", FAKE_PT, FAKE_Y)], FAKE_Y >= 0, weight)

    def weighted_data(self):
        return self.reco(1.1 + TILT) + self.fakes()

    def data(self):
        expected = self.weighted_data()
        return hist.Hist(*expected.axes, data=expected.values(flow=True).round())

    def varied(self, variations, name="systematic"):
        """``reco`` with an axis of variations, each given by its label and its weights."""
        parts = {"nominal": self.reco()} | {k: self.reco(w) for k, w in variations.items()}
        labels = hist.axis.StrCategory(list(parts), name=name, overflow=False)
        whole = hist.Hist(labels, *parts["nominal"].axes, hist.storage.Weight())
        whole.view(flow=True)[...] = np.array([part.view(flow=True) for part in parts.values()])
        return whole

    def inputs(self, **changes):
        """For Channel or unfold."""
        return {
            "data": self.data(),
            "response": self.response(),
            "truth": self.truth(),
            "reco": self.reco(),
            "background": {"fakes": self.fakes()},
        } | changes
