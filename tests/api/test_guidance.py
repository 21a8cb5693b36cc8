"""Channels, labels, landmarks, rigid parts, axes and masks, with every method."""

from functools import cache

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from synthetic import SHAPES, KnownPair, oblique_grid, organ, smooth_field, texture, warped

import itk_regext as rx
from itk_regext._foundation.grid import Grid, apply_matrix
from itk_regext._options import METHODS

every_solver = pytest.mark.parametrize(
    "solver",
    [{"method": name, "preset": "fast"} for name in METHODS]
    + [{"method": "dislocation", "preset": "fast", "symmetric": True}],
    ids=[*METHODS, "symmetric"],
)
known_pair = cache(KnownPair)


def image(array, grid):
    made = sitk.GetImageFromArray(array)
    _, origin, spacing, direction = grid.itk_header()
    made.SetOrigin(origin), made.SetSpacing(spacing), made.SetDirection(direction)
    return made


def field_of(result):
    return result._mapping.flattened().field


@cache
def blank_pair(dimension):
    """Only the outline shows, so the images cannot tell how the inside moved."""
    pair = KnownPair(dimension, rms=1.5)
    plain = ndimage.gaussian_filter(organ(SHAPES[dimension])[1].astype(np.float32), 1)
    return pair, warped(plain, pair.truth), plain


@every_solver
def test_labels_show_motion_that_the_images_hide(solver, dimension):
    pair, fixed, moving = blank_pair(dimension)
    blocks = np.indices(moving.shape) // 9
    labels = 1000 * (1 + np.ravel_multi_index(blocks, [9] * dimension)) * (moving > 0.5)
    guides = warped(labels, pair.truth, order=0), labels
    alone, guided = (
        pair.error(field_of(rx.register(fixed, moving, initial="none", labels=each, **solver)))
        for each in (None, guides)
    )
    assert guided < 0.7 * alone


@every_solver
def test_landmarks_are_joined(solver, dimension):
    pair, fixed, moving = blank_pair(dimension)
    indices = np.random.default_rng(0).permutation(np.argwhere(pair.inside))[:15]
    points = indices[:, ::-1], (indices + pair.truth[(slice(None), *indices.T)].T)[:, ::-1]
    alone, guided = (
        rx.register(fixed, moving, initial="none", landmarks=each, **solver)
        for each in (None, points)
    )
    errors = [each.evaluate(landmarks=points).mean_landmark_error for each in (alone, guided)]
    assert errors[1] < 0.6 * errors[0]
    assert not guided.quality.folded_voxels
    assert not guided.notes


def test_a_wrong_pair_of_landmarks_is_named_and_does_no_harm(dimension):
    pair = known_pair(dimension)
    indices = np.random.default_rng(0).permutation(np.argwhere(pair.inside))[:10]
    others = indices + pair.truth[(slice(None), *indices.T)].T
    others[6, 0] += 12 * np.sign(pair.grid.shape[0] / 2 - others[6, 0])
    with pytest.warns(rx.RegistrationWarning, match=r"them: 7 \(off by 1\d[.\d]*\)\. Check"):
        result = rx.register(
            pair.fixed.array, pair.moving.array, landmarks=(indices[:, ::-1], others[:, ::-1])
        )
    assert "7 (off by" in result.warnings[0]
    assert np.linalg.norm(field_of(result) - pair.truth, axis=0)[tuple(indices[6])] < 0.5


def test_a_lone_landmark_on_something_that_really_moved_is_kept():
    ground, spot = 0.2 * texture((90, 90)), texture((13, 13), 1.5, seed=1)
    fixed, moving = ground.copy(), ground.copy()
    fixed[30:43, 30:43], moving[30:43, 42:55] = spot, spot
    still = [[10, 10], [80, 10], [10, 80], [80, 80], [45, 75]]
    points = [*still, [36, 36]], [*still, [48, 36]]
    result = rx.register(fixed, moving, landmarks=points, method="dislocation")
    assert not result.notes
    np.testing.assert_allclose(result.points_to_moving([36, 36]), [48, 36], atol=1)


@pytest.mark.parametrize("guide", ["labels", "landmarks"])
def test_guidance_decides_a_start_that_the_images_leave_open(guide):
    half = organ((70, 70))[0]
    symmetric = half + half[::-1, ::-1]
    labels = np.zeros((70, 70), np.uint8)
    labels[20:26, 20:26], labels[40:46, 18:24], labels[30:36, 50:56] = 1, 2, 3
    points = np.array([[22.0, 22], [20, 42], [52, 32]])
    guides = {"labels": (labels, labels[::-1, ::-1]), "landmarks": (points, 69 - points)}
    result = rx.register(symmetric, symmetric, iterations=0, **{guide: guides[guide]})
    np.testing.assert_allclose(result.affine, [[-1, 0, 69], [0, -1, 69], [0, 0, 1]], atol=0.1)


@every_solver
def test_each_channel_registers_the_half_that_it_shows(solver, dimension):
    pair = known_pair(dimension)
    left = np.arange(pair.grid.shape[-1]) < pair.grid.shape[-1] / 2
    own, other = (np.float32(pair.moving.array * side) for side in (left, ~left))
    # The second channel has other units, another contrast, and grids of its own.
    finer = pair.grid.resized([2 * length for length in pair.grid.shape])
    fixed = sitk.Resample(
        image(warped(other, pair.truth), pair.grid), image(np.zeros(finer.shape), finer)
    )
    moving = sitk.Flip(image(500 - 400 * other, pair.grid), [True] * dimension)
    second = rx.Channel(fixed, moving, measure="mi")
    result = rx.register(warped(own, pair.truth), own, channels=[second], initial="none", **solver)
    errors = np.linalg.norm(field_of(result) - pair.truth, axis=0)
    for side in (left, ~left):
        assert errors[pair.inside & side].mean() < 0.45 * pair.error()
    assert result._origin.run.inputs["channels"][0]["measure"] == "mi"


def test_a_channels_weight_says_who_wins():
    pair = known_pair(2)
    still = texture(pair.grid.shape, seed=7)
    errors = [
        pair.error(
            field_of(
                rx.register(
                    pair.fixed.array,
                    pair.moving.array,
                    channels=[rx.Channel(still, still, weight=weight)],
                    initial="none",
                )
            )
        )
        for weight in (0, 5, 30)
    ]
    assert errors == sorted(errors)
    assert errors[0] < 0.2 * pair.error() and errors[2] > 0.8 * pair.error()


@every_solver
def test_motion_keeps_to_the_chosen_axis_of_an_oblique_image(solver, dimension):
    grid = oblique_grid(SHAPES[dimension])
    moving, inside = organ(grid.shape)
    truth = smooth_field(grid.shape, 1.2, sigma=7)
    truth[-2] += 2
    truth[np.arange(dimension) != dimension - 2] = 0
    fixed = warped(moving, truth + 0.3)
    result = rx.register(image(fixed, grid), image(moving, grid), axes="j", **solver)
    vectors = sitk.GetArrayFromImage(result.displacement_field) @ grid.to_index[:-1, :-1].T
    assert np.abs(np.delete(vectors, -2, axis=-1)).max() < 1e-4
    assert np.abs(vectors[..., -2] - 0.3 - truth[-2])[inside].mean() < 0.5


@every_solver
def test_each_part_of_a_rigid_mask_keeps_its_shape(solver, dimension):
    pair = known_pair(dimension)
    bones = np.zeros(pair.grid.shape, np.uint8)
    middle = tuple(slice(n // 2 - 4, n // 2 + 4) for n in pair.grid.shape[:-1])
    bones[(*middle, slice(11, 17))] = bones[(*middle, slice(-17, -11))] = 1
    # The start must stretch, and the bones must not.
    larger = Grid(pair.grid.shape, np.diag([1.06] * dimension + [1]) @ pair.grid.to_physical)
    result = rx.register(
        image(pair.fixed.array, pair.grid),
        image(pair.moving.array, larger),
        rigid_mask=bones,
        **solver,
    )
    assert np.abs(sitk.GetArrayFromImage(result.jacobian())[bones > 0] - 1).mean() < 0.02
    indices = np.argwhere(pair.inside & ~ndimage.binary_dilation(bones, iterations=4))
    found = apply_matrix(larger.to_index, result.points_to_moving(indices[:, ::-1]))
    errors = np.linalg.norm(found - indices - pair.truth[(slice(None), *indices.T)].T, axis=1)
    assert errors.mean() < 0.45 * pair.error()


@every_solver
@pytest.mark.parametrize("side", ["fixed", "moving"])
def test_what_a_mask_leaves_out_changes_no_bit(solver, side):
    pair = known_pair(2)
    mask = np.ones(pair.grid.shape, bool)
    mask[25:45, 20:38] = mask[:3] = False
    found = []
    for hidden in (0, 1e5 * texture(mask.shape, 1)):
        images = {"fixed": pair.fixed.array, "moving": pair.moving.array}
        images[side] = np.float32(np.where(mask, images[side], hidden))
        result = rx.register(**images, **{f"{side}_mask": mask}, **solver)
        found.append((field_of(result).tobytes(), result.quality))
    assert found[0] == found[1]


@every_solver
def test_a_masked_lesion_keeps_its_size(solver):
    pair = known_pair(2)
    y, x = np.indices(pair.grid.shape)
    lesion = np.hypot(y - 36, x - 30) < 9
    sick = np.where(lesion, 0, pair.moving.array)
    result = rx.register(pair.fixed.array, sick, moving_mask=~lesion, **solver)
    true_size = warped(lesion, pair.truth, order=0).sum()
    assert result.warp_labels(lesion).sum() == pytest.approx(true_size, rel=0.15)


SQUARE = np.pad(np.ones((8, 8), np.uint8), 8)
FAR = image(SQUARE, Grid.from_itk((24, 24), (500, 0), (1, 1), np.eye(2)))


@pytest.mark.parametrize(
    ("guides", "message"),
    [
        ({"landmarks": ([[1, 2], [3, 4]], [[1, 2]])}, "2 fixed landmarks but 1 moving"),
        ({"landmarks": ([], [])}, "landmarks are empty"),
        ({"landmarks": "points.csv"}, "must be a pair"),
        ({"labels": (SQUARE, 2 * SQUARE)}, "share no label"),
        ({"labels": (SQUARE / 3, SQUARE)}, "not a label image"),
        ({"labels": (FAR, SQUARE)}, "lies outside"),
        ({"labels": SQUARE}, "must be a pair"),
        ({"axes": "k"}, "no axis k"),
        ({"axes": "y"}, "letters i, j and k"),
        ({"axes": ""}, "letters i, j and k"),
        ({"rigid_mask": 0 * SQUARE}, "mask is empty"),
        ({"channels": (SQUARE, SQUARE)}, "list of .fixed, moving. pairs"),
        ({"channels": [(SQUARE, FAR)]}, "lies outside"),
        ({"channels": [rx.Channel(SQUARE, SQUARE, measure="mindy")]}, "Did you mean 'mind'"),
    ],
)
def test_guidance_that_cannot_be_right_is_refused_before_the_work(guides, message):
    with pytest.raises(rx.RegistrationError, match=message):
        rx.register(SQUARE, SQUARE.T[::-1], progress=pytest.fail, **guides)


def test_graph_cuts_still_take_their_option_called_labels():
    options = {"method": "graph-cut", "labels": "window", "label_radius": 1, "iterations": 1}
    result = rx.register(SQUARE, np.roll(SQUARE, 1, 0), initial="none", **options)
    assert result.settings["options"]["labels"] == "window"
