import json

import numpy as np
import pyhf
import pytest
import yaml

import hist_eikos as ek
from tests.answers import any_shape
from tests.interchange.workspaces import pyhf_fit, uses_pyhf
from tests.io.test_exports import is_valid
from tests.problems import histogram

pytestmark = uses_pyhf
RESPONSE = np.array([[900.0, 40], [700, 160], [150, 500], [20, 400], [0, 0]])
TRUTH, TOP = np.array([3000.0, 1500]), np.array([500.0, 400, 300, 200, 0])
TILT = np.linspace(-0.02, 0.02, 5)
SIGNAL = {"0": "signal_0", "1": "signal_1"}


def weighted(values):
    return histogram(values, variances=0.2 * np.asarray(values))


def channel(data=(1650, 1420, 980, 600, 0), scale=1, **changes):
    sides = [
        ek.Variation(
            response=weighted(scale * RESPONSE * (1 + sign * TILT[:, None])),
            background={"top": weighted(scale * TOP * (1 - sign * TILT))},
        )
        for sign in (1, -1)
    ]
    systematics = {
        "jet/scale": ek.Systematic(*sides, smooth=False),
        "lumi": ek.Normalization(0.03),
        "top": ek.FreeNormalization(["top"]),
        **changes.pop("systematics", {}),
    }
    return ek.Channel(
        histogram(data) if isinstance(data, tuple) else data,
        weighted(scale * RESPONSE),
        truth=weighted(scale * TRUTH),
        reco=weighted(1.1 * scale * RESPONSE.sum(axis=1)),
        background={"top": weighted(scale * TOP)},
        systematics=systematics,
        luminosity=scale,
        **changes,
    )


def combination():
    replicas = [histogram(1.1 * RESPONSE.sum(axis=1) * (1 + k * TILT)) for k in (-1, 0.5, 1)]
    sets = {"pdf": ek.Ensemble(replicas), "flux": ek.Covariance(np.outer(TOP, TOP) / 1e4)}
    control = ek.Channel(
        histogram([4300]),
        background={"top": histogram([4000.5])},
        systematics={"top": ek.FreeNormalization(["top"])},
        name="e/mu",
    )
    second = channel((9, 2800, 1990, 1230, 0), 2, mask=np.arange(5) == 0, name="2018")
    return [channel(systematics=sets), second, control]


@any_shape
def test_pyhf_fits_it_to_our_result_and_it_reads_back(tmp_path):
    channels, path = combination(), tmp_path / "model.json"
    ek.write_pyhf(channels, path)
    best, errors = (TRUTH * x for x in pyhf_fit(json.loads(path.read_text()), ["mu_0", "mu_1"]))
    for own in (channels, ek.read_pyhf(path, SIGNAL, TRUTH)):
        found = ek.unfold(own, seed=1, ess=3000).yields
        assert np.abs((found.best_fit.values() - best) / errors).max() < 0.2
        assert np.sqrt(found.hist.variances()) == pytest.approx(errors, rel=0.08)
    assert np.abs((TRUTH - best) / errors).max() > 1


@any_shape
def test_a_hepdata_record_holds_the_fits_workspace(tmp_path):
    options = {"fixed": {"yields[1]": 1400, "jet/scale": 1}, "split": {"lumi": ek.Split("sample")}}
    check = channel(mask=True, name="check", systematics={"own": ek.Normalization(0.1)})
    result = ek.unfold([*combination(), check], seed=1, ess=1000, **options)
    ek.write_hepdata(result, tmp_path, likelihood=True)
    assert is_valid(tmp_path)
    header = next(yaml.safe_load_all((tmp_path / "submission.yaml").read_text()))
    (attached,) = header["additional_resources"]
    assert attached["type"] == "HistFactory"
    spec = json.loads((tmp_path / attached["location"]).read_text())
    (best,), _ = pyhf_fit(spec, ["mu_0"])
    error = result.yields.hist.variances()[0] ** 0.5
    assert TRUTH[0] * best == pytest.approx(result.yields.best_fit.values()[0], abs=0.2 * error)
    assert "lumi (signal)" in ek.read_pyhf(spec, SIGNAL, TRUTH)[0].nuisances
    ek.write_hepdata(result, tmp_path, overwrite=True)
    assert not (tmp_path / attached["location"]).exists()


def test_a_record_of_gaussian_data_gets_no_workspace(tmp_path):
    data = histogram([1650, 1420, 980, 600, 0], variances=[9000, 8000, 5000, 3000, 0])
    result = ek.unfold(channel(data, data_errors="gaussian"), fixed={"top": 1}, seed=1, ess=200)
    with pytest.raises(ek.InputError, match=r"likelihood: .* Gaussian data"):
        ek.write_hepdata(result, tmp_path, likelihood=True)
    assert not list(tmp_path.iterdir())


def test_pyhf_predicts_what_the_channel_does(tmp_path):
    ek.write_pyhf(channel(), tmp_path / "model.json")
    model = pyhf.Workspace(json.loads((tmp_path / "model.json").read_text())).model()

    def predicted(**values):
        point = model.config.suggested_init()
        for name, value in values.items():
            point[model.config.par_slice(name).start] = value
        return model.expected_actualdata(point)

    signal = 1.1 * RESPONSE.sum(axis=1)
    assert predicted(mu_0=2, mu_1=0.5) == pytest.approx(channel().fold(TRUTH * [2, 0.5]).values())
    assert predicted(lumi=-1, top=2) == pytest.approx((signal + 2 * TOP) / 1.03)
    assert predicted(**{"jet/scale": 1}) == pytest.approx(signal * (1 + TILT) + TOP * (1 - TILT))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data_errors": "gaussian"}, "Gaussian data"),
        ({"data_errors": "weighted"}, "weighted data"),
        ({"data_errors": "poisson", "systematics": {"mu_1": ek.Normalization(0.1)}}, "'mu_1'"),
    ],
)
def test_what_histfactory_cannot_express_is_refused(changes, words, tmp_path):
    data = histogram([1650, 1420, 980, 600, 0], variances=[900, 800, 500, 300, 0])
    with pytest.raises(ek.InputError, match=words):
        ek.write_pyhf(channel(data, **changes), tmp_path / "m.json")
    assert not list(tmp_path.iterdir())
