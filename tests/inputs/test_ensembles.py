"""Replicas, Hessian sets, envelopes and covariances of the prediction."""

import pickle

import hist
import matplotlib.pyplot as plt
import numpy as np
import pytest
import yaml

import hist_eikos as ek
from tests.inputs.linear import (
    EXCESS,
    FOLDING,
    PROBLEM,
    QUICK,
    agrees,
    channel,
    least_squares,
    on_reco,
    reloaded,
)
from tests.inputs.small import same_model
from tests.problems import histogram

SLOPE, STATISTICS = np.linspace(-1, 1, 6), np.diag(PROBLEM.data)
PATTERNS = 0.01 * np.array([np.ones(6), SLOPE, SLOPE**2 - 0.5])
RELATIVE = np.random.default_rng(0).normal(size=(1000, 3)) @ PATTERNS


def members(relative):
    return [on_reco(PROBLEM.reco * (1 + row)) for row in relative]


def with_set(declared, **changes):
    return channel(systematics={"PDF": declared}, **changes)


def covariance_of(relative, counts=PROBLEM.reco):
    return (relative * counts).T @ (relative * counts)


@pytest.fixture(scope="module")
def replicas():
    return ek.unfold(with_set(ek.Ensemble(members(RELATIVE), group="theory")), **QUICK)


def test_replicas_give_their_mean_squared_shift(replicas):
    matrix = covariance_of(RELATIVE) / 1000
    assert agrees(replicas.yields, *least_squares(EXCESS, STATISTICS + matrix))
    uncorrelated = STATISTICS + np.diag(matrix.diagonal())
    assert not agrees(replicas.yields, *least_squares(EXCESS, uncorrelated))
    assert replicas.channels[0].nuisances == ("PDF[0]", "PDF[1]", "PDF[2]")
    assert "replicas, 1000 members, as 3 nuisances" in repr(replicas.channels[0])


def test_a_set_is_one_row_of_impacts_plots_and_exports(replicas, tmp_path):
    result = reloaded(replicas, tmp_path)
    impacts = result.yields.impacts()
    assert impacts["source"].values.tolist() == ["PDF", "data", "mc_stat", "other"]
    assert result.yields.impacts("group")["source"][0] == "theory"
    matrix = covariance_of(RELATIVE) / 1000
    gain = least_squares(np.eye(6), STATISTICS + matrix)[0]
    np.testing.assert_allclose(impacts[0], np.sqrt(np.diag(gain @ matrix @ gain.T)), rtol=0.06)
    assert [t.get_text() for t in ek.plot.ranking(result).axes[0].get_yticklabels()] == ["PDF"]
    plt.close("all")
    ek.write_hepdata(result, tmp_path / "record")
    table = yaml.safe_load(next((tmp_path / "record").glob("inclusive*")).read_text())
    assert table["dependent_variables"][0]["values"][0]["errors"][0]["label"] == "PDF"


def test_hessian_members_give_their_sum_and_cover():
    given = with_set(ek.Ensemble(members(RELATIVE[:9]), "hessian"))
    yields, matrix = ek.unfold(given, **QUICK).yields, covariance_of(RELATIVE[:9])
    assert agrees(yields, *least_squares(EXCESS, STATISTICS + matrix))
    assert not agrees(yields, *least_squares(EXCESS, STATISTICS + matrix / 9))
    study = ek.coverage(given, toys=30, iterations=0, **QUICK | {"ess": 200})
    np.testing.assert_allclose(study.pull_width.values(), 1, atol=0.4)


def test_varied_responses_and_backgrounds_keep_their_covariance():
    rng = np.random.default_rng(1)
    factors, others = rng.normal(1, 0.02, (200, 6, 3)), rng.normal(1, 0.1, (200, 1))
    responses, backgrounds = PROBLEM.response * factors, PROBLEM.background * others
    edges = PROBLEM.reco_edges, PROBLEM.truth_edges
    universes = ek.Ensemble(
        ek.Variation(response=histogram(response, *edges), background=on_reco(background))
        for response, background in zip(responses, backgrounds, strict=True)
    )
    result = ek.unfold(with_set(universes), **QUICK)
    shifts = responses.sum(axis=2) / 0.85 - PROBLEM.reco + backgrounds - PROBLEM.background
    assert agrees(result.yields, *least_squares(EXCESS, STATISTICS + shifts.T @ shifts / 200))
    assert len(result.channels[0].nuisances) < 20


def test_an_envelope_is_its_extremes_and_keeps_a_tilt():
    tilt = 0.02 * (SLOPE + 0.1)
    given = members([tilt / 2, tilt, -0.7 * tilt, -tilt / 3])
    envelope = with_set(ek.Ensemble(given, "envelope"))
    # Up is the side that raises the total.
    assert same_model(envelope, with_set(ek.Systematic(given[2], given[1])))
    flat = ek.Systematic(*members([np.abs(tilt), -np.abs(tilt)]))
    assert not same_model(envelope, with_set(flat))


def test_channels_are_correlated_member_by_member(tmp_path):
    first, second = RELATIVE[:20], np.outer(RELATIVE[:20, 5] + RELATIVE[20:40, 0], -np.ones(6))
    channels = [with_set(ek.Ensemble(members(part))) for part in (first, second)]
    result = reloaded(ek.unfold(channels, **QUICK), tmp_path)
    excess, folding = np.tile(EXCESS, 2), np.tile(FOLDING, (2, 1))
    matrix = covariance_of(np.hstack([first, second]), np.tile(PROBLEM.reco, 2)) / 20
    matrix += np.kron(np.eye(2), STATISTICS)
    assert agrees(result.yields, *least_squares(excess, matrix, folding))
    apart = matrix * np.kron(np.eye(2), np.ones((6, 6)))
    assert not agrees(result.yields, *least_squares(excess, apart, folding))


def test_envelopes_of_two_channels_move_with_the_same_member():
    sizes = np.outer([0.02, -0.01], np.ones(6))
    given = [members(sizes), members(-sizes)]
    envelopes = [with_set(ek.Ensemble(part, "envelope")) for part in given]
    assert same_model(envelopes, [with_set(ek.Systematic(*part)) for part in given])


def test_a_pattern_takes_labels_off_the_variation_axis():
    shifts = {"nominal": 0 * SLOPE, "jesUp": PATTERNS[2], "PDF_1Up": PATTERNS[0]}
    shifts |= {"PDF_1Down": -PATTERNS[0], "PDF_2Up": PATTERNS[1]}
    axes = hist.axis.StrCategory(list(shifts), name="syst"), hist.axis.Variable(PROBLEM.reco_edges)
    reco = hist.Hist(*axes, data=PROBLEM.reco * (1 + np.array(list(shifts.values()))))
    labelled = {"reco": reco, "variation_axis": "syst"}
    given = with_set(ek.Ensemble("PDF_*", "hessian"), **labelled)
    assert given.nuisances == ("jes", "PDF[0]", "PDF[1]")
    declared = {"jes": ek.Systematic(*members(PATTERNS[2:]))}
    declared["PDF"] = ek.Ensemble(members(PATTERNS[:2]), "hessian")
    assert same_model(given, channel(systematics=declared))
    with pytest.raises(ek.InputError, match=r"systematics\['PDF'\].members"):
        with_set(ek.Ensemble("NNPDF*"), **labelled)
    with pytest.raises(ek.InputError, match="count twice"):
        channel(systematics={"a": ek.Ensemble("PDF*"), "b": ek.Ensemble("*Up")}, **labelled)


@pytest.mark.parametrize("relative", [False, True])
def test_only_a_relative_covariance_scales_with_the_signal(relative, tmp_path):
    data = 2 * PROBLEM.reco + PROBLEM.background
    absolute, scaling = covariance_of(PATTERNS), covariance_of(PATTERNS, data)
    declared = ek.Covariance(covariance_of(PATTERNS, 1) if relative else absolute, relative)
    result = reloaded(ek.unfold(with_set(declared, data=on_reco(data)), **QUICK), tmp_path)
    for matrix, is_right in ((absolute, not relative), (scaling, relative)):
        answer = least_squares(2 * PROBLEM.reco, np.diag(data) + matrix)
        assert agrees(result.yields, *answer) == is_right
    assert "covariance, as 3 nuisances" in repr(result.channels[0])
    parts = sum(part.values() for part in result.samples["channel 0"].values())
    np.testing.assert_allclose(parts, result.prediction.hist.values())


def test_a_set_is_held_by_its_name():
    given = with_set(ek.Ensemble(members(PATTERNS)))
    assert agrees(
        ek.unfold(given, fixed={"PDF": 0}, **QUICK).yields, *least_squares(EXCESS, STATISTICS)
    )
    with pytest.raises(ek.InputError, match=r"fixed\['PDF'\] must be 0"):
        ek.unfold(given, fixed={"PDF": 1})


def test_ratios_and_percentages_warn_once():
    with pytest.warns(ek.InputWarning, match="not a ratio") as caught:
        with_set(ek.Ensemble([on_reco(1 + row) for row in PATTERNS]))
    assert len(caught) == 1
    with pytest.warns(ek.InputWarning, match="squared fractions"):
        with_set(ek.Covariance(4 * np.eye(6), relative=True))


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: ek.Ensemble([]), "members"),
        (lambda: ek.Ensemble(on_reco(PROBLEM.reco)), "members"),
        (lambda: ek.Ensemble(members(PATTERNS), "bootstrap"), "kind"),
        (lambda: ek.Ensemble("PDF_*"), r"\['PDF'\].members is a pattern"),
        (lambda: ek.Ensemble([on_reco(PROBLEM.reco), histogram([1, 2])]), r"members\[1\]"),
        (lambda: ek.Covariance(np.eye(5)), r"\['PDF'\].matrix has the shape"),
        (lambda: ek.Covariance(-np.eye(6)), r"\['PDF'\].matrix.*negative"),
        (lambda: ek.Covariance(np.tri(6)), r"\['PDF'\].matrix is not symmetric"),
        (lambda: ek.Covariance(np.eye(6), "yes"), "relative"),
    ],
)
def test_a_wrong_set_is_refused(declare, cause):
    with pytest.raises(ek.InputError, match=cause):
        with_set(declare())


@pytest.mark.parametrize(
    "other",
    [
        ek.Ensemble(members(PATTERNS[:2])),
        ek.Ensemble(members(PATTERNS), "hessian"),
        ek.Covariance(STATISTICS),
        ek.Normalization(0.1),
    ],
)
def test_channels_must_agree_on_a_set(other):
    with pytest.raises(ek.InputError, match=r"systematics\['PDF'\]"):
        ek.unfold([with_set(ek.Ensemble(members(PATTERNS))), with_set(other)])


@pytest.mark.parametrize("varies", ["reco", "response", "relative"])
def test_a_channel_keeps_no_whole_matrix_for_a_member(varies):
    bins, count, rng = 200, 40, np.random.default_rng(1)
    edges, counts = np.arange(bins + 1.0), np.full(bins, 1e4)
    relative = rng.normal(0, 0.02, (count, bins))
    varied = {
        "reco": lambda: ek.Ensemble([(counts * (1 + row), edges) for row in relative]),
        "response": lambda: ek.Ensemble(
            [ek.Variation(response=(np.diag(counts * (1 + row)), edges, edges)) for row in relative]
        ),
        "relative": lambda: ek.Covariance(relative.T @ relative, relative=True),
    }[varies]()
    given = (counts, edges), (np.diag(counts), edges, edges)
    bare, whole = ek.Channel(*given), ek.Channel(*given, systematics={"PDF": varied})
    assert len(whole.nuisances) == count
    matrices = (len(pickle.dumps(whole)) - len(pickle.dumps(bare))) / (8 * bins**2)
    assert matrices < count / 10
