"""Small sound files of every format that we read, each with the call that reads all of it."""

import shutil
from pathlib import Path

import dicoms
import nibabel
import numpy as np
import PIL.Image
import pydicom
import SimpleITK as sitk
import tifffile
from anatomy import FLIP, random_anatomy

from itk_regext._foundation.grid import Grid
from itk_regext._io import images, initial, summary
from itk_regext._io.points import PointList, read_points, write_points

HEAD = random_anatomy(0, "uint16", (3, 4, 6))
GRID = Grid.unit((6, 6, 6))
NOISE = np.random.default_rng(0).integers(0, 255, (16, 16, 3), np.uint8)

_TEXTS = {
    "text.nrrd": "NRRD0004\ntype: short\ndimension: 3\nsizes: 2 2 2\nspacings: 1 2 3\n"
    'axis mins: 0 0 0\nunits: "m" "m" "m"\nline skip: 1\nencoding: txt\n\nx\n1 2 3 4 5 6 7 8\n',
    "tensor.nrrd": "NRRD0005\ntype: float\ndimension: 4\nspace: RAS\nsizes: 6 1 1 1\n"
    "kinds: 3D-symmetric-matrix space space space\nspace directions: none (1,0,0) (0,1,0) (0,0,1)\n"
    "measurement frame: (1,0,0) (0,1,0) (0,0,1)\nencoding: text\n\n1 2 3 4 5 6\n",
    "plate.tfm": "#Insight Transform File V1.0\nTransform: InverseThinPlateSplineKernelTransform"
    "_double_3_3\nParameters: 0 0 0 9 0 0 0 9 0 0 0 9\nFixedParameters: 1 0 0 9 1 0 0 9 1 0 0 9\n",
    "a.xfm": "MNI Transform File\nTransform_Type = Linear;\nInvert_Flag = True;\n"
    "Linear_Transform = 1 0 0 1 0 1 0 2 0 0 1 3;\n",
    "a.obj": "v 0 0 0\nv 1 0 0\nv 0 1 0\nvn 0 0 1\nf 1//1 2//1 -1//1\n",
    "normals.vtk": "# vtk DataFile Version 5.1\nx\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n"
    "0 0 0 1 0 0 0 1 0\nPOLYGONS 2 3\nOFFSETS vtktypeint64\n0 3\nCONNECTIVITY vtktypeint64\n0 1 2\n"
    "CELL_DATA 1\nNORMALS n float\n0 0 1\nPOINT_DATA 3\nNORMALS n float\n0 0 1 0 0 1 0 0 1\n",
    "packed.vtp": '<VTKFile type="PolyData" compressor="vtkZLibDataCompressor"><PolyData>'
    '<Piece NumberOfPoints="1"><Points><DataArray type="Float32" format="appended" offset="0"/>'
    '</Points></Piece></PolyData><AppendedData encoding="base64">'
    "_AQAAAACAAAAMAAAACwAAAA==eJxjYEAAAAAMAAE=</AppendedData></VTKFile>",
}


def _image(path):
    summary.describe(str(path))
    for part in images.open_image(path).parts[:2]:
        images.read_source(part.open())


def _series(path):
    images.read_image(path.parent)


def _transform(path):
    initial.to_mapping(path, GRID)


def _points(path):
    found = read_points(path, 3)
    for name in (f"moved{path.suffix}", "moved.ply", "moved.csv"):
        write_points(found, path.with_name(name), overwrite=True, move=lambda points: points)


def _volumes(folder):
    series = nibabel.Nifti1Image(np.array([HEAD.voxels] * 2).T, FLIP @ HEAD.to_lps)
    series.set_qform(series.affine, 1)
    series.to_filename(folder / "series.nii")
    nibabel.Nifti2Image(HEAD.voxels.T, series.affine).to_filename(folder / "second.nii")
    nibabel.AnalyzeImage(HEAD.voxels.T.astype("i2"), FLIP).to_filename(folder / "analyze.hdr")
    for name in ("a.nii.gz", "a.nrrd", "b.nhdr", "a.mha", "a.mhd", "a.mgh", "a.mnc"):
        images.write_image(HEAD.as_sitk(), folder / name)
    for name in ("a.gipl", "a.vtk"):
        images.write_image(HEAD.voxels, folder / name)
    images.write_image(series, folder / "a.seq.nrrd")
    shutil.copy(Path(nibabel.__file__).parent / "tests/data/minc1_1_scale.mnc", folder)


def _pictures(folder):
    sizes = {"axes": "ZCYX", "unit": "um", "spacing": 2, "PhysicalSizeX": 0.5}
    stack = np.stack([HEAD.voxels] * 2, 1)
    tifffile.imwrite(folder / "imagej.tif", stack, imagej=True, resolution=(2, 2), metadata=sizes)
    tifffile.imwrite(folder / "a.ome.tif", stack, metadata=sizes | {"UUID": "0"}, bigtiff=True)
    for name in ("lzw", "jpeg", "jpeg2000", "packbits"):
        tifffile.imwrite(
            folder / f"{name}.tif", NOISE, compression=name, tile=(16, 16), metadata=None
        )
    for name in ("a.png", "a.jpg", "a.bmp", "palette.tif"):
        PIL.Image.fromarray(NOISE[:4]).convert("RGB" if "jpg" in name else "P").save(folder / name)


def _dicom(folder):
    frames = [(k, HEAD.voxels[k], {}) for k in range(3)]
    square = [[HEAD.at(i, j, k) for i, j in ((0, 0), (4, 0), (4, 3))] for k in (0, 1)]
    labels = dicoms.enhanced(HEAD, frames)
    labels.Modality, labels.SegmentationType = "SEG", "LABELMAP"
    labels.SegmentSequence = dicoms.item(SegmentNumber=1, SegmentLabel="liver")
    for name, made in {
        "enhanced": dicoms.enhanced(HEAD, frames),
        "mosaic": dicoms.mosaic(HEAD),
        "dose": dicoms.dose(HEAD),
        "contours": dicoms.structure_set({(1, "body"): square}),
        "labels": labels,
    }.items():
        made.save_as(folder / f"{name}.dcm", enforce_file_format=True)
    samples = Path(pydicom.__file__).parent / "data/test_files"
    for name in (
        *("MR_small_RLE", "MR_small_jp2klossless", "MR_small_jpeg_ls_lossless", "image_dfl"),
        *("SC_rgb_small_odd_jpeg", "SC_rgb_jpeg_gdcm", "SC_rgb_small_odd_big_endian"),
    ):
        shutil.copy(samples / f"{name}.dcm", folder)


def _transforms(folder):
    field = sitk.GetImageFromArray(np.full((3, 3, 3, 3), 0.5), isVector=True)
    sitk.WriteImage(field, str(folder / "field.nii"))
    spline = sitk.BSplineTransformInitializer(field, [1, 1, 1])
    both = sitk.CompositeTransform([sitk.Euler3DTransform(), spline])
    for name, transform in (("a.mat", sitk.AffineTransform(3)), ("a.tfm", both), ("a.h5", both)):
        sitk.WriteTransform(transform, str(folder / name))


def _point_lists(folder):
    mesh = read_points(folder / "a.obj", 3)
    for ending in ("stl", "ply", "gii", "vtu"):
        write_points(mesh, folder / f"a.{ending}")
    for ending in ("csv", "txt", "fcsv", "mrk.json"):
        write_points(PointList(mesh.coordinates, "abc"), folder / f"a.{ending}")


def write(folder):
    """Each file's path, and the function to call on it."""
    found = []
    for fill, read, endings in (
        (_volumes, _image, (".nrrd",)),
        (_pictures, _image, ()),
        (_dicom, _image, ()),
        (_transforms, _transform, (".tfm", ".xfm")),
        (_point_lists, _points, (".obj", ".vtk", ".vtp")),
    ):
        home = folder / fill.__name__
        home.mkdir()
        for name in (name for name in _TEXTS if name.endswith(endings)):
            (home / name).write_text(_TEXTS[name])
        fill(home)
        found += [
            (path, read) for path in sorted(home.iterdir()) if path.suffix not in (".raw", ".img")
        ]
    return [*found, (dicoms.save(dicoms.slices(HEAD), folder / "series") / "IM0_0", _series)]
