"""Real files in many formats. Set REGEXT_EVERY_FILE=1 to try each one, and not one of each kind."""

import os
from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk
from scans import applied, array

import itk_regext as rx
from itk_regext._foundation.grid import Grid, affine_matrix, apply_matrix
from itk_regext._io import images

pytestmark = pytest.mark.filterwarnings("ignore::itk_regext.RegistrationWarning")

SERIES = {"example4d.nii.gz": 2, "example_nifti2.nii.gz": 2, "functional.nii": 20}


def scans_in(data):
    found = [path for path in sorted(data.rglob("*")) if images.format_of(path)]
    found = [p for p in found if p.suffix != ".vtk" and not p.name.startswith("warp_")]
    return [*found, data / "formats/same_volume/dicom"]


def test_each_scan_opens_and_a_shifted_origin_is_recovered(data):
    seen, misses = set(), {}
    for path in scans_in(data):
        kind = path if "formats" in path.parts else (path.parent, path.suffix)
        source = images.open_image(path)
        source = source.chosen(1) if source.volumes > 1 else source
        if not os.environ.get("REGEXT_EVERY_FILE") and (kind in seen or source.voxels > 4e5):
            continue
        seen.add(kind)
        scan = source.read()
        grid = scan.grid
        shift = grid.axes @ (1.4, -3.7, 5.2)[-grid.dimension :]
        moved = Grid(grid.shape, affine_matrix(np.eye(grid.dimension), shift) @ grid.to_physical)
        result = rx.register(scan, replace(scan, grid=moved))
        indices = np.random.default_rng(0).uniform(0, grid.shape, (500, grid.dimension)) - 0.5
        found = result.points_to_moving(apply_matrix(grid.to_physical, indices))
        misses[path.name] = np.linalg.norm(
            apply_matrix(moved.to_index, found) - indices, axis=1
        ).max()
    print(len(misses), "files; the worst is off by", max(misses.values()))
    assert {name: miss for name, miss in misses.items() if miss > 0.1} == {}


@pytest.mark.parametrize("name", SERIES)
def test_true_4d_is_refused_with_the_choices(data, name):
    path = data / "formats/nifti" / name
    with pytest.raises(rx.InputError, match=f"{name}@0 to .*{name}@{SERIES[name] - 1}"):
        rx.register(path, path)


def test_one_volume_in_four_formats_gives_one_result(data):
    folder = data / "formats/same_volume"
    fixed = sitk.ReadImage(folder / "mha.mha", sitk.sitkFloat32)
    turn = sitk.Euler3DTransform((0, -26, 20), 0.05, 0, 0.08, (4, -3, 2))
    fixed = sitk.Resample(fixed, turn)
    first, *others = (
        array(rx.register(fixed, folder / name, preset="fast").displacement_field)[
            array(fixed) > 200
        ]
        for name in ("mha.mha", "dicom", "nrrd.nhdr", "mgh.mgz")
    )
    assert all(np.linalg.norm(other - first, axis=1).mean() < 0.05 * 3.4 for other in others)


def test_a_real_ants_warp_with_marks_for_no_data(data):
    folder = data / "formats/ants_warp"
    fixed, moving, warp = (folder / f"{name}.nii.gz" for name in ("mt1", "t2", "warp_t22mt1"))
    with pytest.warns(rx.RegistrationWarning, match="276 of the 8,000 vectors"):
        result = applied(fixed, moving, warp)
    theirs = array(sitk.ReadImage(warp))
    valid = (np.abs(theirs) < 1e30).all(axis=-1)
    assert np.allclose(array(result.displacement_field)[valid], theirs[valid], atol=1e-3)
