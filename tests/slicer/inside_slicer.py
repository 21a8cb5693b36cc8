"""Runs the module through Slicer's own logic, in a Python that has slicer-core.

Slicer's code then parses the XML, writes the inputs, builds the arguments, starts the script, reads
its progress and loads its outputs. Usage: inside_slicer.py FOLDER, which holds job.json.
"""

import ctypes
import json
import sys
from pathlib import Path

import numpy as np
import slicer
import slicer_core
import vtk
from vtk.util.numpy_support import vtk_to_numpy

LPS = np.array([-1, -1, 1])


def describe_module(node, script, python):
    """What Slicer's module factory does. These C++ functions have no Python wrappers."""
    libraries = Path(slicer_core.__file__).parent
    parser = ctypes.CDLL(libraries / "third_party.libs" / "libModuleDescriptionParser.so")

    def string(text):
        made = ctypes.byref(ctypes.c_void_p())
        parser._ZNSsC1EPKcRKSaIcE(made, text.encode(), made)
        return made

    get = ctypes.CDLL(libraries / "libMRMLCLI.so")[
        "_ZN28vtkMRMLCommandLineModuleNode20GetModuleDescriptionEv"
    ]
    get.restype = ctypes.c_void_p
    description = ctypes.c_void_p(get(ctypes.c_void_p(int(node.__this__.split("_")[1], 16))))
    xml = string(script.with_suffix(".xml").read_text("utf-8"))
    assert (
        parser._ZN23ModuleDescriptionParser5ParseERKSsR17ModuleDescription(0, xml, description) == 0
    )
    parser._ZN17ModuleDescription7SetTypeERKSs(description, string("CommandLineModule"))
    parser._ZN17ModuleDescription11SetLocationERKSs(description, string(python))
    parser._ZN17ModuleDescription9SetTargetERKSs(description, string(str(script)))


def load(kind, path):
    node = scene.AddNewNodeByClass(kind)
    storage = scene.AddNewNodeByClass("vtkMRMLVolumeArchetypeStorageNode")
    storage.SetFileName(str(path))
    storage.SetSingleFile(True)
    assert storage.ReadData(node)
    return node


def initial_transform():
    """Undoes the turn that the test gave the moving volume, in Slicer's convention."""
    node = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    flip, matrix = np.diag([*LPS, 1]), vtk.vtkMatrix4x4()
    matrix.DeepCopy((flip @ np.linalg.inv(job["initial"]) @ flip).ravel())
    node.SetMatrixTransformToParent(matrix)
    return node


def point_list(points):
    node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    for point in np.multiply(points, LPS):
        node.AddControlPoint(vtk.vtkVector3d(*point))
    return node


def voxels(image):
    return vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1])


def resampled(moving, fixed, transform):
    """The moving volume under `transform`, on the fixed grid, as the slice views compute it."""
    to_ras, to_ijk = vtk.vtkMatrix4x4(), vtk.vtkMatrix4x4()
    fixed.GetIJKToRASMatrix(to_ras)
    moving.GetRASToIJKMatrix(to_ijk)
    chain = vtk.vtkGeneralTransform()
    for stage in (to_ijk, transform.GetTransformFromParent(), to_ras):
        chain.Concatenate(stage)
    reslice = vtk.vtkImageReslice()
    reslice.SetInputData(moving.GetImageData())
    reslice.SetResliceTransform(chain)
    reslice.SetInformationInput(fixed.GetImageData())
    reslice.SetInterpolationModeToLinear()
    reslice.Update()
    return voxels(reslice.GetOutput())


def mapped(transform, points):
    return np.array([transform.TransformDoublePoint(point) for point in points * LPS]) * LPS


def run(name, parameters):
    node = scene.AddNode(slicer.vtkMRMLCommandLineModuleNode())
    describe_module(node, Path(job["script"]), job["python"])
    transform = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    warped = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    nodes = {**inputs, "output_transform": transform, "warped_volume": warped}
    if name == "guided":
        nodes |= {key: point_list(points) for key, points in job["landmarks"].items()}
        nodes["fixed_channel_1"], nodes["moving_channel_1"] = list(inputs.values())[:2]
    for key, value in {**{key: each.GetID() for key, each in nodes.items()}, **parameters}.items():
        assert node.SetParameterAsString(key, value) or node.GetParameterAsString(key) == value, key
    logic.ApplyAndWait(node, False)
    said = {"output": node.GetOutputText(), "errors": node.GetErrorText()}
    said |= {key: node.GetParameterAsString(key) for key in ("verdict", "reasons", "chosen")}
    if node.GetStatus() & node.ErrorsMask:
        np.savez(folder / name, failed=True, **said)
        return
    points = np.array(job["points"])
    there = mapped(transform.GetTransformFromParent(), points)
    np.savez(
        folder / name,
        failed=False,
        there=there,
        back=mapped(transform.GetTransformToParent(), there),
        warped=voxels(warped.GetImageData()),
        resampled=resampled(inputs["moving_volume"], inputs["fixed_volume"], transform),
        **said,
    )


folder = Path(sys.argv[1])
job = json.loads((folder / "job.json").read_text("utf-8"))
scene = slicer.vtkMRMLScene()
scene.SetCacheManager(slicer.vtkCacheManager())
# The Markups module does this in the application.
scene.RegisterNodeClass(slicer.vtkMRMLMarkupsJsonStorageNode())
application = slicer.vtkSlicerApplicationLogic()
application.SetMRMLScene(scene)
application.SetTemporaryPath(str(folder))
application.CreateProcessingThread()
logic = slicer.vtkSlicerCLIModuleLogic()
logic.SetMRMLScene(scene)
logic.SetMRMLApplicationLogic(application)
inputs = {
    "fixed_volume": load("vtkMRMLScalarVolumeNode", folder / "fixed.nrrd"),
    "moving_volume": load("vtkMRMLScalarVolumeNode", folder / "moving.nrrd"),
    "fixed_mask": load("vtkMRMLLabelMapVolumeNode", folder / "mask.nrrd"),
    "initial_transform": initial_transform(),
}
try:
    for name, parameters in job["runs"].items():
        run(name, parameters)
finally:
    application.TerminateProcessingThread()
