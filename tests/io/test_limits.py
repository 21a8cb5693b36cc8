import subprocess
import sys

import nibabel
import numpy as np
import pytest

import itk_regext as rx
from itk_regext._io import limits


def write_header(path, side):
    header = nibabel.Nifti1Header()
    header.set_data_shape((side,) * 3)
    header["vox_offset"] = 352
    path.write_bytes(header.binaryblock + bytes(999))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_under_a_2_gb_cap_what_is_too_large_is_refused_unread(tmp_path):
    write_header(tmp_path / "4000.nii", 4000)
    write_header(tmp_path / "300.nii", 300)
    (tmp_path / "long.csv").write_text("x,y,z\n" + "1,2,3\n" * (limits.MAX_ROWS + 1))
    script = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import itk_regext as rx
from itk_regext._io.points import read_points
for name in ("4000.nii", "300.nii", "long.csv"):
    try:
        read_points(name, 3) if name.endswith("csv") else rx.register(name, name)
    except rx.TooLargeError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    huge, large, long = done.stdout.splitlines()
    assert "4000 x 4000 x 4000" in huge and "GB" in huge and "downsample" in huge
    assert "GB are available" in large
    assert "1,000,000 rows" in long


def test_an_array_is_refused_before_it_is_copied():
    endless = np.broadcast_to(np.float32(1), (4000,) * 3)
    with pytest.raises(rx.TooLargeError):
        rx.register(endless, endless)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/memory.max": "3000",
                "job/memory.stat": "anon 1000\nfile 1500",
                "job/step/memory.max": "max",
            },
        ),
        (
            "4:memory:/job",
            {"memory/memory.limit_in_bytes": "3000", "memory/memory.stat": "total_rss 1000"},
        ),
    ],
)
def test_the_limit_of_a_control_group_counts(membership, files, tmp_path, monkeypatch):
    for name, text in {"self/cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_PROC", tmp_path)
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    assert limits.available_memory() == 2000
    monkeypatch.setenv("REGEXT_MEMORY_GB", "5")
    assert limits.available_memory() == 5e9
