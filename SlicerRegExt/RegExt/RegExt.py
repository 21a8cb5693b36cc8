#!/usr/bin/env python-real
"""3D Slicer starts this script. It knows it for a module by the first line and by RegExt.xml."""

import importlib.util
import sys

# --no-deps keeps Slicer's own NumPy, SciPy and SimpleITK, and keeps out the itk package.
ADVICE = """\
The package itk-regext is not installed in Slicer's Python. Run this in Slicer's Python console,
with the path of the itk-regext wheel for Python {}.{} in place of WHEEL:

slicer.util.pip_install("--no-deps WHEEL click h5py imagecodecs isal Jinja2 MarkupSafe \
nibabel pydicom tifffile tqdm typing_extensions")
"""

if __name__ == "__main__":
    if importlib.util.find_spec("itk_regext") is None:
        sys.exit(ADVICE.format(*sys.version_info))

    from itk_regext._slicer.module import main

    sys.exit(main())
