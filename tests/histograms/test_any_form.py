"""One measurement, however it is written, gives one channel, and its summary is true."""

import re
from types import SimpleNamespace

import boost_histogram as bh
import hist
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hist_eikos as ek
from tests.histograms.pyroot import to_pyroot
from tests.histograms.test_types import through_root

# Three bins and an overflow, for each axis. The truth overflow feeds the last reco bin.
RESPONSE = np.array([[503.0, 91, 7, 0], [142, 401, 64, 0], [21, 113, 211, 37], [0, 0, 29, 101]])
CELLS = {
    "data": np.array([831.0, 797, 523, 149]),
    "response": RESPONSE,
    "truth": np.array([1601.0, 1103, 709, 307]),
    "reco": np.array([711.0, 653, 431, 139]),
    "background": np.array([71.0, 53, 31, 11]),
    "varied": RESPONSE + np.diag([11, 7, 5, 3]),
}
LEVELS = {"truth": [1], "response": [0, 1], "varied": [0, 1]}  # the others are reco alone
AXES = {
    "regular": lambda **text: hist.axis.Regular(3, 0, 6, **text),
    "variable": lambda **text: hist.axis.Variable([0, 1, 3, 7], **text),
    "no underflow": lambda **text: hist.axis.Variable([0, 1, 3, 7], underflow=False, **text),
    "log": lambda **text: hist.axis.Regular(3, 1, 8, transform=hist.axis.transform.log, **text),
    "descending": lambda **text: hist.axis.Regular(3, 6, 0, **text),
    "circular": lambda **text: hist.axis.Variable([0, 1, 3, 7], circular=True, **text),
    "integer": lambda **text: hist.axis.Integer(0, 3, **text),
    "category": lambda **text: hist.axis.IntCategory([0, 1, 2], **text),
}
WIDTHS = {"regular": 2, "descending": 2, "integer": 1, "category": 1}  # the others: 1, 2, 4
NAMINGS = {
    "none": ({}, {}),
    "names": ({"name": "pt"}, {"name": "pt_gen"}),
    "labels": ({"label": "Measured pT"}, {"label": "Particle-level pT"}),
}
STORAGES = ["Double", "Int64", "AtomicInt64", "Unlimited", "Weight"]


def other_uhi(source):
    names = ("axes", "kind", "values", "variances", "counts")
    return SimpleNamespace(**{name: getattr(source, name) for name in names})


def with_flow_edges(source):
    room = [(1 - axis.traits.underflow, 0) for axis in source.axes]
    edges = ([-np.inf, *axis.edges, np.inf] for axis in source.axes)
    return np.pad(source.values(flow=True), room), *edges


LIBRARIES = {
    "hist": lambda source: source,
    "boost": bh.Histogram,
    "uproot": through_root,
    "uproot to hist": lambda source: through_root(source).to_hist(),
    "pyroot": to_pyroot,
    "uhi": other_uhi,
    "numpy": with_flow_edges,
}
# Where a conversion itself spoils an axis, before any reading.
SPOILT = {
    "circular": ["uproot", "uproot to hist", "pyroot", "uhi", "numpy"],
    "descending": ["uproot to hist"],
    "no underflow": ["uproot", "uproot to hist"],
    "integer": ["uhi"],
    "category": ["uproot", "uproot to hist"],
}
# Libraries that cannot say what the others do, and the cause that the refusal must name.
REFUSED = {
    "descending": (["numpy", "uhi"], "must increase"),
    "category": (["numpy"], "categories 0, 1, 2"),
}


def written(role, kind, naming, storage, is_transposed=False):
    axes = [AXES[kind](**NAMINGS[naming][level]) for level in LEVELS.get(role, [0])]
    cells = np.pad(CELLS[role], [(int(axis.traits.underflow), 0) for axis in axes])
    if is_transposed:
        axes, cells = axes[::-1], cells.T
    histogram = hist.Hist(*axes, storage=getattr(hist.storage, storage)())
    histogram[...] = np.stack([cells, cells], axis=-1) if storage == "Weight" else cells
    return histogram


def in_range(role, flow):
    to_edge = np.eye(3, 4)
    to_edge[2, 3] = flow == "sum"
    cells = to_edge @ CELLS[role]
    return cells @ to_edge.T if cells.ndim == 2 else cells


@st.composite
def measurements(draw):
    kind = draw(st.sampled_from(list(AXES)))
    usable = [name for name in LIBRARIES if name not in SPOILT.get(kind, ())]
    libraries = {role: draw(st.sampled_from(usable)) for role in CELLS}
    namings = {role: draw(st.sampled_from(list(NAMINGS))) for role in CELLS}
    if libraries["data"] == "numpy":
        libraries["data"] = "hist"  # which confirms that the others' outer bins are flow
    is_named = {role: namings[role] != "none" and libraries[role] != "numpy" for role in CELLS}
    transposed = {"response": draw(st.booleans())}
    transposed["varied"] = draw(st.booleans()) if is_named["varied"] else transposed["response"]
    histograms = {}
    for role, library in libraries.items():
        # uproot writes only these two storages.
        storage = draw(st.sampled_from(["Double", "Weight"] if "uproot" in library else STORAGES))
        source = written(role, kind, namings[role], storage, transposed.get(role, False))
        histograms[role] = LIBRARIES[library](source)
    options = {"flow": draw(st.sampled_from(["drop", "sum"]))}
    if transposed["response"] and not is_named["response"]:
        options["reco_axes"] = 1
    return kind, set(libraries.values()), transposed["response"], histograms | options


@settings(max_examples=200)
@given(measurements())
def test_the_same_channel_or_a_refusal_that_names_the_cause(measurement):
    kind, libraries, is_transposed, arguments = measurement
    arguments = dict(arguments)
    systematics = {"model": ek.Systematic(ek.Variation(response=arguments.pop("varied")))}
    unable, cause = REFUSED.get(kind, ([], ""))
    if libraries & set(unable):
        with pytest.raises(ek.InputError, match=cause):
            ek.Channel(**arguments, systematics=systematics)
        return
    found, flow = ek.Channel(**arguments, systematics=systematics), arguments["flow"]

    parts = {role: getattr(found, role) for role in ("data", "response", "truth", "reco")}
    for role, histogram in (parts | found.background).items():
        np.testing.assert_array_equal(histogram.values(), in_range(role, flow))
        np.testing.assert_array_equal(histogram.variances(), in_range(role, flow))
    varied = found._arrays.nuisances["model"].up.signal.response.dense()
    np.testing.assert_array_equal(varied, in_range("varied", flow))
    np.testing.assert_allclose(np.abs(found.truth.axes[0].widths), WIDTHS.get(kind, [1, 2, 4]))

    text = repr(found)
    assert f"{in_range('data', flow).sum():g} data events (Poisson)" in text
    assert f"reco is axis {int(is_transposed)} and truth is axis {int(not is_transposed)}" in text
    assert re.search(rf"signal +{in_range('reco', flow).sum():g} +included", text)
    assert not re.search(r"Axis \d|[xy]axis", text)
    fate, contents = re.search(r"In flow bins, (.*): (.*)\.", text).groups()
    assert fate == {"drop": "not fitted", "sum": "added to the edge bins"}[flow]
    assert set(contents.split(", ")) == {
        f"{role} {CELLS[role].sum() - in_range(role, 'drop').sum():g}"
        for role in CELLS
        if role != "varied"
    }
