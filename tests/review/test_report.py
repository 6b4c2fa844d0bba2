"""The report's text and structure. Most tests leave the figures out, which take the time."""

import base64
import io
import re
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image
from scipy import stats

import hist_eikos as ek
from hist_eikos.review import drawing
from tests.inputs.test_validation import EXPECTED, FITTED, SIDE, SIDE_NOISE, region
from tests.problems import generate, histogram
from tests.samples import NAMES, named

PROBLEM = generate(8, 4, 2, 1e5)
MARKUP = '"><img src=x><script>1</script>'
TAGS = """html head meta title style body main h1 h2 section nav ol ul li a b p span div details
    summary figure figcaption img table thead tbody tr th td pre"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.text, self.tags = path.read_text(encoding="utf-8"), "", []
        self.feed(self.source)
        found = re.findall(r'<h2>(.*?)</h2>.*?"outcome"><b[^>]*>(.*?)</b>', self.source, re.S)
        self.status = dict(found)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture
def text_of(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "drawn_image", lambda picture: "left out")

    def written(result, *arguments, **options):
        ek.report(result, tmp_path / "review.html", *arguments, **options)
        return Page(tmp_path / "review.html")

    return written


@pytest.fixture(scope="module")
def sound():
    return ek.unfold(PROBLEM.channel(), ess=1000, seed=1)


def truth(factors=1):
    return histogram(PROBLEM.truth * factors, PROBLEM.truth_edges)


def test_the_page_is_whole_and_names_stay_text(tmp_path):
    result, open_figures = named(), plt.get_fignums()
    with plt.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        ek.report(result, tmp_path / "review.html", {MARKUP: result.trial}, unit=MARKUP)
        assert plt.rcParams["text.usetex"]
    assert plt.get_fignums() == open_figures
    page = Page(tmp_path / "review.html")
    assert all(name in page.text for name in [*NAMES, MARKUP])
    assert {tag for tag, _ in page.tags} <= set(TAGS.split())
    links = {attributes["href"] for _, attributes in page.tags if "href" in attributes}
    assert links <= {f"#{attributes.get('id')}" for _, attributes in page.tags}
    assert not re.search(r"url\(|@import|not drawn", page.source)
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) > 15
    for source in sources:
        encoded = source.removeprefix("data:image/png;base64,")
        image = Image.open(io.BytesIO(base64.b64decode(encoded, validate=True))).convert("L")
        assert image.getpixel((0, 0)) > 240 > 60 > image.getextrema()[0]


def test_a_sound_fit_passes_and_says_what_was_not_run(text_of, sound):
    page = text_of(sound)
    assert next(iter(page.status.items())) == ("Verdict", "Passed")
    skipped = {title for title, status in page.status.items() if status == "Not run"}
    assert skipped == {"Stress test", "Bottom-line test", "Coverage"}
    assert "Pass theory" in page.text
    assert "Pass toys" in page.text


def test_a_wrong_model_fails_with_its_findings(text_of):
    data = (PROBLEM.channel().data.values() * np.tile([1.2, 0.8], 4)).round()
    with pytest.warns(ek.EikosWarning):
        result = ek.unfold(
            PROBLEM.channel(data=histogram(data, PROBLEM.reco_edges)), ess=500, seed=1
        )
    page = text_of(result)
    assert [page.status[k] for k in ("Verdict", "Fit", "Closure test")] == [
        "Failed",
        "Failed",
        "Passed",
    ]
    assert all(finding in page.text for finding in result.diagnostics.findings)


def test_each_theory_is_tested_with_its_own_reco_level(text_of, sound):
    other = truth(np.linspace(0.9, 1.1, 4))
    wrong = ek.Variation(truth=truth([1.5, 0.6, 1.5, 0.6]), reco=sound.channels[0].reco)
    page = text_of(sound, {"folded": other, "wrong": wrong}, toys=3)
    assert page.status["Stress test: folded"] == page.status["Coverage"] == "Passed"
    assert page.status["Stress test: wrong"] == page.status["Verdict"] == "Failed"
    assert f"{sound.absolute.chi2(other).chi2:.1f} / 4" in page.text


def test_a_check_that_cannot_run_says_why(text_of, sound):
    wide = sound.rebin(PROBLEM.truth_edges[::2])
    page = text_of(wide, wide.trial)
    assert page.status["Stress test: Theory"] == "Not run"
    assert "on all fitted bins" in page.text
    assert page.status["Bottom-line test"] == "Passed"


def test_a_theory_brings_its_own_uncertainty(text_of, sound):
    other = truth(np.linspace(0.9, 1.1, 4))
    own = np.diag(0.1 * other.values()) ** 2
    plain, wider = (f"{sound.absolute.chi2(other, c).chi2:.1f} / 4" for c in (None, own))
    text = text_of(sound, other, covariance=own).text
    assert f"with its own uncertainty {wider}" in text
    assert plain != wider


def test_signal_strengths_are_not_summed_and_held_ones_are_named(text_of, tmp_path):
    (cards := tmp_path / "card.txt").write_text(
        "bin a b\nobservation 960 700\nbin a a b b\nprocess s_low s_high s_low s_high\n"
        "process 0 -1 0 -1\nrate 900 60 100 600\nlumi lnN 1.02 1.02 1.02 1.02\n"
    )
    channels = ek.read_datacard(cards, {"low": "*_low", "high": "*_high"})
    text = text_of(ek.unfold(channels, fixed={"yields[1]": 1}, ess=300, seed=1)).text
    assert "Signal strength" in text
    assert "not measured: high" in text
    assert not re.search("cross-section|Summed|the sum", text)


def test_among_many_regions_the_one_that_matters_is_shown(text_of):
    counts = np.full(4, 1e4)

    def region(name, tilt=0.001, excess=0):
        varied = ek.Variation(reco=histogram(counts * (1 + tilt * np.arange(4))))
        return ek.Channel(
            histogram(counts + np.array([excess, 0, 0, 0])),
            histogram(np.kron(np.eye(2), [[1e4], [1e4]]), np.arange(5), [0, 2, 4]),
            systematics={"tilt": ek.Systematic(varied)},
            mc_stat=False,
            name=name,
        )

    regions = [*map(region, "abcd"), region("moved", tilt=0.004), region("odd", excess=450)]
    page = text_of(ek.unfold(regions, ess=300, seed=1))
    assert "tilt in moved" in page.text
    (opened,) = re.findall("<details open><summary>(Region.*?)<", page.source)
    assert re.match(r"Region odd: bin 0 is off by \+[34]", opened)


@pytest.mark.parametrize("errors", ["poisson", "gaussian", "relative"])
def test_a_validation_region_is_judged_with_its_correlated_band(text_of, errors):
    def section(data):
        matrix = np.diag(data) if errors == "relative" else None
        given = region(data, variances=data, data_errors=errors, data_covariance=matrix)
        page = text_of(ek.unfold([*FITTED, given], ess=2000, seed=1))
        assert page.status["Fit"] != "Failed"
        assert "check (not fitted)" in page.text
        return page

    free = 1.2 / np.sqrt(1200) * (SIDE - 400)
    band = np.outer(free, free) + 1.2**2 * (np.outer(SIDE, SIDE) * 0.03**2 + np.diag(SIDE_NOISE))
    along = (EXPECTED + 0.1 * SIDE).round()
    residual = along - EXPECTED
    chi2 = residual @ np.linalg.solve(band + 36 + np.diag(EXPECTED), residual)
    page = section(along)
    assert page.status["Validation regions"] == "Passed"
    found = float(re.search(r"have p = (\S+) against", page.text)[1])
    assert found == pytest.approx(stats.chi2.sf(chi2, 3), abs=0.04)
    page = section((EXPECTED + residual * [1, -1, 1]).round())
    assert page.status["Validation regions"] == page.status["Verdict"] == "Needs a look"


def test_a_blinded_region_and_split_systematics(text_of):
    split = {"own": ek.Split([1], correlation=0.5)}
    page = text_of(ek.unfold([region(np.zeros(3)), *FITTED], split=split, ess=300, seed=1))
    assert page.status["Validation regions"] == "Not run"
    assert page.status["Closure test"] == "Passed"
    assert "own (below 1)" in page.text


def test_one_observable_is_stressed_beside_the_others(text_of):
    whole = ek.load(Path(__file__).parents[1] / "released" / "2-observables.nc")
    part = whole[whole.observables[-1]]
    assert text_of(part, part.trial).status["Stress test: Theory"] == "Passed"


@pytest.mark.parametrize("name", ["1-default", "2-observables"])
def test_a_stored_result_has_a_report(text_of, name):
    page = text_of(ek.load(Path(__file__).parents[1] / "released" / f"{name}.nc"))
    assert page.status["Closure test"] == "Passed"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"toys": 1}, "toys must be 0"),
        ({"theory": {"short": histogram([1.0, 2.0])}}, r"theory\['short'\]"),
        ({"theory": {"other": {"eta": truth()}}}, "eta"),
        ({"theory": truth(), "covariance": np.eye(3)}, r"covariance\['Theory'\] is 3 x 3"),
        ({"theory": {"a": truth()}, "covariance": {"b": np.eye(4)}}, "no theory named 'b'"),
        ({"covariance": np.eye(4)}, "by the labels of theory"),
        ({"unit": 3}, "unit"),
    ],
)
def test_bad_arguments_leave_an_old_report_alone(tmp_path, sound, options, message):
    (path := tmp_path / "review.html").write_text("old")
    with pytest.raises(ek.InputError, match=message):
        ek.report(sound, path, **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_theory_is_stressed_beside_a_validation_region_with_signal(text_of):
    channels = [PROBLEM.channel(), PROBLEM.channel(mask=True, name="check")]
    page = text_of(ek.unfold(channels, ess=300, seed=1), truth(1.05))
    assert page.status["Stress test: Theory"] == "Passed"
