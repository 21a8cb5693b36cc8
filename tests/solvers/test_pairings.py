"""Every measure with every solver, taken from the registries."""

from functools import cache

import numpy as np
import pytest
from synthetic import KnownPair

import itk_regext as rx
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation.mapping import Mapping
from itk_regext._options import METHODS
from itk_regext._options.measures import DIFFERENTIABLE
from itk_regext._solvers import SOLVERS
from itk_regext.measures._registry import MEASURES

ACCEPTED = [(name, measure) for name, method in METHODS.items() for measure in method.measures]
REFUSED = [(name, each) for name in METHODS for each in MEASURES if (name, each) not in ACCEPTED]
known_pair = cache(KnownPair)


@pytest.mark.parametrize(("method", "measure"), ACCEPTED)
def test_a_pairing_removes_most_of_a_known_deformation(method, measure, dimension):
    pair, plan = known_pair(dimension), Plan.make(method, measure, "fast")
    field = deform(pair.fixed, pair.moving, Mapping.identity(pair.grid), plan).mapping.field
    assert pair.error(field) < 0.5 * pair.error()


@pytest.mark.parametrize(("method", "measure"), REFUSED)
def test_any_other_pairing_is_refused_with_those_that_work(method, measure):
    with pytest.raises(rx.RegistrationError, match=", ".join(METHODS[method].measures)):
        rx.register(np.eye(16), np.eye(16), method=method, measure=measure)


def test_nothing_is_left_out():
    assert set(SOLVERS) == set(METHODS)
    assert {measure for _, measure in ACCEPTED} == set(MEASURES)
    for name in set(METHODS) - {"graph-cut"}:
        assert set(METHODS[name].measures) >= set(DIFFERENTIABLE)
