import random

import numpy as np
import pytest
import uproot

import hist_eikos as ek
from hist_eikos.channel.channel import arrays_of
from hist_eikos.interchange.root_templates import TemplateFile
from tests.answers import needs_data
from tests.interchange.workspaces import modifier, normsys, pyhf_fit, sample, uses_pyhf
from tests.problems import DATA, histogram

SIGNAL = {"low": "*_low", "high": "sig_high"}
COUNTING = """Combination of two regions and a control region
imax 3 bins
jmax 3 processes minus 1
kmax 3
------------
bin          b    a    cr
observation  830  1290 2100
------------
bin      a       a        a    b       b        b    b   cr
process  sig_low sig_high top  sig_low sig_high top  w   top
process  0       -1       1    0       -1       1    2   1
rate     900     60       200  100     600      100  50  1000
------------
lumi   lnN  1.02 1.02 1.02 1.02 1.02 1.02 -         1.02   2% on all that is simulated
eff    lnN  1.03 1.05 -    0.98 1.04 -    -         -
xs_w   lnN  -    -    -    -    -    -    0.85/1.2  -
norm rateParam * t* 2 [0,5]
theory group = xs_w
all group = lumi xs_w
all group += eff
"""
SHAPES = """imax 1
jmax *
kmax *
shapes * * shapes.root $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC
shapes sig_high * shapes.root high$MASS high$MASS_$SYSTEMATIC
bin sr
observation -1
bin     sr      sr       sr  sr
process sig_low sig_high top unused
process 0       -1       1   2
rate    -1      700      -1  0
jes  shape  1   -    0.5  1
res  shape? 1.1 1    -    -
* autoMCStats 10
"""
EDGES = np.array([0.0, 1, 3, 7])
COUNTS = {
    "sr/data_obs": [1200.5, 800, 600],
    "sr/sig_low": [900, 300, 10],
    "sr/sig_low_jesUp": [880, 330, 12],
    "sr/sig_low_jesDown": [915, 275, 9],
    "sr/top": [300, 200, 100],
    "sr/top_jesUp": [363, 242, 121],
    "sr/top_jesDown": [280, 200, 120],
    "high125": [10, 240, 450],
    "high125_resUp": [20, 240, 440],
    "high125_resDown": [5, 235, 460],
}


@pytest.fixture
def read(tmp_path):
    def reader(text, counts=COUNTS, **options):
        if "shapes.root" in text:
            with uproot.recreate(tmp_path / "shapes.root") as file:
                for name, values in counts.items():
                    edges = EDGES if len(values) == 3 else np.arange(len(values) + 1)
                    file[name] = histogram(values, edges, variances=0.1 * np.abs(values))
            options = {"keywords": {"MASS": 125.0}, **options}
        (tmp_path / "card.txt").write_bytes(text.encode())
        return ek.read_datacard(tmp_path / "card.txt", SIGNAL, **options)

    return reader


@uses_pyhf
def test_a_counting_card_fits_as_in_pyhf(read):
    low, high, norm = (modifier(name, "normfactor") for name in ("low", "high", "norm"))
    lumi, xs_w = normsys("lumi", 1 / 1.02, 1.02), normsys("xs_w", 0.85, 1.2)

    def region(rates, kappas):
        effs = [normsys("eff", 1 / kappa, kappa) for kappa in kappas]
        return [
            sample("low", rates[:1], low, lumi, effs[0]),
            sample("high", rates[1:2], high, lumi, effs[1]),
            sample("top", rates[2:], norm, lumi),
        ]

    regions = {
        "a": (1290, region([900, 60, 200], [1.03, 1.05])),
        "b": (830, [*region([100, 600, 100], [0.98, 1.04]), sample("w", [50], xs_w)]),
        "cr": (2100, [sample("top", [1000], norm, lumi)]),
    }
    spec = {
        "channels": [{"name": name, "samples": own} for name, (_, own) in regions.items()],
        "observations": [{"name": name, "data": [n]} for name, (n, _) in regions.items()],
        "measurements": [{"name": "m", "config": {"poi": "low", "parameters": []}}],
        "version": "1.0.0",
    }
    best, errors = pyhf_fit(spec, ["low", "high"])
    result = ek.unfold(read(COUNTING), seed=1, ess=4000)
    assert np.abs((result.yields.best_fit.values() - best) / errors).max() < 0.1
    assert np.sqrt(result.yields.hist.variances()) == pytest.approx(errors, rel=0.08)
    assert {"theory", "all"} <= set(result.yields.impacts("group")["source"].values)
    assert np.abs((1 - best) / errors).max() > 1


def shuffled(text):
    title, *lines = text.splitlines()
    return "\n".join([title, *random.Random(1).sample(lines, len(lines))])


@pytest.mark.parametrize(
    "retyped",
    [
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: "\ufeff" + text.replace(" ", "\t"),
        lambda text: "# a comment\n" + text.replace("\n", " # lnN 1.5\n  "),
        lambda text: text.replace(" -  ", " --  ").replace("[0,5]", "[0, 5]"),
        lambda text: text.replace("1.02", "1.020e+000"),
        shuffled,
    ],
)
@pytest.mark.parametrize("card", [COUNTING, SHAPES], ids=["counting", "shapes"])
def test_typing_changes_nothing(read, card, retyped, tmp_path):
    def contents(text):
        channels = read(text)
        ek.write_pyhf(channels, tmp_path / "model.json")
        return list(map(str, channels)), (tmp_path / "model.json").read_text()

    assert contents(retyped(card)) == contents(card)


def test_shapes_with_wildcards_placeholders_and_scales(read):
    (channel,) = read(SHAPES)
    assert channel.data.axes[0].edges.tolist() == EDGES.tolist()
    assert channel.data.variances().tolist() == COUNTS["sr/data_obs"]
    assert channel.response.values().T.tolist() == [COUNTS["sr/sig_low"], COUNTS["high125"]]
    assert channel.background.keys() == {"top"}
    assert channel.background["top"].variances() == pytest.approx([30, 20, 10])
    jes, res = arrays_of(channel)[0].nuisances.values()
    lowered = jes.down.signal.response.dense()
    assert lowered.T.tolist() == [COUNTS["sr/sig_low_jesDown"], COUNTS["high125"]]
    assert jes.up.backgrounds["top"] == pytest.approx([330, 220, 110])  # 1.21 ** 0.5
    assert jes.down.backgrounds["top"] == pytest.approx([290, 200, 110])
    assert (
        pytest.approx(np.array([[990, 330, 11], [20, 240, 440]]))
        == res.up.signal.response.dense().T
    )
    (plain,) = read(SHAPES.replace("* autoMCStats 10", "* autoMCStats 10\nsr autoMCStats -1"))
    assert not plain.background["top"].variances().any()


def test_awkward_bins(read):
    negative = COUNTS | {"sr/top": [-5, 200, -600]}
    (channel,) = read(SHAPES, negative)
    assert channel.background["top"].values().tolist() == [-5, 200, 0]
    assert "negative in bins 2" in str(channel)
    assert "Masked reco bins" in str(read(SHAPES, mask={"sr": [True, False, False]})[0])


def test_held_and_constrained_parameters(read):
    text = COUNTING.replace("kmax 3", "kmax *")
    *_, held = read(text + "nuisance edit freeze norm\nnuisance edit freeze lum.*")
    assert (held.nuisances, held.background["top"].values()) == ((), [2000])
    *_, constrained = read(text + "norm param 2.5 -0.5/+0.25")
    assert constrained.background["top"].values() == [2500]
    assert arrays_of(constrained)[0].nuisances["norm"].uncertainty == pytest.approx((-0.2, 0.1))


def test_cards_with_the_same_bins_get_prefixes(tmp_path):
    paths = [tmp_path / "2017.txt", tmp_path / "2018.txt"]
    for path in paths:
        path.write_text(COUNTING)
    assert [c.name for c in ek.read_datacard(paths, SIGNAL)][::3] == ["ch1_a", "ch2_a"]
    with pytest.raises(ek.InputError, match="each once"):
        ek.read_datacard(paths[:1] * 2, SIGNAL)


@pytest.mark.parametrize(
    "line",
    [
        "odd gmN 4 - - - - - - 12.5 -",
        "odd lnU - - - - - - 2 -",
        "odd lnn - - - - - - 2 -",
        "odd lnN - - - - - - 1,2 -",
        "odd lnN - - - - - - nan -",
        "odd lnN - - - - - - -1.2 -",
        "odd lnN - - - - - - 1.2",
        "odd lnN - - - - - - - 1.2 -",
        "odd shape - - - - - - 1 -",
        "odd rateParam a top (@0*@1) norm,norm",
        "odd rateParam a top __import__('os').getpid()",
        "odd rateParam a top file.root:w",
        "odd rateParam a ttbar 1",
        "odd rateParam a sig_low 1",
        "odd rateParam b * 1",
        "odd rateParam a top -1 [-3,0]",
        "odd[nofloat] lnN - - - - - - 1.2 -",
        "odd param 0 1",
        "odd extArg 1",
        "odd discrete",
        "odd group = nothing",
        "odd autoMCStats 0",
        "nuisance edit rename * * lumi odd",
    ],
)
def test_refusals_give_the_name_and_the_line(read, line):
    with pytest.raises(ek.InputError, match=r"card\.txt, line 21: .*odd"):
        read(COUNTING.replace("kmax 3", "kmax *") + line)


@pytest.mark.parametrize(
    ("card", "old", "new", "words"),
    [
        (COUNTING, "kmax 3", "kmax 4", "line 4: kmax is 4"),
        (COUNTING, " 50 ", " ", "line 12: rate has 7"),
        (COUNTING, "observation", "#", "no observed events"),
        (COUNTING, "b    a    cr", "b a c", "line 6: the observed bins"),
        (SHAPES, "700", "720", "line 11: sig_high has 720"),
        (SHAPES, "1   -    0.5", "1 1 0.5", "line 12: jes needs the histogram high125_jesDown"),
        (SHAPES, "high$MASS ", "high$YEAR ", "line 5: .*keywords={'YEAR'"),
        (SHAPES, "high$MASS ", "w:high ", "line 5: w:high cannot be represented"),
        (SHAPES, "high$MASS ", "sr ", "line 5: sr in shapes.root is a TDirectory"),
        (SHAPES, "shapes.root high", "card.txt high", "line 5: card.txt is no ROOT file"),
        (SHAPES, "shapes.root high", "absent.root high", "line 5: there is no file absent"),
    ],
    ids=lambda value: value[:12],
)
def test_a_card_that_contradicts_itself_is_refused(read, card, old, new, words):
    with pytest.raises(ek.InputError, match=words):
        read(card.replace(old, new))


def test_histograms_of_another_binning_are_refused(read):
    with pytest.raises(ek.InputError, match=r"top_jesUp .* same edges"):
        read(SHAPES, COUNTS | {"sr/top_jesUp": [1, 2, 3, 4]})


@needs_data
def test_the_fast_reader_agrees_with_uproot():
    path = DATA / "public/combine-vh/vhbb_input_vhbb_Zmm_SR_gt400_13TeV.root"
    fast = TemplateFile(path)
    with uproot.open(path) as file:
        for name in file.keys(filter_classname="TH1*", cycle=False)[::40]:
            values, variances = fast.get(name)[1]
            assert values.tolist() == file[name].values().tolist()
            assert variances.tolist() == file[name].variances().tolist()
    fast.close()


@needs_data
def test_the_public_counting_card():
    labels = ["75_150", "150_250_0J", "150_250_GE1J", "250_400", "GT400"]
    channels = ek.read_datacard(
        DATA / "public/combine-vh/combined_ratesOnly.txt",
        {label: f"*ZH_lep_PTV_{label}_hbb" for label in labels},
    )
    found = ek.unfold(channels, prior=ek.FlatPrior(-np.inf), seed=1, ess=4000).yields
    best, errors = np.array([[6.36, 5.81, 12.85, 5.99, -5.70], [6.89, 2.64, 5.65, 2.70, 3.85]])
    assert np.abs((found.best_fit.values() - best) / errors).max() < 0.1
    assert np.sqrt(found.hist.variances()) == pytest.approx(errors, rel=0.08)
