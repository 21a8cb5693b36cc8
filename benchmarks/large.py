"""Time, peak memory and error on images larger than memory, which it makes, with a known field.

    python -m benchmarks.large volume 1000
    python -m benchmarks.large slide 30000
    python -m benchmarks.large volume 320 --memory 3,20

It runs `regext register` and `regext apply`, once for each REGEXT_MEMORY_GB in --memory. With
enough memory the run is on the whole images, which is the peer. The peak is the most that the
command and its workers held together. The two largest cases each need about 8 GB of disk.
Other flags, such as --preset fast, go to `regext register`.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import itk_regext as rx
from benchmarks.large_pairs import Specimen, write_slides, write_volumes


def _measured(memory: float, *arguments: object) -> dict[str, float]:
    def cpu() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began, cpu_before, peak = time.perf_counter(), cpu(), 0
    command = [sys.executable, "-m", "itk_regext", *map(str, arguments), "--quiet"]
    process = psutil.Popen(command, env=os.environ | {"REGEXT_MEMORY_GB": str(memory)})
    family, turn = [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            if (turn := turn + 1) % 20 == 1:
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return {
        "seconds": time.perf_counter() - began,
        "cpu": cpu() - cpu_before,
        "peak_gb": peak / 1e9,
    }


def _gigabytes(path: Path) -> float:
    return sum(each.stat().st_size for each in (path, *path.rglob("*"))) / 1e9


def _as_others_read(path: Path) -> dict[str, object]:
    if path.is_dir():
        import ngff_zarr

        levels = ngff_zarr.from_ngff_zarr(str(path), validate=False).images
        finest = levels[0]
        shapes, scale = [each.data.shape for each in levels], (finest.scale, finest.axes_units)
        return {"levels": shapes, "scale": scale}
    import tifffile

    with tifffile.TiffFile(path) as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        scale = pixels["PhysicalSizeX"], pixels["PhysicalSizeXUnit"]
        return {"levels": [each.shape for each in file.series[0].levels], "scale": scale}


def _tell(step: str, figures: dict[str, object]) -> None:
    rounded = {k: float(f"{v:.3g}") if isinstance(v, float) else v for k, v in figures.items()}
    print(step, json.dumps(rounded, ensure_ascii=False), flush=True)


def run(given: argparse.Namespace, flags: list[str], folder: Path) -> None:
    is_volume = given.kind == "volume"
    specimen = Specimen((given.size,) * (3 if is_volume else 2))
    ending = ".ome.zarr" if is_volume else ".ome.tif"
    fixed, moving, warped = (folder / (name + ending) for name in ("fixed", "moving", "warped"))
    saved, stamp = folder / "result", folder / f"{given.kind}-{given.size}"
    if not stamp.exists():
        (write_volumes if is_volume else write_slides)(specimen, fixed, moving)
        stamp.touch()
    points, truth = specimen.landmarks()

    def error(found: np.ndarray) -> np.ndarray:
        return np.linalg.norm(found - truth, axis=1) / specimen.grid.voxel_size

    _tell("made", {"voxels": specimen.grid.voxels, "error": float(error(points).mean())})
    for memory in map(float, given.memory.split(",")):
        spent = _measured(memory, "register", fixed, moving, "-o", saved, *flags)
        result = rx.load(saved)
        errors = error(result.points_to_moving(points))
        figures = {
            "ns/voxel": 1e9 * spent["cpu"] / specimen.grid.voxels,
            "error": float(errors.mean()),
            "error_99": float(np.quantile(errors, 0.99)),
            "folds": result.quality.folded_voxels,
            "disk_gb": _gigabytes(saved),
            "verdict": result.verdict,
            **{name: result.settings.get(name) for name in ("method", "measure", "blocks")},
        }
        _tell(f"register in {memory:g} GB", spent | figures)
        if not given.no_apply:
            spent = _measured(memory, "apply", saved, moving, "-o", warped, "--overwrite")
            figures = {"disk_gb": _gigabytes(warped), **_as_others_read(warped)}
            _tell(f"apply in {memory:g} GB", spent | figures)
        shutil.rmtree(saved)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("kind", choices=("volume", "slide"))
    parser.add_argument("size", type=int, help="The voxels along each side.")
    parser.add_argument("--memory", default="3", help="In GB, with commas between several.")
    parser.add_argument(
        "--keep", type=Path, help="An empty folder, to keep the pair for next time."
    )
    parser.add_argument("--no-apply", action="store_true")
    given, flags = parser.parse_known_args()
    if given.keep:
        run(given, flags, given.keep)
        return
    # Here, since the usual temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=".") as folder:
        run(given, flags, Path(folder))


if __name__ == "__main__":
    main()
