"""The rigid and affine start, against known poses."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation
from synthetic import oblique_grid, organ, texture

from itk_regext import OptionError
from itk_regext._engine.scene import Scene
from itk_regext._engine.start import edges, find_start, guesses, motions
from itk_regext._engine.start.scales import build_scales
from itk_regext._engine.start.search import Search
from itk_regext._foundation.grid import Grid, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

# In voxels. The other contrast has a bright rim, which moves the outline by a third of one.
ACROSS_CONTRASTS = 0.4


def find_pose(*arguments):
    return find_start(*arguments).pose


@cache
def head(dimension):
    shape = (90, 76) if dimension == 2 else (40, 52, 46)
    image, inside = organ(shape)
    regions = np.tanh(10 * (texture(shape, 5.0, seed=3) - 0.5))
    return Volume(np.float32(image * (1 + 0.4 * regions * inside)), oblique_grid(shape))


def other_contrast(volume):
    folded = np.interp(volume.array, [0, 0.1, 0.3, 0.7, 1.4], [0, 0.2, 1, 0.3, 0.6])
    noise = np.random.default_rng(0).normal(0, 0.03, folded.shape)
    return Volume(np.float32(folded + noise), volume.grid)


def pose(grid, degrees=0.0, shift=0.0, axis=(1, -2, 2)):
    axis = np.array(axis if grid.dimension == 3 else (0, 0, 1), float)
    turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True).as_matrix()
    turn = turn[: grid.dimension, : grid.dimension]
    way = np.array([0.8, -0.6, 0.0][: grid.dimension])
    return affine_matrix(turn, grid.center - turn @ grid.center + shift * way)


def placed(volume, matrix):
    """The same voxels under another header."""
    grid = Grid(volume.grid.shape, matrix @ volume.grid.to_physical)
    return Volume(volume.array, grid, volume.weight)


def part(volume, axis, start, stop):
    box = [slice(0, length) for length in volume.grid.shape]
    box[axis] = slice(start, stop)
    return volume.cropped(tuple(box))


def error(found, truth, grid):
    """The worst, in voxels, halfway to the corners."""
    points = (grid.corners() + grid.center) / 2
    return np.linalg.norm(apply_matrix(found - truth, points), axis=1).max() / grid.voxel_size


@pytest.mark.parametrize("kind", ["affine", "rigid", "centers", "none"])
def test_identical_images_give_exactly_the_identity(kind, dimension):
    found = find_pose(head(dimension), head(dimension), kind)
    np.testing.assert_array_equal(found, np.eye(dimension + 1))


def test_right_headers_are_kept_exactly(dimension):
    found = find_pose(head(dimension), other_contrast(head(dimension)), "rigid")
    np.testing.assert_array_equal(found, np.eye(dimension + 1))


def test_centers_and_none_read_only_the_headers():
    fixed = head(3)
    truth = pose(fixed.grid, shift=40)
    np.testing.assert_allclose(find_pose(fixed, placed(fixed, truth), "centers"), truth, atol=1e-9)
    np.testing.assert_array_equal(find_pose(fixed, placed(fixed, truth), "none"), np.eye(4))
    with pytest.raises(OptionError, match="Did you mean 'rigid'"):
        find_pose(fixed, fixed, "ridgid")


@pytest.mark.parametrize("shift", [(0.3, 0, 0), (1.3, -2.2, 3.4), (-4, 4, 2)])
def test_a_shifted_copy_is_found_within_a_tenth_of_a_voxel(dimension, shift):
    fixed, shift = head(dimension), shift[:dimension]
    moving = Volume(ndimage.shift(fixed.array, shift), fixed.grid)
    truth = affine_matrix(np.eye(dimension), fixed.grid.axes @ shift)
    assert error(find_pose(fixed, moving, "affine"), truth, fixed.grid) < 0.1


def test_a_copy_of_a_few_specks_is_found_closely_out_to_the_corners():
    image = np.zeros((90, 100, 90), np.float32)
    image[tuple(np.random.default_rng(0).integers(35, 58, (3, 9)))] = 1
    fixed = Volume(np.float32(ndimage.binary_dilation(image, iterations=2)), Grid.unit(image.shape))
    truth = affine_matrix(np.eye(3), [5.2, -3.7, 1.4])
    assert error(find_pose(fixed, placed(fixed, truth), "affine"), truth, fixed.grid) < 0.01


@pytest.mark.parametrize("kind", ["affine", "rigid"])
@pytest.mark.parametrize("axis", [(0, 0, 1), (1, -2, 2)])
def test_a_turn_and_a_far_origin_are_found_across_contrasts(kind, axis, dimension):
    fixed = head(dimension)
    truth = pose(fixed.grid, 30, 100, axis)
    found = find_pose(fixed, placed(other_contrast(fixed), truth), kind)
    assert error(found, truth, fixed.grid) < ACROSS_CONTRASTS
    if kind == "rigid":
        linear = found[:-1, :-1]
        np.testing.assert_allclose(linear @ linear.T, np.eye(dimension), atol=1e-9)


@pytest.mark.parametrize("degrees", [90, 180, 250])
def test_a_slide_may_lie_any_way_round(degrees):
    fixed = head(2)
    truth = pose(fixed.grid, degrees)
    found = find_pose(fixed, placed(other_contrast(fixed), truth), "affine")
    assert error(found, truth, fixed.grid) < 0.25


def test_a_size_is_credible_near_the_headers_or_near_that_of_the_contents(dimension):
    own, enlarged = head(dimension), affine_matrix(4 * np.eye(dimension), np.zeros(dimension))
    poses = np.array([np.diag([size] * dimension + [1]) for size in (0.25, 0.5, 2, 4, 7)])
    source, alike, larger = map(Scene.of, (own, own, placed(own, enlarged)))
    assert motions.has_credible_size(poses, source, alike).tolist() == [0, 1, 1, 0, 0]
    assert motions.has_credible_size(poses, source, larger).tolist() == [0, 1, 1, 1, 0]


def test_the_twin_of_a_mirror_image_of_a_symmetric_body_is_a_half_turn(dimension):
    voxels = head(dimension).array
    own = Volume((voxels + voxels[..., ::-1]) / np.float32(2), Grid.unit(voxels.shape))
    turn, mirror = (
        affine_matrix(linear, own.grid.center - linear @ own.grid.center)
        for linear in (np.diag([x, -1.0, 1.0][:dimension]) for x in (-1.0, 1.0))
    )
    search = Search(Scene.of(own), Scene.of(placed(own, turn)), "affine", None)
    assert error(search.proper_twin(search.judge(mirror)).pose, turn, own.grid) < 0.2


def oblique_head(handedness):
    """With its directions rounded, as a file's header has them."""
    volume = head(3)
    to_physical = pose(volume.grid, 40) @ volume.grid.to_physical @ np.diag([handedness, 1, 1, 1])
    return Volume(volume.array, Grid(volume.grid.shape, np.float32(to_physical).astype(float)))


def holds(poses, linear):
    return np.abs(poses[:, :-1, :-1] - linear).max(axis=(1, 2)).min() < 1e-4


@pytest.mark.parametrize("handedness", [1, -1])
def test_each_axis_of_an_oblique_grid_is_tried_the_other_way(handedness):
    scene = Scene.of(oblique_head(handedness))
    axes = scene.volume.grid.axes
    for signs in 1 - 2 * np.eye(3):
        flip = axes * signs @ np.linalg.inv(axes)
        assert holds(guesses.mirrored(scene, scene, True), flip)
        assert holds(guesses.kin(scene, np.eye(4), is_mirrored=False), -flip)


@pytest.mark.parametrize("handedness", [1, -1])
def test_the_tilt_that_a_header_lost_is_among_the_guesses(handedness):
    volume = oblique_head(handedness)
    lost = pose(volume.grid, 110, axis=(2, 1, 0))
    poses = guesses.wide(Scene.of(volume), Scene.of(placed(volume, lost)), True)
    assert holds(poses, lost[:-1, :-1])


def test_slabs_that_only_cross_cover_little_of_each_other():
    slab = Volume(texture((10, 60, 60)), Grid.unit((10, 60, 60)))
    scene = Scene.of(slab)
    judge = Search(scene, scene, "affine", None).judge
    crossed = pose(slab.grid, 90, axis=slab.grid.axes[:, 1])
    assert judge(np.eye(4)).coverage > 0.9
    assert judge(crossed).coverage / judge(np.eye(4)).coverage == pytest.approx(10 / 60, abs=0.03)


def test_stretch_and_shear_are_found(dimension):
    fixed = head(dimension)
    linear = np.array([[1.15, 0.06, 0], [0, 0.88, 0.05], [0.03, 0, 1.05]])[:dimension, :dimension]
    truth = affine_matrix(linear, fixed.grid.center - linear @ fixed.grid.center + 2)
    grid = fixed.grid.cropped(tuple(slice(-8, length + 8) for length in fixed.grid.shape))
    moving = Volume(Mapping(np.linalg.inv(truth), grid).warp(fixed), grid)
    assert error(find_pose(fixed, moving, "affine"), truth, fixed.grid) < 0.25


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_units_storage_order_and_air_make_no_difference(unit):
    scale = affine_matrix(unit * np.eye(3), np.zeros(3))
    fixed = placed(head(3), scale)
    truth = pose(fixed.grid, 20, 15 * unit)
    moving = placed(other_contrast(fixed), truth)
    reorder = affine_matrix([[0, -1, 0], [0, 0, 1], [1, 0, 0]], [moving.grid.shape[0] - 1, 0, 0])
    array = np.ascontiguousarray(1000 * moving.array[::-1].transpose(2, 0, 1) - 1000)
    moving = Volume(array, Grid(array.shape, moving.grid.to_physical @ reorder))
    assert error(find_pose(fixed, moving, "affine"), truth, fixed.grid) < ACROSS_CONTRASTS


@pytest.mark.parametrize(
    ("own", "other"), [((0, 0.7), (0.3, 1)), ((0.5, 0.8), (0, 1)), ((0, 1), (0.2, 0.5))]
)
def test_images_may_overlap_in_part(own, other, dimension):
    whole = head(dimension)
    length = whole.grid.shape[-2]
    fixed, moving = (
        part(volume, -2, *(int(share * length) for share in shares))
        for volume, shares in ((whole, own), (other_contrast(whole), other))
    )
    truth = pose(whole.grid, 6, 50)
    assert error(find_pose(fixed, placed(moving, truth), "rigid"), truth, fixed.grid) < 0.5


@pytest.mark.parametrize("masked", ["fixed", "moving"])
def test_what_is_masked_out_has_no_say(masked, dimension):
    """The larger part of one image has slid away, and only the mask says to ignore it."""
    plain = head(dimension)
    edge = int(0.4 * plain.grid.shape[-1])
    array, weight = plain.array.copy(), np.ones_like(plain.array)
    array[..., edge:], weight[..., edge:] = np.roll(array, 4, -2)[..., edge:], 0
    for mask, is_right in ((weight, True), (None, False)):
        fixed, moving = (Volume(array, plain.grid, mask), plain)[:: 1 if masked == "fixed" else -1]
        truth = pose(plain.grid, 5, 3)
        found = find_pose(fixed, placed(moving, truth), "rigid")
        assert (error(found, truth, plain.grid) < 0.4) == is_right


@pytest.mark.parametrize("slices", [1, 2, 3, 5])
@pytest.mark.parametrize("thickness", [1, 8])
def test_thin_volumes_move_in_their_plane(slices, thickness):
    array = part(head(3), 0, 18, 18 + slices).array
    fixed = Volume(array, Grid.from_itk(array.shape[::-1], (5, 6, 7), (1, 1, thickness), np.eye(3)))
    truth = pose(fixed.grid, 25, 30, axis=(0, 0, 1))
    found = find_pose(fixed, placed(other_contrast(fixed), truth), "affine")
    assert error(found, truth, fixed.grid) < ACROSS_CONTRASTS
    np.testing.assert_allclose(found[2, :3], [0, 0, 1], atol=1e-9)


@pytest.mark.parametrize("slices", [1, 3])
def test_a_few_slices_find_their_place_in_a_volume(slices):
    whole = head(3)
    truth = pose(whole.grid, 4, 2)
    thin = part(other_contrast(whole), 0, 22, 22 + slices)
    assert error(find_pose(thin, placed(whole, truth), "rigid"), truth, thin.grid) < 0.75
    assert error(find_pose(whole, placed(thin, truth), "rigid"), truth, thin.grid) < 0.75


@pytest.mark.parametrize("shape", [(1, 1, 9), (2, 2, 2), (3, 40), (1, 30), (4, 4), (30, 1, 30)])
def test_tiny_images_and_masks_give_a_proper_matrix(shape):
    own, other = np.random.default_rng(0).random((2, *shape), np.float32)
    speck = np.zeros(shape, np.float32)
    speck.flat[3] = 1
    for weight in (None, speck):
        grid = Grid.unit(shape)
        found = find_pose(Volume(own, grid, weight), Volume(other, grid), "affine")
        assert 0.1 < np.linalg.det(found) < 10


def test_any_thread_count_gives_the_same_bits():
    moving = placed(other_contrast(head(3)), pose(head(3).grid, 10, 5))
    results = []
    for threads in (1, 2, 7):
        with kernels.using(threads=threads):
            results.append(find_pose(head(3), moving, "affine").tobytes())
    assert len(set(results)) == 1


@pytest.mark.usefixtures("instruction_set")
def test_the_slope_of_each_motion_matches_finite_differences(dimension):
    fixed, moving = Scene.of(head(dimension)), Scene.of(other_contrast(head(dimension)))
    scale = build_scales(fixed, moving)[-1]
    start = pose(fixed.volume.grid, 2, 0.7)
    scale.settle_overlap(start)
    by_motion = scale.cost(start)[1]
    for generator in motions.generators(fixed, moving, "affine"):
        physical = scale.frame @ generator @ np.linalg.inv(scale.frame)
        ahead, behind = (
            scale.cost(start @ motions.exponential(step * physical))[0] for step in (2e-4, -2e-4)
        )
        expected = pytest.approx((ahead - behind) / 4e-4, abs=0.01 * np.abs(by_motion).max())
        assert np.vdot(generator[:-1], by_motion) == expected


@pytest.mark.usefixtures("instruction_set")
def test_points_are_read_as_scipy_reads_them(dimension):
    image, mask = (texture((9, 11, 13)[-dimension:], 1.0, seed) for seed in (0, 1))
    points = np.float32(np.random.default_rng(0).uniform(-1, 10, (dimension, 5, 37)))
    values, weights = np.empty((2, 5, 37), np.float32)
    matrix = affine_matrix(np.eye(dimension), np.full(dimension, 0.25))
    kernels.read_points(image, mask, matrix, points, values, weights, np.empty_like(points))
    moved = points + 0.25
    nearest = moved.clip(0, np.reshape(image.shape, (-1, 1, 1)) - 1)
    overlap = np.maximum(1 - 2 * np.abs(moved - nearest).max(axis=0), 0)
    np.testing.assert_allclose(values, ndimage.map_coordinates(image, nearest, order=1), atol=1e-5)
    expected = overlap * ndimage.map_coordinates(mask, nearest, order=1)
    np.testing.assert_allclose(weights, expected, atol=1e-5)


def test_the_moments_of_many_poses_are_those_of_each(dimension, instruction_set):
    random, shape = np.random.default_rng(0), (9, 12, 14)[-dimension:]
    stack, weight = random.random((4, *shape), np.float32), random.random(shape, np.float32)
    points = random.uniform(-1, 1, (dimension, 1, 48)).astype(np.float32)
    own, mixes = random.random((4, 1, 48), np.float32), random.normal(size=(3, 4, 4))
    poses = np.tile(np.eye(dimension + 1), (3, 1, 1))
    poses[:, :-1] += random.normal(0, 0.5, (3, dimension, dimension + 1))
    poses[:, :-1, -1] += 4
    size = 4 + dimension * (dimension + 1) // 2
    found, expected = np.empty((3, size, size)), np.zeros((3, size, size))
    kernels.pose_moments(stack, weight, poses, mixes, points, own, found)
    for pose_number, channel in np.ndindex(3, 4):
        to_index, (values, weights) = poses[pose_number], np.empty((2, 1, 48), np.float32)
        gradients = np.empty_like(points)
        kernels.read_points(stack[channel], weight, to_index, points, values, weights, gradients)
        p, g = points[:, 0], to_index[:-1, :-1].T @ gradients[:, 0]
        turns = [g[b] * p[a] - g[a] * p[b] for a, b in itertools.combinations(range(dimension), 2)]
        mixed = mixes[pose_number, channel] @ own[:, 0]
        rows = np.array([np.ones(48), mixed, values[0], *g, *turns, (g * p).sum(axis=0)])
        expected[pose_number] += (rows * weights) @ rows.T
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_turning_an_edge_turns_its_channels(dimension):
    random = np.random.default_rng(0)
    turns = np.linalg.qr(random.normal(size=(5, dimension, dimension)))[0]
    normal = random.normal(size=dimension)

    def channels(way):
        return np.einsum("aij,i,j->a", edges._basis(dimension), way, way)

    expected = [channels(turn @ normal) for turn in turns]
    np.testing.assert_allclose(edges.turning(turns) @ channels(normal), expected, atol=1e-9)


def test_a_polish_that_loses_the_edges_is_dropped(dimension, monkeypatch):
    """The coarse agreement alone would let it pass, as it does a round skull that is turned."""
    fixed = head(dimension)
    truth = pose(fixed.grid, 10, 6)
    drift = pose(fixed.grid, 25)
    monkeypatch.setattr("itk_regext._engine.start._ASTRAY", -np.inf)
    monkeypatch.setattr("itk_regext._engine.start.refine", lambda *_: truth @ drift)
    found = find_pose(fixed, placed(other_contrast(fixed), truth), "rigid")
    assert np.abs(apply_matrix(found - truth, fixed.grid.corners())).max() < 1.5


def test_a_pose_loses_only_to_a_better_one_that_lies_apart(dimension):
    scene, grid = Scene.of(head(dimension)), head(dimension).grid
    search = Search(scene, scene, "rigid", None)
    right, near, far = (pose(grid, shift=n * grid.voxel_size) for n in (0, 1, 8))
    assert search.loses(far, right)
    assert not search.loses(right, far) and not search.loses(near, right)


def test_fine_detail_gives_a_lead_where_a_rival_matches_as_well_coarsely():
    tile = texture((200, 200), 5)
    image = np.tile(tile, (2, 1)) + 0.5 * texture((400, 200), 1, seed=1)
    scene = Scene.of(Volume(np.float32(image), Grid.unit(image.shape)))
    part = Scene.of(scene.volume.cropped((slice(0, 200), slice(0, 200))))
    search = Search(part, scene, "rigid", None)
    search._found = [search.judge(affine_matrix(np.eye(2), [0, n])) for n in (0, 200)]
    best, rival = search._found
    assert search.lead(best) > 1.1 * (best.significance - 0.8 * rival.significance)
    assert search.lead(rival) < search.lead(best) / 2


@pytest.mark.parametrize("size", [0.82, 1.2])
def test_a_pose_that_climbed_to_the_wrong_size_is_resized(dimension, size):
    scene, grid = Scene.of(head(dimension)), head(dimension).grid
    search = Search(scene, Scene.of(other_contrast(head(dimension))), "affine", None)
    wrong = affine_matrix(size * np.eye(dimension), (1 - size) * scene.centroid)
    search._found = [search.judge(wrong), search.judge(np.eye(dimension + 1))]
    (found,) = search._resized()
    assert error(found.pose, np.eye(dimension + 1), grid) < 1
