import json
import pickle
import tracemalloc

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from commands import regext, snapshot
from scipy import ndimage
from scipy.spatial.transform import Rotation
from synthetic import SHAPES, oblique_grid, organ, smooth_field, warped

import itk_regext as rx
from itk_regext._foundation.grid import Grid, affine_matrix, apply_matrix
from itk_regext._foundation.points import read_at
from itk_regext._io import libraries
from itk_regext._io.scan import Scan

array = sitk.GetArrayFromImage


class Moving:
    """An organ under known rigid motions about the image's centre. The first frame has none."""

    def __init__(self, dimension, count=5, grid=None):
        self.grid = grid = grid or oblique_grid(SHAPES[dimension])
        image, inside = organ(grid.shape)
        self.still = ndimage.gaussian_filter(image, 0.6)
        random = np.random.default_rng(1)
        self.shifts = random.normal(0, 0.7, (count, dimension))
        self.angles = random.normal(0, 0.02, (count, 3)) * [dimension == 3, dimension == 3, 1]
        self.shifts[0] = self.angles[0] = 0
        turns = Rotation.from_euler("xyz", self.angles).as_matrix()[:, :dimension, :dimension]
        self.poses = [
            affine_matrix(turn, grid.center + shift - turn @ grid.center)
            for turn, shift in zip(turns, self.shifts, strict=True)
        ]
        backs = (grid.index_map(grid, np.linalg.inv(pose)) for pose in self.poses)
        self.voxels = np.array([ndimage.affine_transform(self.still, back) for back in backs])
        self.points = apply_matrix(grid.to_physical, np.argwhere(inside)[::20])

    def image(self):
        return libraries.to_sitk(Scan(self.voxels[..., None], self.grid, timing=(4.0, 2.5)))

    def misses(self, series):
        first = series.results[0].points_to_fixed(self.points)
        gaps = [
            result.points_to_moving(first) - apply_matrix(pose, self.points)
            for result, pose in zip(series.results, self.poses, strict=True)
        ]
        return np.linalg.norm(gaps, axis=-1).mean(axis=-1)


def test_known_motions_are_found_and_tabled_and_the_header_is_kept(dimension):
    moving = Moving(dimension)
    given = moving.image()
    series = rx.register_series(given, reference=0, threads=1)
    assert moving.misses(series).max() < 0.02
    assert series.verdict == "good"
    for key in ("origin", "spacing", "direction"):
        assert np.allclose(series.corrected[key], given[key])
    assert np.abs(array(series.corrected) - moving.still).mean() < 0.01
    assert np.array_equal(array(given), moving.voxels)
    table = series.motion
    assert np.allclose(table["time"], 4 + 2.5 * np.arange(5))
    assert np.allclose(table["trans_y"], moving.shifts[:, 1], atol=0.02)
    assert np.allclose(table["rot_z"], moving.angles[:, 2], atol=1e-3)
    steps = np.abs(np.diff(np.c_[moving.shifts, 50 * moving.angles], axis=0)).sum(axis=1)
    assert np.allclose(table["framewise_displacement"], [0, *steps], atol=0.12)


def test_the_mean_lies_in_the_mean_pose_whatever_the_threads():
    moving, steps = Moving(2, 12), []
    series = rx.register_series(moving.image(), threads=1, progress=steps.append)
    assert moving.misses(series).max() < 0.02
    assert abs(series.motion["trans_x"].mean()) < 0.02
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    again = rx.register_series(moving.image(), **series.settings | {"threads": 3})
    assert np.array_equal(array(again.corrected), array(series.corrected))


def test_heavy_noise_costs_little_precision():
    moving = Moving(2, 6, Grid.unit((150, 150)))
    moving.voxels += np.random.default_rng(0).normal(0, 0.2, moving.voxels.shape)
    assert moving.misses(rx.register_series(moving.image(), 0, threads=1)).mean() < 0.15


def recovering(frames):
    """As after an inversion pulse: each tissue passes through black at a time of its own."""
    times = np.linspace(0.15, 2.5, len(frames))[:, None, None]
    return np.float32(np.minimum(5 * frames, 1) * np.abs(1 - 2 * np.exp(-times / (0.3 + frames))))


def test_a_contrast_that_inverts_does_not_pass_for_motion():
    moving = Moving(2, 6)
    moving.voxels = recovering(moving.voxels.clip(0))
    assert moving.misses(rx.register_series(moving.image(), threads=1)).max() < 0.15


@pytest.mark.parametrize("contrast", [recovering, np.float32])
def test_a_deformation_is_taken_out_and_saved(contrast, tmp_path):
    still, inside = organ(SHAPES[2])
    fields = [(n != 2) * smooth_field(still.shape, 1.0, 12.0, seed=n) for n in range(4)]
    frames = contrast(np.array([warped(still, field) for field in fields]))
    series = rx.register_series(frames, 2, "deformable", threads=1)
    points, loaded = np.argwhere(inside)[::9], rx.load(series.save(tmp_path))
    for field, result, again in zip(fields, series.results, loaded.results, strict=True):
        there = result.points_to_moving(points[:, ::-1])
        back = there[:, ::-1] + read_at(field, there[:, ::-1])
        assert np.linalg.norm(back - points, axis=1).mean() < 0.4
        assert np.allclose(again.points_to_moving(points[:, ::-1]), there, atol=1e-3)


def test_a_jump_is_searched_for_and_a_bad_frame_is_named():
    moving = Moving(2, 8, Grid.unit((72, 72)))
    frames = moving.voxels
    frames[1], frames[3] = np.rot90(frames[0]), 0
    frames[6] = np.random.default_rng(0).random(frames[0].shape)
    series = rx.register_series(frames, reference=0, threads=1)
    assert np.abs(series.corrected[1] - frames[0]).max() < 0.02
    assert [n for n, each in enumerate(series.results) if each.verdict != "good"] == [3, 6]
    assert series.verdict == "doubtful"
    assert [each[:7] for each in series.warnings] == ["Frame 3", "Frame 6"]


def test_a_list_goes_to_an_image_of_another_grid_and_contrast():
    moving = Moving(2, 3)
    frames = [libraries.to_sitk(Scan.of(each, moving.grid)) for each in moving.voxels]
    reference = sitk.Expand(sitk.Sin(4 * frames[0]) ** 2, [2, 2])
    series = rx.register_series(frames, reference, threads=1)
    assert series.corrected.GetSize() == (*reference.GetSize(), 3)
    assert moving.misses(series).max() < 0.1


def test_colour_frames_stay_colour(tmp_path):
    frames = (Moving(2, 3).voxels.clip(0)[..., None] * [250, 120, 60]).astype(np.uint8)
    series = rx.register_series(frames, 0, threads=1)
    assert (series.corrected.shape, series.corrected.dtype) == (frames.shape, np.uint8)
    assert np.abs(series.corrected.astype(int) - frames[0]).mean() < 2
    assert np.array_equal(array(rx.load(series.save(tmp_path)).corrected), series.corrected)


def test_a_long_series_takes_little_memory_besides_the_corrected_one():
    frames = np.tile(Moving(2, 2, Grid.unit((160, 160))).voxels, (16, 1, 1))
    peaks = []
    for count in (8, 32):
        tracemalloc.start()
        rx.register_series(frames[:count], 0, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2 * frames[8:].nbytes


def test_it_saves_and_loads_whole(dimension, tmp_path):
    series = rx.register_series(Moving(dimension, 3).image(), threads=1)
    folder = pickle.loads(pickle.dumps(series)).save(tmp_path / "first")
    loaded = rx.load(rx.Series.load(folder).save(tmp_path / "second"))
    assert np.array_equal(array(loaded.corrected), array(series.corrected))
    assert np.allclose(loaded.corrected.GetSpacing(), series.corrected.GetSpacing())
    assert np.array_equal(array(loaded.reference), array(series.reference))
    assert np.array_equal(loaded.motion, series.motion)
    assert (loaded.settings, loaded._repr_html_()) == (series.settings, series._repr_html_())
    frame = rx.load(loaded.results[2].save(tmp_path / "frame"))
    assert frame.quality == series.results[2].quality
    assert np.array_equal(array(frame.warped), array(series.corrected)[2])
    transform = sitk.ReadTransform(folder / "transforms/0002.h5")
    point = [3.0] * dimension
    assert np.allclose(transform.TransformPoint(point), series.results[2].points_to_moving(point))
    before = snapshot(folder)
    with pytest.raises(rx.OutputError, match="exists"):
        series.save(folder)
    assert snapshot(folder) == before
    (folder / "corrected.nii.gz").write_bytes(b"other")
    with pytest.raises(rx.InputError, match="damaged or was replaced"):
        rx.load(folder)
    (folder / "series.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(rx.InputError, match="newer"):
        rx.load(folder)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reference": 3}, "from 0 to 2"),
        ({"reference": None}, "reference must be"),
        ({"motion": "bendy"}, "motion"),
        ({"measure": "mi"}, "deformable"),
        ({"series": np.ones((8, 8))}, "only one frame"),
        ({"series": np.ones((3, 20, 20))}, "constant"),
        ({"series": [np.ones((8, 8)), np.ones((8, 8, 8))]}, "2D"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(rx.RegistrationError, match=message):
        rx.register_series(**{"series": Moving(2, 3).voxels} | keywords)


def test_the_command_keeps_the_timing_and_is_strict_on_request(tmp_path, capsys):
    moving, path = Moving(3, 3), tmp_path / "bold.nii.gz"
    moving.voxels[2] = 0
    sitk.WriteImage(moving.image(), path)
    # Older versions of SimpleITK neither write nor read the time of the first frame.
    given = nibabel.load(path)
    given.header["toffset"] = 4.0
    nibabel.save(given, path)
    assert regext("series", path, "-o", tmp_path / "out", "--reference", 0, "--strict") == 3
    assert "Frame 2" in capsys.readouterr().err
    corrected = nibabel.load(tmp_path / "out/corrected.nii.gz").header
    assert (corrected["toffset"], corrected["pixdim"][4]) == (4.0, 2.5)
    table = np.genfromtxt(tmp_path / "out/motion.csv", delimiter=",", names=True)
    assert table["trans_x"][1] == pytest.approx(moving.shifts[1, 0], abs=0.02)
    assert regext("apply", tmp_path / "out", path, "-o", tmp_path / "x.nii") == 2
