import copy
import json
import subprocess
import sys

import hist
import numpy as np
import pyhf
import pytest

import hist_eikos as ek
from tests.interchange.workspaces import (
    SIGNAL,
    STRENGTHS,
    modifier,
    normsys,
    pyhf_fit,
    sample,
    uses_pyhf,
    workspace,
)

pytestmark = uses_pyhf


def samples_of(spec, channel=0):
    return {own["name"]: own for own in spec["channels"][channel]["samples"]}


def with_settings(**settings):
    spec = workspace()
    own = spec["measurements"][0]["config"]["parameters"]
    own += [{"name": name, **values} for name, values in settings.items()]
    return spec


def test_the_fit_agrees_with_pyhfs():
    best, errors = pyhf_fit(workspace(), STRENGTHS)
    channels = ek.read_pyhf(workspace(), SIGNAL)
    found = ek.unfold(channels, seed=1, ess=4000).yields
    assert np.abs((found.best_fit.values() - best) / errors).max() < 0.1
    assert np.sqrt(found.hist.variances()) == pytest.approx(errors, rel=0.08)
    without = ek.unfold(channels, seed=1, ess=1000, fixed={"lumi": 0, "theory": 0}).yields
    assert np.sqrt(without.hist.variances()) != pytest.approx(errors, rel=0.08)


def test_a_path_a_dict_and_a_workspace_read_alike(tmp_path):
    spec = workspace()
    (tmp_path / "model.json").write_text(json.dumps(spec))
    forms = (spec, pyhf.Workspace(spec), tmp_path / "model.json")
    assert len({str(ek.read_pyhf(form, SIGNAL)[0]) for form in forms}) == 1
    assert spec == workspace()
    code = (
        "import sys; sys.modules['pyhf'] = None; import hist_eikos as ek; "
        f"ek.write_pyhf(ek.read_pyhf('model.json', {SIGNAL}), 'again.json')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_what_the_channels_hold_and_say():
    signal, control, _ = ek.read_pyhf(workspace(), SIGNAL)
    assert control.is_control_region
    assert list(signal.truth.axes[0]) == ["low", "high"]
    assert signal.response.values().T.tolist() == [[1200, 700, 120, 10], [20, 150, 600, 500]]
    assert signal.background["w"].variances().tolist() == [400, 100, 100, 25]
    assert not control.background["w"].variances().any()  # whole numbers, yet no counts
    for words in ("lumi is log-normal", "shapesys", "parabola", "mu_high, mu_low", "bounds"):
        assert words in str(signal)


@pytest.mark.parametrize(
    "truth",
    [
        [4000, 10],
        {"high": 10, "low": 4000},
        (np.array([4000, 10]), np.array([0, 50, 200])),
        hist.Hist(hist.axis.StrCategory(["high", "low"]), data=np.array([10, 4000])),
    ],
)
def test_truth_sets_the_unit_of_the_yields(truth):
    channel = ek.read_pyhf(workspace(), SIGNAL, truth)[0]
    strengths = ek.read_pyhf(workspace(), SIGNAL)[0]
    assert channel.fold([8000, 5]).values() == pytest.approx(strengths.fold([2, 0.5]).values())


def test_the_measurements_settings():
    spec = with_settings(top_norm={"fixed": True, "inits": [2]}, xsec={"fixed": True})
    channel = ek.read_pyhf(spec, SIGNAL)[0]
    assert channel.background["top"].values()[0] == 1000
    assert not {"top_norm", "xsec"} & set(channel.nuisances)
    spec["measurements"].insert(0, {**workspace()["measurements"][0], "name": "first"})
    assert "xsec" in ek.read_pyhf(spec, SIGNAL)[0].nuisances
    assert "xsec" not in ek.read_pyhf(spec, SIGNAL, measurement="fit")[0].nuisances
    started = ek.read_pyhf(with_settings(top_norm={"inits": [3]}), SIGNAL)[1]
    assert started.background["top"].values()[0] == 9000
    assert "top_norm of 3" in str(started)


@pytest.mark.parametrize("value", [-1.7, -0.4, 0, 0.6, 1])
def test_parameters_fixed_off_their_centre_are_pyhfs_constants(value):
    held = {name: {"fixed": True, "inits": [value]} for name in ("scale", "xsec", "theory")}
    spec = with_settings(**held, few={"fixed": True, "inits": [1.1, 0.9, 1, 1.2]})
    model = pyhf.Workspace(spec).model()
    expected = model.expected_actualdata(model.config.suggested_init())
    channel = ek.read_pyhf(spec, SIGNAL)[0]
    found = channel.response.values().sum(1) + sum(b.values() for b in channel.background.values())
    assert found == pytest.approx(expected[model.config.channel_slices["SR"]])


def test_alike_samples_of_two_channels_fluctuate_apart():
    spec = workspace()
    spec["channels"], spec["observations"] = [], []
    for name in "ab":
        stat = modifier(f"stat_{name}", "staterror", [300.0, 200])
        own = [sample("s", [500, 500], modifier("mu", "normfactor")), sample("b", [3e3, 2e3], stat)]
        spec["channels"].append({"name": name, "samples": own})
        spec["observations"].append({"name": name, "data": [3500, 2500]})
    found = ek.unfold(ek.read_pyhf(spec, {"all": "s"}), prior=ek.FlatPrior(-np.inf), seed=1)
    expected = (2 * (500**2 / np.array([3500 + 300**2, 2500 + 200**2])).sum()) ** -0.5
    assert np.sqrt(found.yields.hist.variances()) == pytest.approx([expected], rel=0.05)


@pytest.mark.parametrize(
    ("name", "added", "words"),
    [
        ("sig_high", modifier("bins", "shapefactor"), "bins cannot be represented"),
        ("w", modifier("mu_low", "normfactor"), "mu_low cannot .* background w"),
        ("w", modifier("odd", "formula"), "sample w, modifier odd"),
        ("w", normsys("bad", 0, 2), "sample w: the normsys bad"),
        ("w", normsys("top_norm", 0.9, 1.1), "earlier normfactor"),
        ("w", modifier("short", "staterror", [1.0]), "staterror short: data must hold 4"),
        ("w", normsys("xsec", 0.9, 1.1), "xsec twice"),
    ],
)
def test_what_cannot_be_represented_is_named(name, added, words):
    spec = workspace()
    samples_of(spec)[name]["modifiers"].append(added)
    with pytest.raises(ek.InputError, match=words):
        ek.read_pyhf(spec, SIGNAL)


def test_more_refusals():
    spec = workspace()
    unscaled = copy.deepcopy(samples_of(spec)["sig_high"]) | {"modifiers": []}
    spec["channels"][2]["samples"].append(unscaled)
    for arguments, words in (
        ((spec, SIGNAL), "mu_high cannot .* not in QCD"),
        ((with_settings(xsec={"auxdata": [0.5]}), SIGNAL), "xsec cannot .* auxdata"),
        ((with_settings(mu_low={"fixed": True, "inits": [0]}), SIGNAL), "held at zero"),
        ((workspace(), {"low": "sig_lo"}), "Did you mean 'sig_low"),
        ((workspace(), {"low": "sig_*", "high": "sig_high"}), "matches both"),
        ((workspace(), SIGNAL, [1, 2, 3]), "truth has 3 bins"),
        ((workspace(), SIGNAL, [1, 0]), "truth is zero in bin 1"),
        ((json.dumps(spec), SIGNAL), "no file"),
    ):
        with pytest.raises(ek.InputError, match=words):
            ek.read_pyhf(*arguments)
