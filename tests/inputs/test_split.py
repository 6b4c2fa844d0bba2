"""``split``: a systematic as several nuisances, against the covariance written out by hand."""

from dataclasses import replace

import hist
import numpy as np
import pytest
from scipy.linalg import block_diag

import hist_eikos as ek
from hist_eikos.fit.options import set_up
from tests.inputs.linear import (
    FOLDING,
    PROBLEM,
    QUICK,
    agrees,
    channel,
    least_squares,
    on_reco,
    reloaded,
)
from tests.problems import generate, histogram

RECO, BACKGROUND = PROBLEM.reco, 6 * PROBLEM.background[::-1]
OF_SIGNAL, OF_BACKGROUND = np.linspace(0.03, 0.01, 6), np.linspace(0.01, 0.03, 6)
EXACT = on_reco(RECO + BACKGROUND)


def side(size, *, by_response=True):
    factor, edges = 1 + size * OF_SIGNAL, (PROBLEM.reco_edges, PROBLEM.truth_edges)
    return ek.Variation(
        reco=on_reco(RECO * factor),
        response=histogram(PROBLEM.response * factor[:, None], *edges) if by_response else None,
        background=on_reco(BACKGROUND * (1 + size * OF_BACKGROUND)),
    )


SHIFTS = np.array([OF_SIGNAL * RECO, OF_BACKGROUND * BACKGROUND])
EVEN = 0.02 * np.array([RECO, BACKGROUND])
# Each kind at some size, and its shift of the signal and of the background at a size of 1.
KINDS = {
    "responses": (lambda s: ek.Systematic(side(s), side(-s)), SHIFTS),
    "reco alone": (lambda s: ek.Systematic(down=side(-s, by_response=False)), SHIFTS),
    "mixed sides": (lambda s: ek.Systematic(side(s), side(-s, by_response=False)), SHIFTS),
    "symmetrized": (lambda s: ek.Systematic(side(1.5 * s), side(-s / 2), symmetrize=True), SHIFTS),
    "normalization": (lambda s: ek.Normalization(0.02 * s), EVEN),
    "two-sided normalization": (lambda s: ek.Normalization((-0.02 * s, 0.02 * s)), EVEN),
    "replicas": (lambda s: ek.Ensemble([side(s), side(-s)]), SHIFTS),
    "envelope": (lambda s: ek.Ensemble([side(s), side(0.3 * s), side(-s)], "envelope"), SHIFTS),
}
SIZES = {"e": 1, "mu": 0.4}  # unequal, so that the channels' ratio constrains a shared nuisance
# The part of each shift, by (channel, sample, reco bin).
CHANNEL, SAMPLE, BIN = np.indices((2, 2, 6))
WAYS = {"channel": CHANNEL, "sample": SAMPLE, (0.5,): BIN // 3}


def pair(item, **more):
    given = {"data": EXACT, "background": on_reco(BACKGROUND)}
    return [channel(**given, systematics={"n": item(s)} | more, name=k) for k, s in SIZES.items()]


def answer(shifts, parts, correlation):
    sizes = np.multiply.outer(list(SIZES.values()), shifts).ravel()
    matrix = np.where(np.equal.outer(parts.ravel(), parts.ravel()), 1, correlation)
    summing = np.equal.outer(np.arange(12), (6 * CHANNEL + BIN).ravel()) * sizes
    noise = block_diag(*[np.diag(RECO + BACKGROUND)] * 2) + summing @ matrix @ summing.T
    return least_squares(np.tile(RECO, 2), noise, np.vstack([FOLDING, FOLDING]))


@pytest.mark.parametrize("by", WAYS, ids=str)
@pytest.mark.parametrize(
    ("kind", "correlation"), [*zip(KINDS, [0.6, 0, 0.3, 0.6] * 2, strict=True)]
)
def test_the_fit_has_the_stated_correlation(kind, correlation, by):
    item, shifts = KINDS[kind]
    result = ek.unfold(pair(item), split={"n*": ek.Split(by, correlation)}, **QUICK)
    assert agrees(result.yields, *answer(shifts, WAYS[by], correlation))
    assert not agrees(result.yields, *answer(shifts, WAYS[by], 1))


@pytest.mark.parametrize(
    "options", [{"iterations": 0}, {"prior": ek.GaussianPrior(5)}, {"prior": ek.FlatPrior(-np.inf)}]
)
def test_other_priors(options):
    split = {"n": ek.Split("channel", 0.5)}
    result = ek.unfold(pair(KINDS["responses"][0]), split=split, **QUICK | options)
    assert agrees(result.yields, *answer(SHIFTS, CHANNEL, 0.5))


def names(split, item=KINDS["responses"][0], **options):
    setup = set_up(pair(item, lumi=ek.Normalization(0.01)), split=split, **options)
    return list(setup.combination.sources)


def test_the_parts_names():
    assert names({"n": ek.Split("channel")}) == ["n (e)", "lumi", "n (mu)"]
    assert names({"n": ek.Split("sample", 0.5)})[:3] == [
        "n (all samples)",
        "n (background)",
        "n (signal)",
    ]
    assert names({"n": ek.Split([0, 0.5, 5 / 6])})[:3] == [
        "n (0 to 0.5)",
        "n (0.5 to 0.833333333)",
        "n (from 0.833333333)",
    ]
    assert "n (e)[0]" in names({"n": ek.Split("channel")}, KINDS["replicas"][0])
    both = names({"*": ek.Split("channel"), "lumi": ek.Split("sample")})
    assert {"n (e)", "lumi (signal)"} < set(both)


def test_what_is_held_or_fully_correlated_stays_whole():
    assert names({"n": ek.Split("channel", 1)}) == ["n", "lumi"]
    assert names({"n": ek.Split("channel")}, fixed={"n": 1}) == ["n", "lumi"]
    assert "n (e)" in names({"n": ek.Split("channel")}, fixed={"n (e)": 1})


def test_a_stored_result_repeats_and_groups_the_parts(tmp_path):
    split = {"n": ek.Split([0.5], 0.4)}
    result = reloaded(ek.unfold(pair(KINDS["responses"][0]), split=split, **QUICK), tmp_path)
    again = ek.unfold(result.channels, **vars(result.options))
    np.testing.assert_allclose(again.yields.draws, result.yields.draws)
    assert "n is split by range, with a correlation of 0.4" in repr(result.channels[0])
    parts, whole = result.inclusive.impacts(), result.inclusive.impacts("group")
    assert whole.sel(source="n") == pytest.approx(np.linalg.norm(parts[:3]))
    with pytest.raises(ek.InputError, match="a part already"):
        ek.unfold(result.channels, split={"n*": ek.Split("channel")})
    with pytest.raises(ek.InputError, match="whole in another"):
        ek.unfold([result.channels[0], pair(KINDS["responses"][0])[1]])
    with pytest.raises(ek.InputError, match="pass split again"):
        result.channels[0].rebin(reco=[0, 0.5, 1])


def test_noise_is_taken_out_of_the_whole_before_it_is_cut():
    problem, rng = generate(24, 4, 1, 1e6), np.random.default_rng(1)
    noise = 1 + 0.01 * rng.normal(size=(2, 1, 24))
    noisy = replace(
        problem, reco_up=problem.reco_up * noise[0], reco_down=problem.reco_down * noise[1]
    ).channel()
    (whole,) = set_up(noisy).treatments
    (parts,) = set_up(noisy, split={"n0": ek.Split([0.25, 0.5, 0.75])}).treatments
    summed = sum(map(parts.shifts, parts.channel.nuisances))
    np.testing.assert_allclose(summed, whole.shifts("n0"), atol=1e-6)
    assert not np.allclose(summed, whole.shifts("n0", as_given=True), rtol=0.1)
    hidden = [own.by_sample["signal"].uncertainty for own in (parts, whole)]
    np.testing.assert_allclose(*hidden)


def test_a_control_region_no_longer_constrains_the_signal_region():
    norm = {"top": ek.Normalization(0.5, "b")}
    signal = ek.Channel(
        histogram([11e4]), histogram([[1e5]]), background={"b": histogram([1e4])}, systematics=norm
    )
    control = ek.Channel(histogram([1e6]), background={"b": histogram([1e6])}, systematics=norm)
    for correlation in (0, 0.8):
        split = {"top": ek.Split("channel", correlation)}
        found = 11e4 - ek.unfold([signal, control], split=split, **QUICK).yields.draws
        width = np.log(1.5) * np.sqrt(1 - correlation**2)
        expected = 1e4 * np.exp([-width, 0, width])
        np.testing.assert_allclose(np.quantile(found, [0.1587, 0.5, 0.8413]), expected, rtol=0.05)


def test_free_factors_split_by_channel():
    def free(_):
        return ek.FreeNormalization("background")

    assert names({"n": ek.Split("channel")}, free) == ["n (e)", "lumi", "n (mu)"]
    for how in (ek.Split("channel", 0.5), ek.Split([0.5])):
        with pytest.raises(ek.InputError, match="n is a FreeNormalization"):
            names({"n": how}, free)


def test_edges_by_axis_leave_other_variables_a_part_of_their_own():
    axes = hist.axis.Regular(2, 0, 2, name="y"), hist.axis.Regular(2, 0, 100, name="pt")
    counts, norm = hist.Hist(*axes, data=np.full((2, 2), 50.0)), {"n": ek.Normalization(0.1)}
    first = channel(systematics=norm, name="line")
    second = ek.Channel(counts, background=counts, systematics=norm)
    (_, found) = set_up([first, second], split={"n": ek.Split({"pt": [50]})}).treatments
    np.testing.assert_allclose(found.shifts("n (pt from 50)")[0], [0, 5, 0, 5])
    with pytest.raises(ek.InputError, match=r"several reco variables \(y, pt\)"):
        set_up([first, second], split={"n": ek.Split([50])})
    with pytest.raises(ek.InputError, match="no reco axis named 'pT'"):
        set_up([first, second], split={"n": ek.Split({"pT": [50]})})


def test_a_split_that_does_nothing_says_so():
    with pytest.warns(ek.InputWarning, match="splits nothing"):
        assert names({"n": ek.Split([50])}) == ["n", "lumi"]


@pytest.mark.parametrize(
    ("split", "message"),
    [
        ({"m": ek.Split("channel")}, "no systematic named 'm'"),
        ({"n": "channel"}, "must be a dict"),
        (ek.Split("channel"), "must be a dict"),
        ({"n": ek.Split([0.4])}, "cannot split n in e: 0.4 lies inside reco bin 2"),
        ({"n*": ek.Split("channel"), "*n": ek.Split("sample")}, "one way only"),
    ],
)
def test_a_wrong_split_is_refused(split, message):
    with pytest.raises(ek.InputError, match=message):
        names(split)


def test_a_covariance_in_events_has_no_samples():
    given = channel(systematics={"n": ek.Covariance(np.outer(EVEN[0], EVEN[0]))})
    with pytest.raises(ek.InputError, match="belong to no sample"):
        ek.unfold(given, split={"n": ek.Split("sample")})
    (found,) = set_up(given, split={"n": ek.Split([0.5])}).treatments
    np.testing.assert_allclose(found.shifts("n (below 0.5)[0]")[0], EVEN[0] * (BIN[0, 0] < 3))


@pytest.mark.parametrize(
    "arguments",
    [
        ["channels"],
        ["5"],
        [[]],
        [{}],
        [[2, 1]],
        [[np.nan]],
        [None],
        ["sample", -0.1],
        ["sample", 60],
    ],
    ids=str,
)
def test_a_wrong_declaration_is_refused(arguments):
    with pytest.raises(ek.InputError, match="Split's"):
        ek.Split(*arguments)
