"""What a program saw in a release, it still sees. It may see more."""

import json
import re

import pytest

from tests.released.programs import PROGRAMS
from tests.released.record import HERE, seen_by

RECORDED = {
    int(path.stem.rpartition("-")[2]): json.loads(path.read_text())
    for path in HERE.glob("behaviour-*.json")
}
# Where two releases contradict each other, or one was wrong. Each is in docs/upgrading.md.
CHANGED = {
    1: [
        r'HEPData .* has the header .*(\[GeV\]|Axis 0| per unit of |"covariance"})',
        r"HEPData Nuisances: dependent column 0 has the error constraint",
        r'HEPData .* starts with {"value": "bin 0-10"}',
        r"the axes are \[\('StrCategory', ''\)\]",
        r"JES_1Up gives \('JES',\)",
    ],
    2: [
        r"\('pt', 'extra_jets'\): ROOT observable_",
        r"JES_1Up and JES_1down make 2",
        r"the samples are \['fakes;2'\]",
    ],
}


def lost(release, name, seen):
    facts = (fact for fact in RECORDED[release].get(name, ()) if fact not in seen)
    return [f for f in facts if not any(re.match(p, f) for p in CHANGED.get(release, ()))]


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.__name__)
def test_a_program_sees_what_it_saw(program):
    seen = seen_by(program)
    assert not [fact for release in RECORDED for fact in lost(release, program.__name__, seen)]


@pytest.mark.parametrize(
    ("name", "fact"),
    [
        ("labels_of_variations", "JES: draws works"),
        ("shared_nuisances", "PDF_1Up shares its nuisance with PDF"),
        ("observables", "('pt', 'extra_jets'): ROOT pt/yields is a TH1D"),
        ("labelled_root_axis", "the print has the labels"),
        ("names_of_samples", "the samples are ['fakes;1', 'fakes;2']"),
        ("what_is_accepted", "iterations=101 works"),
    ],
)
def test_the_breaks_of_the_second_release_would_be_seen(name, fact):
    assert fact in lost(1, name, RECORDED[2][name])
