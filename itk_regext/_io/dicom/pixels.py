"""The pixels of DICOM frames, decoded and scaled to their unit."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._io import damage
from itk_regext._io.dicom.elements import number, word
from itk_regext._io.dicom.files import File, has_palette, opened, read_dataset
from itk_regext._io.dicom.frames import Frame
from itk_regext._io.isolation import isolated

_SYNTAX = "1.2.840.10008.1.2."
_JPEG = ("4.50", "4.51", "4.53", "4.55", "4.57", "4.70")
_JPEG_LS = ("4.80", "4.81")
_JPEG_2000 = ("4.90", "4.91", "4.201", "4.202", "4.203")
_JPEG_XL = ("4.110", "4.112")
_RLE = "5"


class Decoder:
    """Keeps the last file's frames, since a file may serve many slices and volumes."""

    def __init__(self) -> None:
        self._file: File | None = None
        self._frames: NDArray[Any] = np.empty(0)

    def stored(self, frame: Frame) -> NDArray[Any]:
        """Shaped (rows, columns, channels)."""
        file, index = frame.file, frame.index
        with damage.blamed_on(file.path):
            plain = None if frame.has_lookup_table else file.plain
            if plain and file.frames > 1:
                return _plain(file, *plain, index)
            if file is not self._file:
                self._frames = _plain(file, *plain, 0)[None] if plain else _decoded(file)
                self._file = file
        (top, left), (rows, columns) = frame.corner, frame.shape
        return self._frames[index, top : top + rows, left : left + columns]

    def scaled(self, frames: Sequence[Frame]) -> NDArray[Any]:
        """Whole numbers stay whole, in a type that holds them."""
        first = self.stored(frames[0])
        voxels = np.empty((len(frames), *first.shape), first.dtype)
        for place, frame in enumerate(frames):
            plane = self.stored(frame)
            voxels = voxels.astype(np.promote_types(voxels.dtype, plane.dtype), copy=False)
            voxels[place] = plane
        scales = np.array([frame.scale for frame in frames])
        if (scales == (1, 0)).all() or voxels.shape[-1] > 1 or frames[0].has_lookup_table:
            return voxels
        kind: Any = voxels.dtype if voxels.dtype.kind == "f" else np.float32
        if voxels.dtype.kind != "f" and (scales == np.rint(scales)).all():
            ends = scales[:, :1] * (int(voxels.min()), int(voxels.max()), 0) + scales[:, 1:]
            reach = max(
                np.abs(ends).max(), np.abs(ends - scales[:, 1:]).max(), np.abs(scales).max()
            )
            kind = next((k for k in (np.int16, np.int32) if reach <= np.iinfo(k).max), kind)
        values = voxels.astype(kind, copy=False)
        slopes, intercepts = scales.T.astype(kind).reshape(2, -1, 1, 1, 1)
        if (slopes != 1).any():
            values *= slopes
        values += intercepts
        return values


def _plain(file: File, start: int, kind: str, bits: int, index: int) -> NDArray[Any]:
    count = file.shape[0] * file.shape[1]
    offset = start + index * count * np.dtype(kind).itemsize
    return _within(np.fromfile(file.path, kind, count, offset=offset), bits).reshape(*file.shape, 1)


def _within(values: NDArray[Any], bits: int) -> NDArray[Any]:
    """Without the bits above the stored ones, which may hold anything (PS3.5 8.1.1)."""
    if (spare := 8 * values.itemsize - bits) > 0:
        values <<= spare
        values >>= spare
    return values


def _decoded(file: File) -> NDArray[Any]:
    """All frames, shaped (frames, rows, columns, channels), as grey or RGB."""
    from pydicom import pixels

    with opened(file.path) as stream:
        dataset = read_dataset(stream)
    if not any(key in dataset for key in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise damage.cut_short(file.path)
    syntax = dataset.file_meta.TransferSyntaxUID
    colours = word(dataset, "PhotometricInterpretation")
    if not colours:
        dataset.PhotometricInterpretation = "RGB" if file.channels == 3 else "MONOCHROME2"
    for key, usual in (("SamplesPerPixel", 1), ("PixelRepresentation", 0)):
        if key not in dataset and "PixelData" in dataset:
            setattr(dataset, key, usual)
    dataset.NumberOfFrames = file.frames
    if not syntax.is_transfer_syntax or syntax.is_encapsulated:
        array = _decompressed(file, dataset, syntax.removeprefix(_SYNTAX), colours)
    else:
        array = pixels.pixel_array(dataset, allow_excess_frames=False)
    if has_palette(dataset):
        array = pixels.apply_color_lut(array, dataset)[..., :3]
    elif "ModalityLUTSequence" in dataset:
        array = pixels.apply_modality_lut(array, dataset)
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    return array.reshape(file.frames, *file.shape, file.channels)


def _unpacked(
    packed: list[bytes], kind: str, shape: tuple[int, ...], decode: Callable[[bytes], NDArray[Any]]
) -> NDArray[Any]:
    return np.stack([decode(each).astype(kind, copy=False) for each in packed]).reshape(shape)


def _decode_lenient_jpeg(packed: bytes) -> NDArray[Any]:
    import imagecodecs

    return imagecodecs.jpegsof3_decode(packed)


def _decompressed(file: File, dataset: Any, syntax: str, colours: str) -> NDArray[Any]:
    from pydicom import encaps, pixels

    samples, size = int(number(dataset, "SamplesPerPixel", 1)), int(dataset.BitsAllocated + 7) // 8
    decode = _codec(file, dataset, syntax, colours, (*file.shape, samples), size)
    packed = list(encaps.generate_frames(dataset.PixelData, number_of_frames=file.frames))
    kind = f"{'i' if number(dataset, 'PixelRepresentation') else 'u'}{size}"
    unpack = partial(_unpacked, packed[: file.frames], kind, (file.frames, *file.shape, samples))
    try:
        array = unpack(decode)
    except RuntimeError:
        if syntax not in ("4.57", "4.70"):
            raise
        # Some scanners' lossless JPEG breaks the rules. This decoder bears it, but checks little.
        expected = file.frames * file.shape[0] * file.shape[1] * samples * size
        array = isolated(partial(unpack, _decode_lenient_jpeg), file.path, expected)
    if samples == 1:
        return _within(array, int(number(dataset, "BitsStored")) or 8 * size)[..., 0]
    if colours.startswith("YBR_FULL") and syntax in (_RLE, *_JPEG_LS, *_JPEG_2000):
        return np.asarray(pixels.convert_color_space(array, "YBR_FULL", "RGB"))
    return array


def _codec(
    file: File, dataset: Any, syntax: str, colours: str, shape: tuple[int, int, int], size: int
) -> Callable[[bytes], NDArray[Any]]:
    import imagecodecs

    def jpeg(packed: bytes) -> NDArray[Any]:
        # Lossless JPEG holds what the header says. A lossy stream says itself, if it has a marker.
        is_told = b"JFIF\0" in packed[:32] or b"\0\x0eAdobe" in packed[:256]
        if shape[2] == 1 or (is_told and syntax in ("4.50", "4.51")):
            return np.asarray(imagecodecs.jpeg8_decode(packed))
        space = "RGB" if colours == "RGB" else "YCbCr"
        return np.asarray(imagecodecs.jpeg8_decode(packed, colorspace=space, outcolorspace="RGB"))

    def jpeg_ls(packed: bytes) -> NDArray[Any]:
        plane = np.asarray(imagecodecs.jpegls_decode(packed))
        return np.moveaxis(plane, 0, -1) if plane.ndim == 3 and plane.shape != shape else plane

    def run_lengths(packed: bytes) -> NDArray[Any]:
        """One PackBits segment for each byte of each sample, the highest first (PS3.5 annex G)."""
        count, *starts = struct.unpack_from("<16I", packed)
        spans = zip(starts[:count], [*starts[1:count], len(packed)], strict=True)
        planes = [_unpacked_bits(packed[a:b], shape[0] * shape[1]) for a, b in spans]
        return np.stack(planes, -1).view(f">u{size}")

    for syntaxes, decode in (
        (_JPEG, jpeg),
        (_JPEG_LS, jpeg_ls),
        (_JPEG_2000, imagecodecs.jpeg2k_decode),
        ((_RLE,), run_lengths),
    ):
        if syntax in syntaxes:
            return decode
    if syntax in _JPEG_XL:
        return imagecodecs.jpegxl_decode
    raise InputError(
        f"{file.path} is compressed as {dataset.file_meta.TransferSyntaxUID.name}, which cannot be "
        "decoded here. Export it uncompressed."
    )


def _unpacked_bits(segment: bytes, count: int) -> NDArray[np.uint8]:
    import imagecodecs

    # A segment may end in a byte of padding, which would start a run that has no content.
    return np.frombuffer(imagecodecs.packbits_decode(segment + b"\x80\x80"), np.uint8, count)
