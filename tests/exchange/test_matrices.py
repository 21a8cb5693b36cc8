"""Matrices as text: those of FreeSurfer and AFNI against NiTransforms, and greedy's against it."""

import sys

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from foreign_scenes import FLIP, make_scene, moved, tool
from scans import array

import itk_regext as rx


@pytest.fixture
def io():
    return pytest.importorskip("nitransforms.io")


def nibabels(scene):
    return {"reference": nibabel.load(scene.fixed), "moving": nibabel.load(scene.moving)}


def test_lta_both_ways(io, any_scene):
    scene, path = any_scene, any_scene.folder / "a.lta"
    io.lta.FSLinearTransform.from_ras(scene.ras, **nibabels(scene)).to_filename(path)
    assert scene.miss(path) < 1e-3
    scene.linear().export(path, "lta", overwrite=True)
    theirs = io.lta.FSLinearTransformArray.from_filename(path)["xforms"][0]
    assert np.allclose(theirs.to_ras(), scene.ras, atol=1e-4)
    for volume, each in zip(("dst", "src"), nibabels(scene).values(), strict=True):
        assert np.allclose(theirs[volume].as_affine(), each.affine, atol=1e-4)


def test_an_lta_between_voxels_or_the_other_way_round(scene):
    path = scene.folder / "a.lta"
    scene.linear().export(path, "lta")
    fixed, moving = (each.affine for each in nibabels(scene).values())
    lines = path.read_text("utf-8").splitlines()
    lines[0] = "# made by hand\ntype = 0 # LINEAR_VOX_TO_VOX"
    lines[5:9] = (" ".join(map(str, row)) for row in np.linalg.inv(scene.ras @ fixed) @ moving)
    path.write_text("\n".join([*lines, "subject bert", "fscale 0.1"]))
    assert scene.miss(path) < 1e-3
    scene.linear().export(path, "lta", inverse=True, overwrite=True)
    with pytest.warns(rx.RegistrationWarning, match="inverted"):
        assert scene.miss(path) < 1e-3
    path.write_text(path.read_text("utf-8")[:150])
    with pytest.raises(rx.InputError, match="damaged LTA"):
        scene.read(path)


def test_afnis_matrix_between_oblique_images(io, any_scene):
    scene, path = any_scene, any_scene.folder / "a.aff12.1D"
    both = np.stack([np.eye(4), scene.ras])
    io.afni.AFNILinearTransform.from_ras(scene.ras, **nibabels(scene)).to_filename(path)
    assert scene.miss(path) < 0.01
    io.afni.AFNILinearTransformArray.from_ras(both, **nibabels(scene)).to_filename(path)
    assert scene.miss(f"{path}@1") < 0.01
    with pytest.raises(rx.InputError, match="Choose one"):
        scene.read(path)


def test_greedy_both_ways(dimension, tmp_path):
    pytest.importorskip("picsl_greedy")
    scene = make_scene(tmp_path, dimension=dimension)
    matrix, whole, ours = (tmp_path / name for name in ("a.mat", "whole.nii", "ours.nii"))

    def greedy(arguments):
        # In a process of its own, as it can read no file once the package itk is loaded.
        program = f"import picsl_greedy as g, sys; g.Greedy{dimension}D().execute(sys.argv[1])"
        tool(sys.executable, "-c", program, f"-threads 1 -V 0 {arguments}")

    greedy(f"-a -i {scene.fixed} {scene.moving} -ia-identity -n 40x20 -o {matrix}")

    def by_greedy(transform):
        greedy(f"-rf {scene.fixed} -r {transform} -rc {whole}")
        return scene.points + array(sitk.ReadImage(whole))[scene.indices]

    truth = by_greedy(matrix)
    with pytest.warns(rx.RegistrationWarning, match="as greedy"):
        assert scene.miss(matrix, truth) < 0.01
    scene.bent().export(ours, "field")
    assert np.abs(by_greedy(ours) - scene.bent().points_to_moving(scene.points)).max() < 0.01


def test_a_bare_matrix_that_the_images_do_not_settle_is_refused(scene):
    path = scene.folder / "a.txt"
    np.savetxt(path, np.linalg.inv(scene.ras) @ np.linalg.inv(scene.ras))
    with pytest.raises(rx.InputError, match=r"fsl:.*ras:"):
        scene.read(path)
    np.savetxt(path, scene.affine)
    with pytest.warns(rx.RegistrationWarning, match="LPS"):
        assert scene.miss(path) < 1e-6
    with pytest.raises(rx.InputError, match="do not settle"):
        scene.read([path, np.eye(4)])
    with pytest.raises(rx.InputError, match="cannot be one of a list"):
        scene.read([f"fsl:{path}", np.eye(4)])
    assert scene.miss([f"lps:{path}", np.eye(4)]) < 1e-6


@pytest.mark.parametrize(
    ("spell", "separator", "ending", "encoding"),
    [
        (float.hex, "  ", " \n", "ascii"),
        (lambda x: f"{x:.9f}".replace(".", ","), " ", "\r\n", "utf-8-sig"),
        (repr, ",", "\n\n", "utf-16"),
        (repr, "\t", " # a remark\n", "ascii"),
    ],
)
def test_a_matrix_may_be_spelled_in_many_ways(spell, separator, ending, encoding, scene):
    rows = (separator.join(map(spell, row)) + ending for row in scene.ras.tolist())
    (scene.folder / "a.txt").write_bytes("".join(rows).encode(encoding))
    assert scene.miss(f"greedy:{scene.folder / 'a.txt'}") < 1e-5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 0 0 0\n0 1 0 0\n", "make no affine matrix"),
        ("1 0 0 0\n0 1 0 0\n0 0 1 0\n1 0 0 1\n", "last row"),
        ("1 0 0 0\n0 0 0 0\n0 0 1 0\n0 0 0 1\n", "singular"),
        ("1 0 0 nan\n0 1 0 0\n0 0 1 0\n0 0 0 1\n", "not finite"),
        ("1 0 0\n0 1 0\n0 0 1\n", "is 2D"),
        ("dear diary\n", "line 1"),
    ],
)
def test_a_bad_matrix_is_refused(content, message, scene):
    (scene.folder / "a.mat").write_text(content)
    with pytest.raises(rx.InputError, match=message):
        scene.read(scene.folder / "a.mat")


@pytest.mark.parametrize("mark", ["intent", "description", "prefix"])
def test_spms_deformation_on_a_grid_of_its_own(mark, any_scene):
    scene = any_scene
    to_ras = np.diag([-3.0, 3, 3, 1])
    to_ras[:3, 3] = moved(FLIP, scene.points.mean(axis=0)) - to_ras[:3, :3] @ [12, 12, 12]
    positions = moved(scene.ras @ to_ras, np.moveaxis(np.indices((25, 25, 25)), 0, -1))
    stored = nibabel.Nifti1Image(positions[:, :, :, None].astype(np.float32), to_ras)
    if mark == "intent":
        stored.header.set_intent("vector", name="Mapping")
    stored.header["descrip"] = "Deformation" if mark == "description" else ""
    stored.to_filename(scene.folder / "a.nii")
    assert scene.miss(("spm:" if mark == "prefix" else "") + str(scene.folder / "a.nii")) < 0.01
