import itertools

import numpy as np
import pytest

from itk_regext._options.graph_cut import GraphCutOptions
from itk_regext._solvers.graph_cut.expansion import Expansion, Prior
from itk_regext._solvers.graph_cut.labels import LabelSet
from itk_regext._solvers.graph_cut.max_flow import NativeCut

pytestmark = pytest.mark.usefixtures("instruction_set")

TINY = {2: (3, 4), 3: (2, 2, 3)}


def energies(prior, fields, costs):
    """The energy of each of a batch of fields, written as the documentation states it."""
    grid_axes = tuple(range(1, costs.ndim))
    total = costs.sum(axis=grid_axes, dtype=float)
    spacing = np.reshape(prior.spacing, (-1, *[1] * len(grid_axes)))
    for axis, (weight, rounding) in enumerate(zip(prior.weight, prior.rounding, strict=True)):
        gaps = np.linalg.norm(spacing * np.diff(fields.astype(float), axis=axis + 2), axis=1)
        total += weight * (np.hypot(gaps, rounding) - rounding).sum(axis=grid_axes)
    return total


def problem(random, shape, rounding=0.0, roughness=0.0):
    spacing, weight = random.uniform(0.5, 2, len(shape)), random.uniform(0.01, 0.08, len(shape))
    prior = Prior(spacing.tolist(), weight.tolist(), [rounding] * len(shape))
    base = (roughness * random.standard_normal((len(shape), *shape))).astype(np.float32)
    return prior, Expansion(base, random.random(shape, np.float32), prior, NativeCut(), 2**-20)


def energy(prior, moves):
    return energies(prior, (moves.base + moves.offset)[None], moves.cost[None])[0]


def best_by_brute_force(prior, moves, label, label_cost, move_penalty=0.0):
    choices = np.array(list(itertools.product([False, True], repeat=label_cost.size)))
    chosen = choices.reshape(-1, *label_cost.shape)
    offsets = np.where(chosen[:, None], np.reshape(label, (-1, *[1] * len(label))), moves.offset)
    costs = np.where(chosen, label_cost, moves.cost)
    return (energies(prior, moves.base + offsets, costs) + move_penalty * choices.sum(axis=1)).min()


def test_each_move_under_the_papers_energy_is_the_best_there_is(dimension):
    random = np.random.default_rng(0)
    partial_moves = 0
    for _ in range(10):
        prior, moves = problem(random, TINY[dimension])
        for _ in range(5):
            label = random.integers(-2, 3, dimension).astype(float).tolist()
            label_cost = random.random(TINY[dimension], np.float32)
            best = best_by_brute_force(prior, moves, label, label_cost)
            partial_moves += 0 < moves.expand(label, label_cost) < label_cost.size
            assert energy(prior, moves) == pytest.approx(best, abs=1e-4)
    assert partial_moves > 25


def test_a_step_from_a_rough_field_with_a_knee_and_a_toll_is_the_best_there_is(dimension):
    random = np.random.default_rng(1)
    for _ in range(20):
        prior, moves = problem(random, TINY[dimension], rounding=0.4, roughness=1.0)
        label = random.standard_normal(dimension).tolist()
        label_cost = random.random(TINY[dimension], np.float32)
        best = best_by_brute_force(prior, moves, label, label_cost, move_penalty=0.05)
        moved = moves.expand(label, label_cost, move_penalty=0.05)
        assert energy(prior, moves) + 0.05 * moved == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("shape", [(150, 131), (21, 30, 37), (1, 9, 9), (9, 9, 1)])
def test_no_move_raises_the_energy_even_where_it_is_not_submodular(shape):
    random = np.random.default_rng(2)
    prior, moves = problem(random, shape, rounding=0.4, roughness=1.0)
    assert prior.energy(moves.base) + moves.cost.sum() == pytest.approx(energy(prior, moves), 1e-5)
    values = [energy(prior, moves)]
    for _ in range(8):
        moves.expand(random.standard_normal(len(shape)).tolist(), random.random(shape, np.float32))
        values.append(energy(prior, moves))
    assert (np.diff(values) <= 1e-4).all()
    assert values[-1] < 0.9 * values[0]


def test_nodes_stay_when_moving_gains_nothing():
    _, moves = problem(np.random.default_rng(3), (20, 20), rounding=0.4)
    assert moves.expand([1.0, 0.0], moves.cost.copy()) == 0


@pytest.mark.parametrize(("shape", "radius"), [((9, 9), 15), ((9, 9, 9), 7)])
def test_the_window_is_the_papers(shape, radius):
    labels = LabelSet(shape, [1] * len(shape), GraphCutOptions(labels="window"))
    (group,) = labels.groups(1.0)
    wanted = list(itertools.product(range(-radius, radius + 1), repeat=len(shape)))
    assert sorted(map(tuple, group)) == wanted
    assert labels.size == len(wanted)


def test_axis_labels_are_equally_long_in_space_and_skip_a_lone_slice():
    labels = LabelSet((1, 9, 9), (5, 2, 0.5), GraphCutOptions())
    groups = [list(group) for group in labels.groups(1.0)]
    assert groups == [[[0, 0.5, 0], [0, -0.5, 0]], [[0, 0, 2], [0, 0, -2]]]
    assert labels.size == 4
