import json
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from slicer_core import run_in_slicer

import itk_regext as rx
from itk_regext._io.points import PointList, read_points, write_points

POINTS = np.array([[1.5, -2, 3], [40, 5.25, -6]])
FCSV = (
    "# Markups fiducial file version = 4.10\n# CoordinateSystem = {}\n# columns = id,x,y,z,label\n"
)
VTK = "# vtk DataFile Version 3.0\n{}\n{}\nDATASET POLYDATA\nPOINTS {} float\n"


def markups(system, points, **extra):
    controls = [{"position": point, **extra} for point in points]
    return json.dumps({"markups": [{"coordinateSystem": system, "controlPoints": controls}]})


SPELLINGS = [
    "x,y,z\n1.5,-2,3\n40,5.25,-6",
    ",X,Y,Z\n1,1.5,-2,3\n2,40,5.25,-6\n",
    "Landmarks, case 7\n\nZ (mm);Y (mm);X (mm);\n3;−2;1,5;\n;;;\n-6;5,25;4E+1;\n",
    'label,r,a,s\n"a, b",-1.5,2,3\nc,-40,-5.25,-6\n',
    "# x y z\n 1.5  -2 3\n40 5.25 -6\n",
    "1.5, -2, 3\n40, 5.25, -6\n",
    "1,5 -2 3\n40 5,25 -6\n",
    "Points\nnose\t1.5\t-2\t3\near\t40\t5.25\t-6\n",
    "x,y,z,t\n1.5,-2,3,0\n40,5.25,-6,0\n",
    "point\n2\n1.5 -2 3\n40 5.25 -6\n",
    "Point\t0\t; InputIndex = [ 0 0 0 ]\t; OutputPoint = [ 1.5 -2 3 ]\n"
    "Point\t1\t; InputIndex = [ 0 0 0 ]\t; OutputPoint = [ 40 5.25 -6 ]\n",
    FCSV.format(0) + "a,-1.5,2,3,one\nb,-40,-5.25,-6,two\n",
    FCSV.format("LPS") + "a,1.5,-2,3,one\nb,40,5.25,-6,two\n",
    markups("RAS", [[-1.5, 2, 3], [-40, -5.25, -6]]),
    VTK.format("vtk output", "ASCII", 2) + "1.5 -2 3 40\n5.25 -6\nVERTICES 2 4\n1 0\n1 1\n",
    VTK.format("3D Slicer output. SPACE=RAS", "ASCII", 2) + "-1.5 2 3 -40 -5.25 -6",
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("points") / "list"

    def read_content(content, dimension=3):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_points(path, dimension)

    return read_content


@pytest.mark.parametrize("text", SPELLINGS)
def test_every_spelling_in_every_encoding_gives_the_same_points(read, text):
    for encoding, ending in (
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-le", "\r"),
    ):
        found = read(text.replace("\n", ending).encode(encoding))
        assert np.array_equal(found.coordinates, POINTS) and not found.are_indices


def test_binary_vtk(read):
    content = VTK.format("points", "BINARY", 2).encode() + POINTS.astype(">f4").tobytes()
    assert np.array_equal(read(content).coordinates, POINTS)
    with pytest.raises(rx.InputError, match="truncated"):
        read(content[:-2])


@pytest.mark.parametrize("text", ["index\n1\n4 5\n", "i,j\n4,5\n", "X [px],Y [px]\n4,5\n"])
def test_indices_are_known_as_such(read, text):
    found = read(text, 2)
    assert found.are_indices and found.coordinates.tolist() == [[4, 5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n1,5,2,3\n", "Line 2 .* decimal commas"),
        ("x,y,z\n1,2,3\n4,,6\n", "Line 3 .* nothing"),
        ("x,y,z\n1,2,nan\n", "'nan'"),
        ("x,y,z\n1,2,1e999\n", "not finite"),
        ('x,y,z\n"1,234",2,3\n', "decimals or thousands"),
        ("x;y;z\n1,5;2.5;3\n", "decimals or thousands"),
        ("x,y\n1,2\n", "2D points"),
        ("x,y,z,x,y,z\n1,2,3,4,5,6\n", "several columns"),
        ("x (cm),y (cm),z (cm)\n1,2,3\n", "in cm"),
        ("Points in RAS\nx,y,z\n1,2,3\n", "mentions RAS"),
        ("axis-0,axis-1,axis-2\n1,2,3\n", "Cannot tell the columns"),
        ("1,2,3,4\n2,3,4,5\n", "has 4 numbers"),
        ("1,2,3\n2,3,4,5\n", "more cells"),
        ("1,x,y3\n2,3,4\n", "Cannot tell the columns"),
        ("x,y,z\n", "no points"),
        (",x,y,z\n1,1,2,3\nMean,1,2,3\n", "Line 3 .* is a mean"),
        ("point\n3\n1 2 3\n", "declares 3"),
        (VTK.format("", "ASCII", 2) + "1 2 3 4\nVERTICES 2 4\n", "does not hold the 2 points"),
        (FCSV.format("IJK") + "a,1,2,3,b\n", "RAS or LPS"),
        (markups("LPS", [[0, 0, 0]], positionStatus="undefined"), "never placed"),
        (markups("LPS", [[0, 0, 0]])[:-9], "not a whole markups file"),
    ],
)
def test_what_is_doubtful_is_refused_with_the_cause(read, text, message):
    with pytest.raises(rx.InputError, match=message):
        read(text)


LISTS = st.integers(2, 3).flatmap(
    lambda d: st.lists(st.tuples(*[st.floats(-1e5, 1e5)] * d), min_size=1, max_size=5)
)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.mrk.json", "a.fcsv", "a.vtk", "a.txt"])
@given(points=LISTS, label=st.text('a1 ,;"#é', max_size=5))
def test_what_we_write_reads_back_exactly(tmp_path_factory, name, points, label):
    path = tmp_path_factory.getbasetemp() / name
    write_points(PointList(np.array(points), [label] * len(points)), path, overwrite=True)
    assert np.array_equal(read_points(path, len(points[0])).coordinates, points)


@settings(max_examples=150)
@given(
    points=LISTS,
    separator=st.sampled_from([",", ", ", ";", "\t", " "]),
    mark=st.sampled_from(".,"),
    style=st.sampled_from(["{:.3f}", "{:.0f}", "{:,.2f}", "{:+.4e}"]),
    has_header=st.booleans(),
)
def test_a_list_is_read_rightly_or_refused(read, points, separator, mark, style, has_header):
    marks = str.maketrans(".,", ".," if mark == "." else ",.")
    rows = [[style.format(value) for value in point] for point in points]
    header = ["xyz"[: len(points[0])]] * has_header
    text = "\n".join(separator.join(cell.translate(marks) for cell in row) for row in header + rows)
    is_plain = "," not in style and mark == "."
    with suppress(*[] if is_plain else [rx.InputError]):
        expected = [[float(cell.replace(",", "")) for cell in row] for row in rows]
        assert read(text, len(points[0])).coordinates.tolist() == expected


@settings(max_examples=300)
@given(st.sampled_from(SPELLINGS), st.integers(0, 150), st.integers(0, 9), st.binary(max_size=3))
def test_a_mangled_file_never_crashes(read, text, start, length, junk):
    content = text.encode()
    with suppress(rx.RegistrationError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = read(content[:start] + junk + content[start + length :]).coordinates
        assert found.shape[1] == 3 and np.isfinite(found).all()


def test_slicer_reads_our_markups_and_we_read_its_own(tmp_path):
    for name in ("ours.mrk.json", "ours.fcsv"):
        write_points(PointList(POINTS, ["nose, tip", "ear"]), tmp_path / name)
    script = """
        answer = []
        for ending, kind in (("mrk.json", "Json"), ("fcsv", "Fiducial")):
            node = scene.AddNode(slicer.vtkMRMLMarkupsFiducialNode())
            storage = scene.AddNode(getattr(slicer, f"vtkMRMLMarkups{kind}StorageNode")())
            storage.SetFileName(f"{folder}/ours.{ending}")
            assert storage.ReadData(node)
            answer.append([node.GetNthControlPointPosition(n) for n in range(2)])
            for system in (0, 1):
                storage.SetCoordinateSystem(system)
                storage.SetFileName(f"{folder}/slicer{system}.{ending}")
                assert storage.WriteData(node)
            node.UnsetNthControlPointPosition(1)
            storage.SetFileName(f"{folder}/unplaced.{ending}")
            assert storage.WriteData(node)
    """
    assert np.array_equal(run_in_slicer(script, folder=tmp_path), [POINTS * [-1, -1, 1]] * 2)
    for name in ("slicer0.fcsv", "slicer1.fcsv", "slicer0.mrk.json", "slicer1.mrk.json"):
        found = read_points(tmp_path / name, 3)
        assert np.array_equal(found.coordinates, POINTS) and found.labels == ["nose, tip", "ear"]
    for name in ("unplaced.fcsv", "unplaced.mrk.json"):
        with pytest.raises(rx.InputError, match="never placed"):
            read_points(tmp_path / name, 3)


def test_public_lists(data):
    assert read_points(data / "histology2d_birl/Rat-Kidney_HE.csv", 2).coordinates[0].tolist() == [
        63,
        309,
    ]
    liver = read_points(data / "liver_mri_eth/dataset18/exhMasterLMliver.vtk", 3).coordinates
    assert liver.shape == (32, 3) and liver[0].tolist() == [75.7609, 159.069, 84]
