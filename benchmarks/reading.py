"""A folder of DICOM slices, read by us and by SimpleITK's series reader, which sorts them too.

The header is that of a real CT slice, which pydicom ships. The voxels are noise.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk

from itk_regext._io.images import read_image


def write_series(folder: Path, count: int, side: int) -> None:
    data = pydicom.dcmread(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm")
    data.Rows = data.Columns = side
    rng = np.random.default_rng(0)
    for number in range(count):
        data.SOPInstanceUID, data.InstanceNumber = f"1.2.3.{number + 1}", number + 1
        data.ImagePositionPatient = [0, 0, number / 2]
        data.PixelData = rng.integers(0, 4000, (side, side), np.int16).tobytes()
        data.save_as(folder / f"{number}.dcm")


def _by_simpleitk(folder: Path) -> sitk.Image:
    reader = sitk.ImageSeriesReader()
    reader.SetFileNames(reader.GetGDCMSeriesFileNames(str(folder)))
    return reader.Execute()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slices", type=int, default=2000)
    parser.add_argument("--side", type=int, default=256)
    options = parser.parse_args()
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        write_series(Path(scratch), options.slices, options.side)
        for read in (read_image, _by_simpleitk):
            began = time.perf_counter()
            read(Path(scratch))
            seconds.append(time.perf_counter() - began)
    ours, theirs = seconds
    print(f"ours {ours:.1f} s, SimpleITK {theirs:.1f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
