"""Against fslpy, which is FSL's own library, and NiftyReg's converter."""

import nibabel
import numpy as np
import pytest
from commands import regext
from foreign_scenes import FLIP, make_scene, moved, tool

import itk_regext as rx

pytest.importorskip("fsl")
from fsl.data.image import Image
from fsl.transform import flirt, fnirt, nonlinear


def fsl_images(scene):
    return Image(str(scene.moving)), Image(str(scene.fixed))


def by_fnirt(path, scene):
    field = fnirt.fromFnirt(fnirt.readFnirt(str(path), *fsl_images(scene)))
    return moved(FLIP, field.transform(moved(FLIP, scene.points)))


def test_flirts_matrix_both_ways(any_scene):
    scene, path = any_scene, any_scene.folder / "flirt.mat"
    theirs = flirt.toFlirt(np.linalg.inv(scene.ras), *fsl_images(scene), "world", "world")
    np.savetxt(path, theirs)
    assert scene.miss(f"fsl:{path}") < 1e-3
    with pytest.warns(rx.RegistrationWarning, match="read as FSL's"):
        assert scene.miss(path) < 1e-3
    scene.linear().export(path, "fsl", overwrite=True)
    assert np.allclose(np.loadtxt(path), theirs, atol=1e-4)
    scene.linear().export(path, "fsl", inverse=True, overwrite=True)
    assert np.allclose(np.loadtxt(path), np.linalg.inv(theirs), atol=1e-4)


def test_niftyreg_reads_our_flirt_matrix(tmp_path):
    # Its converter leaves out the flip that FSL gives a right-handed image.
    scene = make_scene(tmp_path, "left-left")
    ours, theirs = tmp_path / "ours.mat", tmp_path / "theirs.txt"
    scene.linear().export(ours, "fsl")
    tool("reg_transform", "-flirtAff2NR", ours, scene.fixed, scene.moving, theirs)
    assert scene.miss(f"niftyreg:{theirs}") < 0.01


def test_fnirts_field_both_ways(any_scene):
    scene, result, ours = any_scene, any_scene.bent(), any_scene.folder / "ours.nii.gz"
    truth = result.points_to_moving(scene.points)
    result.save(scene.folder / "result")
    assert regext("export", scene.folder / "result", "--as", "fsl", "-o", ours) == 0
    assert np.abs(by_fnirt(ours, scene) - truth).max() < 0.01
    assert scene.miss(ours, truth) < 0.01

    relative = fnirt.readFnirt(str(ours), *fsl_images(scene))
    absolute = nibabel.Nifti1Image(
        nonlinear.convertDeformationType(relative, "absolute"), relative.voxToWorldMat
    )
    absolute.header["intent_code"] = 2006
    absolute.to_filename(scene.folder / "absolute.nii")
    with pytest.warns(rx.RegistrationWarning, match="absolute positions"):
        assert scene.miss(scene.folder / "absolute.nii", truth) < 0.01
    assert scene.miss(f"fsl-relative:{scene.folder / 'absolute.nii'}", truth) > 5


def test_a_field_without_an_intent_is_judged_by_the_images(scene):
    scene.linear().export(scene.folder / "warp.nii.gz", "fsl")
    field = nibabel.load(scene.folder / "warp.nii.gz")
    nibabel.Nifti1Image(field.get_fdata(), field.affine).to_filename(scene.folder / "bare.nii")
    with pytest.warns(rx.RegistrationWarning, match="read as FSL's"):
        assert scene.miss(scene.folder / "bare.nii") < 0.01


@pytest.mark.parametrize("hands", ["left-left", "left-right", "right-left"])
def test_fnirts_coefficients(hands, tmp_path):
    scene = make_scene(tmp_path, hands)
    source, reference = fsl_images(scene)
    shape = [n // 4 + 3 for n in reference.shape]
    stored = nibabel.Nifti1Image(np.random.default_rng(0).normal(0, 2, (*shape, 3)), None)
    stored.header["intent_code"] = 2007
    for axis, step in zip("123", reference.pixdim, strict=True):
        stored.header[f"intent_p{axis}"] = step
    stored.set_qform(np.diag([4.0, 4, 4, 1]), 1)
    stored.set_sform(
        flirt.toFlirt(np.linalg.inv(scene.ras), source, reference, "world", "world"), 1
    )
    stored.to_filename(tmp_path / "coef.nii.gz")
    if hands.startswith("left"):
        assert (
            scene.miss(tmp_path / "coef.nii.gz", by_fnirt(tmp_path / "coef.nii.gz", scene)) < 0.01
        )
    else:
        with pytest.raises(rx.InputError, match="fnirtfileutils"):
            scene.read(tmp_path / "coef.nii.gz")


@pytest.mark.parametrize(("kind", "name"), [("fsl", "out.mat"), ("lta", "out.lta")])
def test_a_field_is_never_dropped_unasked(kind, name, scene):
    result, path = scene.bent(), scene.folder / name
    with pytest.raises(rx.OutputError, match="--affine-only"):
        result.export(path, kind)
    assert not path.exists()
    result.export(path, kind, affine_only=True)
    assert (
        scene.miss(f"fsl:{path}" if kind == "fsl" else path, moved(result.affine, scene.points))
        < 1e-3
    )
