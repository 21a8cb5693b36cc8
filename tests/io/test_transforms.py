"""Transform files of ITK, c3d, 3D Slicer and MINC, against the programs that apply them."""

import numpy as np
import pytest
import SimpleITK as sitk
from scans import affine_about, applied, bend, inner_points, pair, through
from scipy.interpolate import RBFInterpolator
from scipy.io import savemat
from slicer_core import run_in_slicer

import itk_regext as rx

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

FIXED, MOVING = pair(3)
POINTS = inner_points(FIXED, 30, 6)
AFFINE = affine_about(FIXED)


def moved_by(path):
    return applied(FIXED, MOVING, path).points_to_moving(POINTS)


def spline():
    made = sitk.BSplineTransformInitializer(FIXED, [2, 2, 2])
    made.SetParameters(np.random.default_rng(0).normal(0, 1, len(made.GetParameters())).tolist())
    return made


def text_file(path, kind, parameters, fixed):
    numbers = (" ".join(map(str, np.ravel(each))) for each in (parameters, fixed))
    path.write_text(
        "#Insight Transform File V1.0\n#Transform 0\n"
        "Transform: {}_double_3_3\nParameters: {}\nFixedParameters: {}\n".format(kind, *numbers)
    )
    return path


@pytest.mark.parametrize(
    ("ending", "make"),
    [
        ("mat", lambda: AFFINE),
        ("mat", lambda: sitk.Euler3DTransform((3, 4, 5), 0.1, -0.05, 0.1, (1, 2, 0))),
        ("txt", lambda: sitk.Similarity3DTransform(1.05, (0, 0, 1), 0.1, (1, 0, 0), (3, 4, 5))),
        ("tfm", lambda: sitk.CompositeTransform([AFFINE, spline()])),
        (
            "h5",
            lambda: sitk.CompositeTransform([sitk.DisplacementFieldTransform(bend(FIXED)), AFFINE]),
        ),
    ],
)
def test_what_itk_writes(ending, make, tmp_path):
    sitk.WriteTransform(make(), str(tmp_path / f"a.{ending}"))
    assert np.allclose(moved_by(tmp_path / f"a.{ending}"), through(make(), POINTS), atol=0.05)


def test_c3ds_base_class_as_text_and_as_matlab(tmp_path):
    kind, numbers = "MatrixOffsetTransformBase", (AFFINE.GetParameters(), AFFINE.GetCenter())
    columns = (np.reshape(each, (-1, 1)) for each in numbers)
    savemat(
        tmp_path / "a.mat",
        dict(zip((f"{kind}_double_3_3", "fixed"), columns, strict=True)),
        format="4",
    )
    for path in (text_file(tmp_path / "a.txt", kind, *numbers), tmp_path / "a.mat"):
        assert np.allclose(moved_by(path), through(AFFINE, POINTS), atol=1e-4)


def test_a_thin_plate_spline_agrees_with_scipy(tmp_path):
    source = inner_points(FIXED, 8, 0)
    target = source + np.random.default_rng(1).normal(0, 1, source.shape)
    path = text_file(tmp_path / "a.tfm", "ThinPlateSplineKernelTransform", source, target)
    expected = RBFInterpolator(source, target, kernel="linear", degree=1)(POINTS)
    assert np.allclose(moved_by(path), expected, atol=0.05)


def test_an_inverted_spline_undoes_the_forward_one(tmp_path):
    made = spline()
    numbers = made.GetParameters(), made.GetFixedParameters()
    path = text_file(tmp_path / "a.tfm", "InverseBSplineTransform", *numbers)
    assert np.allclose(through(made, moved_by(path)), POINTS, atol=0.02)


def test_slicer_moves_points_as_we_do_through_what_it_saved(tmp_path):
    sitk.WriteTransform(spline(), str(tmp_path / "spline.h5"))
    sitk.WriteTransform(
        sitk.DisplacementFieldTransform(bend(FIXED, 0.5)), str(tmp_path / "grid.h5")
    )
    source = inner_points(FIXED, 8, 0) * [-1, -1, 1]
    script = """
        def listed(rows):
            made = vtk.vtkPoints()
            for row in rows:
                made.InsertNextPoint(row)
            return made

        answer = {}
        for name in ("plate", "spline", "grid"):
            node = scene.AddNewNodeByClass("vtkMRMLTransformNode")
            files = scene.AddNewNodeByClass("vtkMRMLTransformStorageNode")
            if name == "plate":
                plate = vtk.vtkThinPlateSplineTransform()
                plate.SetBasisToR()
                plate.SetSourceLandmarks(listed(source))
                plate.SetTargetLandmarks(listed(target))
                node.SetAndObserveTransformFromParent(plate)
            else:
                files.SetFileName(f"{folder}/{name}.h5")
                assert files.ReadData(node)
            for way in ("forward", "inverted"):
                files.SetFileName(f"{folder}/{name}_{way}.h5")
                move = node.GetTransformFromParent().TransformPoint
                answer[files.GetFileName()] = [move(point) for point in points]
                assert files.WriteData(node)
                node.Inverse()
    """
    answer = run_in_slicer(
        script,
        folder=tmp_path,
        source=source.tolist(),
        target=(source + np.random.default_rng(1).normal(0, 1, source.shape)).tolist(),
        points=(POINTS * [-1, -1, 1]).tolist(),
    )
    assert len(answer) == 6
    for path, expected in answer.items():
        assert np.allclose(moved_by(path) * [-1, -1, 1], expected, atol=0.1), path


def test_a_minc_transform_is_in_ras(tmp_path):
    (tmp_path / "a.xfm").write_text(
        "MNI Transform File\n% a note\nTransform_Type = Linear;\nInvert_Flag = True;\n"
        "Linear_Transform =\n 1 0 0 1\n 0 1 0 2\n 0 0 1 3;\n"
    )
    assert np.allclose(moved_by(tmp_path / "a.xfm") - POINTS, (1, 2, -3))


def test_a_class_that_cannot_be_applied_is_named(tmp_path):
    path = text_file(tmp_path / "a.tfm", "ElasticBodySplineKernelTransform", [0] * 3, [0] * 3)
    with pytest.raises(rx.InputError, match=r"ElasticBody.*Convert it to a displacement field"):
        moved_by(path)
