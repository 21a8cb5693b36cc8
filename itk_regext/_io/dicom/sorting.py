"""Gathering frames into volumes: by series, by layout (a scout among slices), then by repeat."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from itk_regext._io.dicom.files import have_the_same_pixels
from itk_regext._io.dicom.frames import Frame

SAME_PLANE = 0.005
"""In mm."""

_ALWAYS_APART = ("file", "component", "echo", "time")
"""Frames that differ in these are other volumes, even if motion correction has shifted them."""
_IN_SEQUENCE = ("time", "philips 96", "frame time")
"""These order volumes more surely than instance numbers do."""
_LABELS = {"component": ", {}", "echo time": ", echo at {:g} ms", "b-value": ", b = {:g}"}

Planes = dict[Frame, int]
"""For each frame, the number of its plane along the normal."""


class Volume(NamedTuple):
    frames: list[Frame]
    """In order along the normal."""
    label: str = ""
    """What tells it from its repeats."""
    lacking: int = 0
    """How many slices its repeats have and it has not."""
    is_doubtful: bool = False
    """Whether nothing tells to which repeat some of its slices belong."""


def into_volumes(frames: Iterable[Frame]) -> list[Volume]:
    series: dict[str, list[list[Frame]]] = defaultdict(list)
    for frame in sorted(_without_copies(frames), key=lambda f: (f.file.series, *f.order[1:])):
        groups = series[frame.file.series]
        group = next((group for group in reversed(groups) if _alike(group[0], frame)), None)
        if group is None:
            groups.append([frame])
        else:
            group.append(frame)
    return [volume for groups in series.values() for group in groups for volume in _repeats(group)]


def _without_copies(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Folders that were exported or unpacked twice hold each file twice."""
    seen: dict[Hashable, Frame] = {}
    are_copies = cache(have_the_same_pixels)
    for frame in frames:
        # Anonymisers may give many files one UID, so it alone tells nothing.
        traits = [value for trait, value in frame.traits.items() if trait != "file"]
        place = frame.order, frame.corner, frame.position.tobytes()
        first = seen.setdefault((frame.file.series, frame.file.instance, *place, *traits), frame)
        if first is frame or not are_copies(first.file, frame.file):
            yield frame


def _alike(first: Frame, other: Frame) -> bool:
    return (
        (first.shape, first.file.channels) == (other.shape, other.file.channels)
        and first.is_placed == other.is_placed
        and all(abs(a - b) < 1e-3 * a for a, b in zip(first.spacing, other.spacing, strict=True))
        and bool(np.abs(first.directions - other.directions).max() < 1e-3)
    )


def _planes(frames: list[Frame]) -> Planes:
    heights = np.array([frame.position for frame in frames]) @ frames[0].normal
    order = np.argsort(heights, kind="stable")
    tolerance = min(SAME_PLANE, 0.1 * min(frames[0].spacing))
    numbers = np.cumsum(np.diff(heights[order], prepend=heights.min()) > tolerance)
    return {frames[index]: int(number) for index, number in zip(order, numbers, strict=True)}


def _depth(frames: list[Frame], planes: Planes) -> int:
    """How often its most repeated plane comes."""
    return max(Counter(planes[frame] for frame in frames).values())


def _repeats(group: list[Frame]) -> list[Volume]:
    planes = _planes(group)
    parts = [list(planes)]
    traits = dict.fromkeys([*_ALWAYS_APART, *(trait for frame in group for trait in frame.traits)])
    for trait in (*traits, "path"):
        parts = [piece for part in parts for piece in _split(part, trait, planes)]
    volumes = [volume for part in parts for volume in _untangled(part, planes)]
    if len(volumes) == 1:
        return volumes
    most = max(len(volume.frames) for volume in volumes)
    differing = [
        trait for trait in _LABELS if len({each.frames[0].traits[trait] for each in volumes}) > 1
    ]
    return [
        volume._replace(
            label="".join(_LABELS[t].format(volume.frames[0].traits[t]) for t in differing),
            lacking=most - len(volume.frames),
        )
        for volume in _in_order(volumes, planes)
    ]


def _split(frames: list[Frame], trait: str, planes: Planes) -> list[list[Frame]]:
    """By a trait, if it is one of whole volumes. Some scanners give each slice a delay, say."""
    depth = _depth(frames, planes)
    if depth == 1 and trait not in _ALWAYS_APART:
        return [frames]
    by_value = defaultdict(list)
    for frame in frames:
        by_value[frame.file.path if trait == "path" else frame.traits.get(trait)].append(frame)
    parts = list(by_value.values())
    if sum(_depth(part, planes) for part in parts) == depth:
        return parts
    # Each part is in order of its planes.
    interleave = max(planes[part[0]] for part in parts) < min(planes[part[-1]] for part in parts)
    return parts if interleave and trait in _ALWAYS_APART else [frames]


def _untangled(frames: list[Frame], planes: Planes) -> list[Volume]:
    """Stations that overlap at their ends make no whole repeats, but each is an acquisition."""
    repeats = _by_turn(frames, planes)
    if len(repeats) == 1:
        return repeats
    stations = defaultdict(list)
    for frame in frames:
        stations[frame.traits["acquisition"]].append(frame)
    spans = {(planes[each[0]], planes[each[-1]]) for each in stations.values()}
    are_stacks = all(
        len(each) > 1
        and [planes[frame] - planes[each[0]] for frame in each] == list(range(len(each)))
        for each in stations.values()
    )
    if are_stacks and len(spans) == len(stations) and any(each.is_doubtful for each in repeats):
        return [Volume(each) for each in stations.values()]
    return repeats


def _by_turn(frames: list[Frame], planes: Planes) -> list[Volume]:
    """The first frame of each plane, then the second: for repeats that no trait tells apart."""
    at_plane = defaultdict(list)
    for frame in sorted(frames, key=lambda frame: (planes[frame], frame.order)):
        at_plane[planes[frame]].append(frame)
    depth = max(map(len, at_plane.values()))
    full = [each for each in at_plane.values() if len(each) == depth]
    repeats = [list(repeat) for repeat in zip(*full, strict=True)]
    rank = {plane: place for place, plane in enumerate(at_plane)}
    known = [{rank[planes[frame]]: frame.number for frame in repeat} for repeat in repeats]
    is_doubtful = False
    for plane, present in at_plane.items():
        if len(present) < depth:
            owners = [_owner(frame.number, rank[plane], known) for frame in present]
            if None in owners or len(set(owners)) < len(owners):
                is_doubtful = True
                continue
            for frame, owner in zip(present, owners, strict=True):
                repeats[owner or 0].append(frame)
    return [
        Volume(sorted(repeat, key=planes.__getitem__), is_doubtful=is_doubtful)
        for repeat in repeats
    ]


def _owner(number: float, plane: int, repeats: list[dict[int, float]]) -> int | None:
    """The one repeat whose numbering, on the planes that all have, goes on to this number."""

    def continues(known: dict[int, float]) -> bool:
        (first, low), *others = known.items()
        steps = {(high - low) / (last - first) for last, high in others} or {-1, 1}
        return len(steps) == (1 if others else 2) and number in {
            low + step * (plane - first) for step in steps
        }

    def surrounds(known: dict[int, float]) -> bool:
        return min(known.values()) < number < max(known.values())

    for fits in (continues, surrounds):
        owners = [place for place, known in enumerate(repeats) if fits(known)]
        if len(owners) == 1:
            return owners[0]
    return None


def _in_order(volumes: list[Volume], planes: Planes) -> list[Volume]:
    """By their frames on one plane that most of them have."""
    counts = Counter(planes[frame] for volume in volumes for frame in volume.frames)
    common = counts.most_common(1)[0][0]
    samples = [min(each.frames, key=lambda f: abs(planes[f] - common)) for each in volumes]
    keys: list[tuple[float, ...]] = [_turn(frame) for frame in samples]
    for trait in _IN_SEQUENCE:
        values = [str(frame.traits.get(trait, "")) for frame in samples]
        if len(set(values)) == len(values) and all(
            v.replace(".", "", 1).isdecimal() for v in values
        ):
            keys = [(float(value),) for value in values]
            break
    return [volumes[index] for index in sorted(range(len(volumes)), key=keys.__getitem__)]


def _turn(frame: Frame) -> tuple[Any, ...]:
    """Echoes may share their instance numbers, and a file may store its frames in any order."""
    dimensions = [value for trait, value in frame.traits.items() if trait.startswith("dimension")]
    traits = (frame.traits[trait] for trait in ("time", "echo", "echo time"))
    return (*frame.order[:-1], *traits, *dimensions, frame.order[-1])
