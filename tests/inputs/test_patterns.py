import pytest

import hist_eikos as ek
from hist_eikos.inputs.patterns import matching

NAMES = ["JES_a", "JES_b", "JER", "pdf[1]"]


@pytest.mark.parametrize(
    ("patterns", "chosen"),
    [
        (True, NAMES),
        (False, []),
        ("JER", ["JER"]),
        (["JES*", "pdf[1]"], ["JES_a", "JES_b", "pdf[1]"]),
    ],
)
def test_what_patterns_choose(patterns, chosen):
    assert matching(patterns, NAMES, "smooth") == set(chosen)


@pytest.mark.parametrize(
    ("patterns", "names", "message"),
    [
        ("JRE", NAMES, "Did you mean 'JER'"),
        (1, NAMES, "must be None, True"),
        (True, [], r"smooth=True\)"),
    ],
)
def test_a_pattern_that_would_do_nothing_is_refused(patterns, names, message):
    with pytest.raises(ek.InputError, match=message):
        matching(patterns, names, "smooth")
