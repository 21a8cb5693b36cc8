import numpy as np
import pytest
from synthetic import KnownPair

import itk_regext as rx
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation.mapping import Mapping
from itk_regext._options import METHODS, PRESETS
from itk_regext.measures import Evaluation, Measure


class Returning(Measure):
    def __init__(self, function):
        self.function = function

    def evaluate(self, pair):
        return self.function(pair.moving.astype(float) - pair.fixed)


def register_with(function, **options):
    pair, plan = KnownPair(2), Plan.make(measure=Returning(function), options=options)
    return pair, deform(pair.fixed, pair.moving, Mapping.identity(pair.grid), plan).mapping.field


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("preset", PRESETS)
def test_a_named_option_overrides_any_preset(method, preset):
    plan = Plan.make(method, preset=preset, options={"iterations": np.array([7, 3])})
    assert plan.options.iterations == (7, 3)
    assert plan.measure_name in METHODS[method].measures


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "dislocaton"}, "Did you mean 'dislocation'"),
        ({"preset": "best"}, "default, fast, paper"),
        ({"measure": "ncc"}, "Did you mean 'lncc'"),
        ({"measure": len}, "instance of itk_regext.measures.Measure"),
        ({"options": {"stepp": 1}}, "Did you mean 'step'"),
        ({"options": {"step": -1}}, "step must be a number from 0.001 to 2, not -1"),
        ({"options": {"step": float("nan")}}, "step must be"),
        ({"options": {"step": True}}, "step must be"),
        ({"options": {"iterations": (10, 2.5)}}, "whole numbers"),
        ({"options": {"iterations": ()}}, "whole numbers"),
        ({"options": {"symmetric": "no"}}, "true or false"),
        ({"options": {"force": "strong"}}, "one of gradient, normal"),
    ],
)
def test_bad_choices_name_the_good_ones(arguments, message):
    with pytest.raises(rx.OptionError, match=message):
        Plan.make(**arguments)


def test_a_users_measure_drives_the_solver():
    pair, field = register_with(lambda d: Evaluation((d**2).mean(), 2 * d / d.size))
    assert pair.error(field) < 0.2 * pair.error()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda d: 1.0, {}, "must return an Evaluation"),
        (lambda d: (np.nan, d), {}, "the value nan"),
        (lambda d: (1.0, d[1:]), {}, "shape"),
        (lambda d: (1.0, d + np.inf), {}, "not finite"),
        (lambda d: (1.0, d), {"symmetric": True}, "no fixed_derivative"),
    ],
)
def test_a_faulty_measure_is_named(function, options, message):
    with pytest.raises(rx.OptionError, match=f"Returning.evaluate .*{message}"):
        register_with(function, **options)
