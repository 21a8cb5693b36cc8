"""Meshes that VTK and nibabel wrote, carried through a known mapping and read by them again."""

import nibabel
import numpy as np
import pytest
from scans import applied

import itk_regext as rx
from itk_regext._foundation.grid import apply_matrix
from itk_regext._io.points import read_points

MATRIX = np.array([[0.8, -0.5, 0, 6], [0.6, 0.9, 0.2, -3], [0, -0.1, 1.3, 1], [0, 0, 0, 1]])


@pytest.fixture(scope="module")
def carry():
    noise = np.random.default_rng(0).random((20, 20, 20))
    result = applied(noise, noise, MATRIX)
    return lambda source, target: result.save_points(source, target, to="moving") or target


@pytest.fixture(scope="module")
def vtk():
    """The few modules that are needed, since all of VTK takes seconds to load."""
    found = {}
    for name in [
        "CommonCore",
        "FiltersCore",
        "FiltersSources",
        "IOGeometry",
        "IOLegacy",
        "IOPLY",
        "IOXML",
    ]:
        found |= vars(pytest.importorskip(f"vtkmodules.vtk{name}"))
    return lambda name: found[f"vtk{name}"]()


def values(data):
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(data)


def ball(vtk, is_grid=False):
    source, heights = vtk("SphereSource"), vtk("ElevationFilter")
    source.SetCenter(9, 10, 11)
    source.SetRadius(5)
    heights.SetHighPoint(0, 0, 20)
    last = vtk("AppendFilter" if is_grid else "PolyDataNormals")
    if not is_grid:
        last.ComputeCellNormalsOn()
        last.SplittingOff()
    heights.SetInputConnection(source.GetOutputPort())
    last.SetInputConnection(heights.GetOutputPort())
    last.Update()
    return last.GetOutput()


def save(vtk, mesh, path, kind, **settings):
    writer = vtk(f"{kind}Writer")
    writer.SetFileName(str(path))
    writer.SetInputData(mesh)
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()
    return path


def load(vtk, path, kind):
    reader = vtk(f"{kind}Reader")
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def corners(mesh):
    cells = range(mesh.GetNumberOfCells())
    return np.array([values(mesh.GetCell(n).GetPoints().GetData()).copy() for n in cells])


FILES = [
    ("a.vtk", "PolyData", {}),
    ("a.vtk", "PolyData", {"FileType": 2}),
    ("a.vtk", "PolyData", {"FileType": 2, "FileVersion": 42}),
    ("a.vtk", "UnstructuredGrid", {"FileVersion": 42}),
    ("a.vtp", "XMLPolyData", {}),
    ("a.vtp", "XMLPolyData", {"DataMode": 0}),
    ("a.vtp", "XMLPolyData", {"DataMode": 1, "CompressorType": 0, "HeaderType": 64}),
    ("a.vtp", "XMLPolyData", {"EncodeAppendedData": 0, "CompressorType": 2, "BlockSize": 128}),
    ("a.vtu", "XMLUnstructuredGrid", {"CompressorType": 3, "ByteOrder": 0}),
    ("a.stl", "STL", {}),
    ("a.stl", "STL", {"FileType": 2}),
    ("a.ply", "PLY", {"FileType": 1}),
    ("a.ply", "PLY", {"DataByteOrder": 1}),
    ("a.obj", "OBJ", {}),
]


@pytest.mark.parametrize(("name", "kind", "settings"), FILES, ids=str)
def test_faces_and_data_stay_and_normals_turn(name, kind, settings, vtk, carry, tmp_path):
    source = save(vtk, ball(vtk, "Grid" in kind), tmp_path / name, kind, **settings)
    before, after = (
        load(vtk, path, kind) for path in (source, carry(source, tmp_path / f"b{name}"))
    )
    assert np.allclose(corners(after), apply_matrix(MATRIX, corners(before)), atol=1e-4)
    pairs = [
        (before.GetPointData(), after.GetPointData()),
        (before.GetCellData(), after.GetCellData()),
    ]
    assert kind == "STL" or pairs[0][0].GetNormals()
    for old, new in pairs:
        assert new.GetNumberOfArrays() == old.GetNumberOfArrays()
        if old.GetScalars():
            assert np.array_equal(values(new.GetScalars()), values(old.GetScalars()))
        if old.GetNormals():
            turned = values(old.GetNormals()) @ np.linalg.inv(MATRIX[:3, :3])
            turned /= np.linalg.norm(turned, axis=1, keepdims=True)
            assert np.allclose(values(new.GetNormals()), turned, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "kind", "settings"), [FILES[n] for n in (1, 3, 4, 8, 9, 12, 13)], ids=str
)
@pytest.mark.filterwarnings("ignore:.* gets only the vertices and faces")
def test_each_format_becomes_another_and_back(name, kind, settings, vtk, carry, tmp_path):
    mesh = ball(vtk, "Grid" in kind)
    source = save(vtk, mesh, tmp_path / name, kind, **settings)
    back = carry(carry(source, tmp_path / "b.gii"), tmp_path / f"c{name}")
    found = load(vtk, back, "PolyData" if name == "a.vtk" else kind)
    assert np.allclose(corners(found), apply_matrix(MATRIX @ MATRIX, corners(mesh)), atol=1e-3)


def test_gifti_is_in_ras_and_keeps_its_data(carry, tmp_path):
    points = np.array([[-9, -8, 7], [-12, -8, 7], [-9, -11, 9]], np.float32)
    arrays = {"pointset": points, "triangle": np.int32([[0, 1, 2]]), "shape": np.float32([4, 5, 6])}
    listed = [nibabel.gifti.GiftiDataArray(data, intent) for intent, data in arrays.items()]
    nibabel.GiftiImage(darrays=listed).to_filename(tmp_path / "a.surf.gii")
    moved, faces, shape = nibabel.load(
        carry(tmp_path / "a.surf.gii", tmp_path / "b.gii")
    ).agg_data()
    assert np.allclose(moved * [-1, -1, 1], apply_matrix(MATRIX, points * [-1, -1, 1]), atol=1e-4)
    assert faces.tolist() == [[0, 1, 2]] and shape.tolist() == [4, 5, 6]


@pytest.mark.parametrize("mode", [0, 2])
def test_slicers_mark_of_ras_in_xml_is_honoured(mode, vtk, tmp_path):
    mesh, space = ball(vtk), vtk("StringArray")
    space.SetName("SPACE")
    space.InsertNextValue("RAS")
    mesh.GetFieldData().AddArray(space)
    found = read_points(save(vtk, mesh, tmp_path / "a.vtp", "XMLPolyData", DataMode=mode), 3)
    assert np.allclose(found.coordinates, values(mesh.GetPoints().GetData()) * [-1, -1, 1])


def test_what_another_format_drops_is_told(vtk, carry, tmp_path):
    source = save(vtk, ball(vtk), tmp_path / "a.vtk", "PolyData")
    for name, told in (("b.stl", "only the vertices and faces"), ("b.csv", "to keep the faces")):
        with pytest.warns(rx.RegistrationWarning, match=told):
            carry(source, tmp_path / name)


@pytest.mark.parametrize(
    ("name", "kind", "settings"), [FILES[n] for n in (0, 5, 9, 11, 13)], ids=str
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_text_as_windows_and_old_macs_save_it(name, kind, settings, newline, vtk, tmp_path):
    path = save(vtk, ball(vtk), tmp_path / name, kind, **settings)
    expected = read_points(path, 3)
    path.write_text(path.read_text("utf-8"), "utf-8-sig", newline=newline)
    found = read_points(path, 3)
    assert np.array_equal(found.coordinates, expected.coordinates)
    assert np.array_equal(found.mesh.faces(), expected.mesh.faces())


def test_a_face_that_is_no_list_of_numbers_is_blamed_on_its_file(carry, tmp_path):
    (tmp_path / "a.obj").write_text("v 1 1 1\nv 2 1 1\nv 1 2 1\nf 1 2 x\n")
    with pytest.raises(rx.InputError, match=r"Cannot read .*a\.obj"):
        carry(tmp_path / "a.obj", tmp_path / "b.csv")
