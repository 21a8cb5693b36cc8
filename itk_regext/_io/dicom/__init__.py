"""DICOM files and folders. Frames are placed by their positions, never by their names.

`frames` says where each frame of a file lies, `sorting` gathers frames into volumes, `stacking`
puts a volume on a grid, and `pixels` decodes it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io import damage
from itk_regext._io.dicom import contours, frames, pixels, segmentation, sorting
from itk_regext._io.dicom.files import File, is_dicom, read_file
from itk_regext._io.dicom.stacking import Stack
from itk_regext._io.notices import hushed
from itk_regext._io.scan import ChoiceError, Part, Scan, Source, choice_lines, size_text

_MOST_LISTED = 30


def open_files(
    paths: Sequence[Path], home: Path, choice: int | None, like: Grid | None = None
) -> Source | None:
    """The image among `paths`, which are `home` or lie in it. None if none of them is DICOM.

    Contours are drawn on `like`.
    """
    found: list[frames.Frame] = []
    whole: list[Part] = []
    others: list[File] = []
    refusals: dict[tuple[str, str], InputError] = {}
    with hushed("pydicom"):
        for file in filter(None, map(read_file, filter(is_dicom, paths))):
            if not file.has_pixels:
                others.append(file)
                continue
            with damage.blamed_on(file.path):
                if file.modality == "SEG":
                    source = segmentation.open_file(file)
                    whole.append(Part(_title(file, source.shape), partial(replace, source)))
                    continue
                try:
                    found += frames.frames_of(file)
                except InputError as error:
                    # A sound file that we cannot use must not cost the folder's other series.
                    refusals.setdefault((file.series, file.title), error)
                file.forget_header()
    imaged = {frame.file.series for frame in found}
    for file in others:
        if file.has_lost_pixels and (file.series in imaged or not file.series or not found):
            raise InputError(
                f"{file.path} is a DICOM image without its pixels: it is truncated, or only a "
                "header. Copy or export it again, or leave it out."
            )
    if refusals and not found and not whole:
        raise next(iter(refusals.values()))
    whole += [
        Part(f"{title}, which cannot be read", partial(_refuse, error))
        for (_, title), error in refusals.items()
    ]
    with damage.blamed_on(home):
        volumes = sorting.into_volumes(found)
        if not volumes and not whole:
            return _open_without_pixels(others, home, choice, like)
        return _choose(volumes, whole, home, choice)


def _title(file: File, shape: tuple[int, ...]) -> str:
    return f"{file.title}, {size_text(shape)}"


def _refuse(error: InputError) -> Source:
    raise error


def _open_without_pixels(
    files: list[File], home: Path, choice: int | None, like: Grid | None
) -> Source | None:
    sets = [file for file in files if file.modality == "RTSTRUCT"]
    if len(sets) > 1:
        raise InputError(f"{home} holds {len(sets)} structure sets. Give the file of one.")
    if sets:
        with hushed("pydicom"):
            source = contours.open_file(sets[0], like)
        return source if choice is None else source.chosen(choice)
    if not files:
        return None
    if files[0].path != home:
        kinds = ", ".join(sorted({file.kind for file in files})[:5])
        raise InputError(f"{home} holds DICOM objects but no images: {kinds}. Give their images.")
    if "Directory" in files[0].kind:
        raise InputError(f"{home} is a DICOM directory, which only lists images. Give its folder.")
    raise InputError(
        f"{home} is a DICOM object of the kind {files[0].kind}, which holds no image. "
        "Give the images that it belongs to."
    )


def _choose(
    volumes: list[sorting.Volume], whole: list[Part], home: Path, choice: int | None
) -> Source:
    """`@n` counts every volume of every series, and then the segmentations."""
    stacks = [Stack.of(volume) for volume in volumes]

    def opener(number: int) -> Callable[[], Source]:
        return lambda: _open_stacks(stacks[number : number + 1], f"{home}@{number}", home)

    parts = [
        Part(_title(stack.file, stack.grid.shape) + volume.label, opener(number))
        for number, (volume, stack) in enumerate(zip(volumes, stacks, strict=True))
    ] + whole
    source = None
    if not stacks and len(whole) == 1:
        source = whole[0].open()
    elif not whole and all(stack.repeats(stacks[0]) for stack in stacks):
        source = _open_stacks(stacks, str(home), home)
        source = replace(source, parts=tuple(parts)) if len(stacks) > 1 else source
    if source is not None:
        return source if choice is None else source.chosen(choice)
    if choice is not None and choice < len(parts):
        return parts[choice].open()
    lines = choice_lines(str(home), [part.title for part in parts])
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"and so on, up to {home}@{len(parts) - 1}"]
    runs = sum(not one.repeats(other) for one, other in itertools.pairwise(stacks))
    count = bool(stacks) + runs + len(whole)
    raise ChoiceError(f"{home} holds {count} DICOM series. Choose one:", lines)


def _open_stacks(stacks: list[Stack], name: str, home: Path) -> Source:
    first = stacks[0]

    def load() -> Scan:
        decoder = pixels.Decoder()
        with damage.blamed_on(home), hushed("pydicom"):
            volumes = [stack.read(decoder, name) for stack in stacks]
        voxels = np.stack(volumes) if len(volumes) > 1 else volumes[0][None]
        return Scan(voxels, first.grid, name, timing=(0.0, first.frames[0].seconds or 1.0))

    file = first.file
    return Source(
        name,
        first.grid.shape,
        load,
        len(stacks),
        4 * file.channels,
        home,
        kind=f"DICOM {file.title} ({file.kind})" + (f", in {file.unit}" if file.unit else ""),
        grid=first.grid,
        unit="mm" if first.frames[0].is_sized else "pixels",
    )
