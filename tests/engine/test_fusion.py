import itertools

import numpy as np
import pytest
from synthetic import texture

from itk_regext._engine import fusion
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels


def window(radius, dimension):
    return np.array(list(itertools.product(range(-radius, radius + 1), repeat=dimension)))


def slow_votes(target, atlases, voxel, kinds):
    """The paper's method at one voxel, with every voxel round it in dispute."""
    patch = window(fusion._PATCH_RADIUS[target.ndim], target.ndim)
    search = window(fusion._SEARCH_RADIUS[target.ndim], target.ndim)

    def scores(image, centre):
        values = image[tuple((centre + patch).T)].astype(float)
        return (values - values.mean()) / np.sqrt(values.var() + fusion._NOISE**2)

    votes = np.zeros(kinds)
    for centre in voxel + patch:
        own = scores(target, centre)
        shifts = [max(search, key=lambda s: own @ scores(a.image, centre + s)) for a in atlases]
        pairs = list(zip(atlases, shifts, strict=True))
        errors = np.abs([scores(atlas.image, centre + shift) - own for atlas, shift in pairs])
        matrix = (errors @ errors.T / len(patch)) ** 2 + fusion._RIDGE * np.eye(len(atlases))
        weights = np.linalg.solve(matrix, np.ones(len(atlases)))
        for (atlas, shift), weight in zip(pairs, weights / weights.sum(), strict=True):
            votes[atlas.labels[tuple(voxel + shift)]] += weight
    return votes / votes.sum()


def made_up(shape):
    target = texture(shape, 1.0)
    atlases = [
        fusion.Atlas(
            (np.roll(target, n, -1) + 0.3 * n * texture(shape, 0.7, seed=n)).astype(np.float16),
            (2 * n + (texture(shape, 1.0, seed=9 + n) > 0.5)).astype(np.int8),
        )
        for n in range(3)
    ]
    return Volume(target, Grid.unit(shape)), atlases


@pytest.mark.parametrize("shape", [(40, 29), (20, 19, 21)])
def test_the_kernels_follow_the_paper_for_any_threads_and_slabs(
    instruction_set, shape, monkeypatch
):
    target, atlases = made_up(shape)
    with kernels.using(threads=1):
        winners, shares = fusion.fuse(target, atlases, 6, lambda: None)
    for voxel in (np.array(shape) // 2, np.array(shape) - 8):
        votes = slow_votes(target.array, atlases, voxel, 6)
        assert winners[tuple(voxel)] == votes.argmax()
        assert shares[tuple(voxel)] == pytest.approx(votes.max(), abs=2e-3)
    monkeypatch.setattr(fusion, "_VOXELS_IN_A_SLAB", 1)
    with kernels.using(threads=3):
        assert np.array_equal(fusion.fuse(target, atlases, 6, lambda: None)[0], winners)


def test_an_atlas_has_no_vote_where_it_does_not_reach():
    target, atlases = made_up((40, 40))
    atlases[0].labels[:, 20:] = -1
    for atlas in atlases:
        atlas.labels[30:] = -1
    winners, shares = fusion.fuse(target, atlases, 6, lambda: None)
    assert (winners[:25, :15] < 2).mean() > 0.9
    assert (winners[:25, 25:] >= 2).all()
    assert (winners[30:] == -1).all()
    assert not shares[30:].any()


def test_an_atlas_of_another_contrast_is_given_the_targets():
    target = 0.1 + 0.8 * texture((60, 60))
    assert np.abs(fusion.like_target(target, 1 - target) - target).mean() < 0.01
    assert np.abs(fusion.like_target(target, target**2) - target**2).max() < 1e-3
