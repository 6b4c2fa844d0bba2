"""A seeded sample of the grid, with every operation in it. The benchmark's ``grid`` runs all."""

import random
from functools import lru_cache

import pytest

from tests.grid.inputs import INPUTS, PRIORS, Analysis
from tests.grid.operations import OPERATIONS, analysis, applies, check, pairs

_CELLS_PER_ROW = 3  # they share one fit
shared = lru_cache(1)(analysis)


def sample():
    rng, left = random.Random(1), list(OPERATIONS)
    rng.shuffle(left)
    while left:
        if rng.random() < 0.5:
            inputs, prior = (rng.choice(list(INPUTS)),), rng.choice(list(PRIORS))
        else:
            inputs, prior = rng.choice(pairs()), "flat"
        for operation in [o for o in left if applies(analysis(inputs, prior), o)][:_CELLS_PER_ROW]:
            left.remove(operation)
            yield pytest.param(inputs, prior, operation, id="-".join([*inputs, prior, operation]))


@pytest.mark.parametrize(("inputs", "prior", "operation"), list(sample()))
def test_a_cell(inputs, prior, operation):
    check(shared(inputs, prior), operation)


def test_a_lost_uncertainty_would_be_seen():
    stated, lacking = Analysis(errors="correlated"), Analysis()
    vars(stated)["channels"] = lacking.channels
    for operation in ("unfold", "rebin", "invert"):
        with pytest.raises(AssertionError):
            check(stated, operation)
