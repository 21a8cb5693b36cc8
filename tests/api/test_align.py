import pickle

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from synthetic import SHAPES, KnownPair, oblique_grid, organ

import itk_regext as rx
from itk_regext._foundation.grid import Grid, affine_matrix, apply_matrix
from itk_regext._io import images, libraries
from itk_regext._io.scan import Scan

pytestmark = pytest.mark.filterwarnings("ignore::itk_regext.RegistrationWarning")


def image(array, grid):
    return libraries.to_sitk(Scan.of(array, grid))


def known_motion(grid, motion):
    dimension = grid.dimension
    linear = np.eye(dimension)
    if motion != "translation":
        linear[:2, :2] = [[np.cos(0.15), -np.sin(0.15)], [np.sin(0.15), np.cos(0.15)]]
    linear = linear * (1.06 if motion == "similarity" else 1)
    if motion == "affine":
        linear = linear @ (np.diag([1.05, 0.96, 1.02][:dimension]) + 0.03 * np.eye(dimension, k=1))
    return affine_matrix(linear, grid.center - linear @ grid.center + [1.3, -0.8, 0.6][:dimension])


def moved_pair(dimension, motion):
    """Two arrays on one grid, the grid, the truth, and points in the organ."""
    grid = oblique_grid(SHAPES[dimension])
    array, inside = organ(grid.shape)
    array, truth = ndimage.gaussian_filter(array, 0.6), known_motion(grid, motion)
    moving = ndimage.affine_transform(array, grid.index_map(grid, np.linalg.inv(truth)))
    return array, moving, grid, truth, apply_matrix(grid.to_physical, np.argwhere(inside)[::9])


def miss(result, truth, points):
    gaps = result.points_to_moving(points) - apply_matrix(truth, points)
    return np.linalg.norm(gaps, axis=1).mean()


@pytest.mark.parametrize("motion", ["translation", "rigid", "similarity", "affine"])
def test_a_known_motion_is_found_to_a_fiftieth_of_a_voxel(dimension, motion):
    fixed, moving, grid, truth, points = moved_pair(dimension, motion)
    result = rx.align(image(fixed, grid), image(moving, grid), motion=motion, threads=1)
    assert miss(result, truth, points) < 0.02
    assert result.verdict == "good"
    stretches = np.linalg.svd(result.affine[:-1, :-1])[1]
    if motion != "affine":
        assert np.ptp(stretches) < 1e-9
    if motion == "translation":
        assert np.allclose(result.affine[:-1, :-1], np.eye(dimension), atol=1e-12)


def test_across_contrasts_and_under_shading(dimension):
    fixed, moving, grid, truth, points = moved_pair(dimension, "rigid")
    moving = np.sin(4 * moving) ** 2 * np.linspace(0.7, 1.3, grid.shape[-1], dtype=np.float32)
    result = rx.align(image(fixed, grid), image(moving, grid), motion="rigid", threads=1)
    assert miss(result, truth, points) < 0.1


def test_a_given_start_is_descended_from_and_a_mask_hides_what_moved_otherwise():
    fixed, moving, grid, truth, points = moved_pair(2, "rigid")
    moving[:, 45:] = np.roll(moving, 3, axis=0)[:, 45:]
    mask = np.zeros(grid.shape, np.uint8)
    mask[:, :43] = 1
    pair = image(fixed, grid), image(moving, grid)
    for initial in ("none", truth @ affine_matrix(np.eye(2), [1.5, -1])):
        result = rx.align(*pair, "rigid", initial=initial, moving_mask=image(mask, grid))
        assert miss(result, truth, points) < 0.05


def test_it_saves_small_loads_whole_and_its_settings_repeat_it(tmp_path):
    fixed, moving, grid, *_ = moved_pair(3, "rigid")
    pair, steps = (image(fixed, grid), image(moving, grid)), []
    result = rx.align(*pair, motion="rigid", threads=1, progress=steps.append)
    loaded = rx.load(result.save(tmp_path))
    assert (tmp_path / "transform.h5").stat().st_size < 20_000
    assert "Linear alignment: rigid" in (tmp_path / "report.html").read_text("utf-8")
    assert np.allclose(loaded.affine, result.affine, atol=1e-12)
    assert (loaded.settings, loaded.quality) == (result.settings, result.quality)
    assert steps == loaded.history
    assert loaded.transform.IsLinear()
    assert result.inverse_transform.IsLinear()
    assert [s.fraction for s in steps] == sorted(s.fraction for s in steps)
    again = rx.align(*pair, **loaded.settings | {"threads": 2})
    assert np.array_equal(again.affine, result.affine)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"motion": "deformable"}, "motion"),
        ({"initial": "centers"}, "search"),
        ({"fill": "air"}, "fill must be a number"),
        ({"initial": affine_matrix(np.eye(2), [900, 0])}, "do not overlap"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    array = organ(SHAPES[2])[0]
    with pytest.raises(rx.RegistrationError, match=message):
        rx.align(array, array, **keywords)


@pytest.fixture(scope="module")
def links(tmp_path_factory):
    """A deformation, a rigid motion onto another grid, and a deformation there, from files."""
    folder, grid = tmp_path_factory.mktemp("links"), oblique_grid(SHAPES[2])
    pair = KnownPair(2, grid=grid)
    far = Grid(grid.shape, known_motion(grid, "rigid") @ grid.to_physical)
    paths = [folder / f"{name}.nrrd" for name in "abcd"]
    arrays = [pair.fixed.array, pair.moving.array, pair.moving.array, pair.fixed.array]
    for path, array, home in zip(paths, arrays, (grid, grid, far, far), strict=True):
        images.write_image(image(array, home), path)
    a, b, c, d = paths
    points = apply_matrix(grid.to_physical, np.argwhere(pair.inside)[::7])
    return [rx.register(a, b), rx.align(b, c, "rigid"), rx.register(c, d)], paths, points


@pytest.mark.parametrize("which", [slice(0, 2), slice(1, 3), slice(0, 3)])
def test_a_chain_maps_points_as_its_links_do_in_turn(links, which):
    results, _, points = links
    chain, *rest = results[which]
    expected = chain.points_to_moving(points)
    for link in rest:
        chain, expected = chain.then(link), link.points_to_moving(expected)
    assert np.abs(chain.points_to_moving(points) - expected).max() < 0.05
    assert np.abs(chain.points_to_fixed(expected) - points).max() < 0.1
    assert len(chain.settings["chain"]) == len(results[which])


def test_a_chain_interpolates_once_and_survives_saving(links, tmp_path):
    (first, second, _), (a, _, c, _), _ = links
    loaded = [rx.load(each.save(tmp_path / str(n))) for n, each in enumerate((first, second))]
    for number, chain in enumerate((first.then(second), loaded[0].then(loaded[1]))):
        once = sitk.Resample(sitk.ReadImage(c), sitk.ReadImage(a), chain.transform)
        back = rx.load(pickle.loads(pickle.dumps(chain)).save(tmp_path / f"chain{number}"))
        assert np.abs(sitk.GetArrayFromImage(back.warped - once)).max() < 1e-3
        assert (back.verdict, back.quality) == (chain.verdict, chain.quality)


def test_a_chain_whose_images_are_gone_says_that_it_interpolates_twice(tmp_path):
    fixed, moving, grid, *_ = moved_pair(2, "rigid")
    there = rx.align(image(fixed, grid), image(moving, grid), "rigid")
    back = rx.load(rx.align(image(moving, grid), image(fixed, grid), "rigid").save(tmp_path / "b"))
    chain = there.then(back)
    with pytest.warns(rx.RegistrationWarning, match="interpolated twice"):
        assert np.abs(sitk.GetArrayFromImage(chain.warped) - fixed).mean() < 0.02
    assert np.allclose(rx.load(chain.save(tmp_path / "chain")).affine, np.eye(3), atol=0.03)


def test_links_that_do_not_meet_are_refused(links):
    first = links[0][0]
    array = organ(SHAPES[2])[0]
    away = image(array, Grid.from_itk(array.shape[::-1], (900, 900), (1, 1), np.eye(2)))
    with pytest.raises(rx.InputError, match="lies outside"):
        first.then(rx.align(away, away))
    with pytest.raises(rx.OptionError, match="takes a Result"):
        first.then("folder")
