"""The stated limits, and the memory at hand."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from itk_regext._errors import OptionError, TooLargeError
from itk_regext._io import windows
from itk_regext._io.scan import Source, size_text

MAX_VOXELS = 2**31 - 1
"""In one volume: the kernels address voxels with 32 bits."""
MAX_ROWS = 1_000_000
"""Points in a list, or rows in a table."""
MAX_VERTICES = 20_000_000
MAX_TEXT_BYTES = 256 * 2**20
MAX_DICOM_FILES = 50_000
MAX_DICOM_FRAMES = 200_000
"""In one file."""

MEMORY_VARIABLE = "REGEXT_MEMORY_GB"

_IN_PARTS = "With the extra large, register and apply take OME-Zarr and TIFF of any size."

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def require_room(task: str, needed: float, *sources: Source) -> None:
    """Refuse a `task` on `sources` that needs more bytes than there are."""
    largest = max(sources, key=lambda source: source.voxels)
    claim = f"{largest.name} has {size_text(largest.shape)} voxels"
    available = available_memory()
    if largest.voxels > MAX_VOXELS:
        raise TooLargeError(
            f"{claim}, past the limit of {MAX_VOXELS:,}: {task} would need about "
            f"{needed / 1e9:,.1f} GB of memory. Crop or downsample it, or mend its header. "
            f"{_IN_PARTS}"
        )
    if needed > available:
        raise TooLargeError(
            f"{claim}: {task} needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB are available. Crop or downsample it, ask for more "
            f"memory, or set {MEMORY_VARIABLE} to what you know to be there. {_IN_PARTS}"
        )


def too_large_to_hold(source: Source, shape: tuple[int, ...]) -> TooLargeError:
    return TooLargeError(
        f"Warped, {source.name} has {size_text(shape)} voxels, which do not fit in memory. Write "
        "it in chunks, to a name that ends in .ome.zarr or .ome.tif (with `regext apply`, or "
        "Result.save_warped), or choose a coarser grid with onto."
    )


def too_many_vertices(path: Path) -> TooLargeError:
    return TooLargeError(f"{path} is past the limit of {MAX_VERTICES:,} vertices. Decimate it.")


def available_memory() -> float:
    """The bytes that this process may still take: infinite where the system does not say."""
    if stated := os.environ.get(MEMORY_VARIABLE):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise OptionError(f"{MEMORY_VARIABLE} must be a number, not {stated!r}.") from None
    return max(0, min(_machine_room(), *_process_room(), *_cgroup_room(), math.inf))


def address_space_at_hand() -> int | None:
    """What this process has mapped, and what the machine has free."""
    mapped, room = _figure(_PROC / "self/status", "VmSize"), _machine_room()
    return int(mapped + room) if mapped and math.isfinite(room) else None


def _figure(path: Path, key: str = "") -> float | None:
    """The number after `key` at the start of a line."""
    with suppress(OSError):
        if found := re.search(rf"^{key}:?\s*(\d+)( kB)?", path.read_text(), re.MULTILINE):
            return int(found[1]) * (1024 if found[2] else 1)
    return None


def _machine_room() -> float:
    free = _figure(_PROC / "meminfo", "MemAvailable")
    if free is not None:
        return free + (_figure(_PROC / "meminfo", "SwapFree") or 0)
    if (room := windows.memory_room()) is not None:
        return room
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _process_room() -> Iterator[float]:
    try:
        import resource
    except ImportError:
        return
    for kind, usage in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - (_figure(_PROC / "self/status", usage) or 0)


def _cgroup_room() -> Iterator[float]:
    """Containers and cluster jobs set their limit on our control group or on one above it."""
    try:
        memberships = (_PROC / "self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:
            root, limit_file, usage = _CGROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file, usage = _CGROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / each for each in (own, *own.parents)):
            if (limit := _figure(folder / limit_file)) is not None:
                yield limit - (_figure(folder / "memory.stat", usage) or 0)
