"""Running `regext` as a user does, on the demo's pair."""

import subprocess
import sys

import SimpleITK as sitk

from itk_regext._cli import main
from itk_regext._demo import make_pair

COMMAND = (sys.executable, "-m", "itk_regext")


def regext(*arguments):
    """In this process, which is quick. Gives the exit status."""
    return main([str(each) for each in arguments])


def regext_apart(*arguments, **how):
    """In a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False, **how)


def write_pair(folder, size=32, dimension=2, seed=0):
    """Gives the paths of the fixed and moving images. Their labels lie beside them."""
    pair = make_pair(size, dimension, seed)
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("fixed", "moving", "fixed_labels", "moving_labels"):
        sitk.WriteImage(getattr(pair, name), str(folder / f"{name}.nii.gz"))
    return folder / "fixed.nii.gz", folder / "moving.nii.gz"


def snapshot(folder):
    """Everything below `folder`, hidden or not, with the files' bytes."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
