"""What a DICOM file is, and whether it holds pixels."""

from __future__ import annotations

import gzip
import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from itk_regext._errors import InputError, RegistrationError
from itk_regext._io import damage
from itk_regext._io.dicom.elements import number, text, word
from itk_regext._io.notices import reason

_IMPLICIT, _EXPLICIT, _BIG_ENDIAN = (f"1.2.840.10008.1.2{end}" for end in ("", ".1", ".2"))
_DEFLATED = "1.2.840.10008.1.2.1.99"
_PIXEL_DATA = (0x7FE0, 0x0010)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_UNITS = {"GY": "Gy", "RELATIVE": "relative dose", "BQML": "Bq/ml", "HU": "HU"}


@dataclass(eq=False)
class File:
    path: Path
    header: Any
    """pydicom's, up to the pixels."""
    kind: str
    """The name of its SOP class."""
    modality: str
    title: str
    series: str
    instance: str
    has_pixels: bool
    frames: int
    shape: tuple[int, int]
    channels: int
    unit: str
    """Of its values."""
    header_bytes: int
    plain: tuple[int, str, int] | None = None
    """For uncompressed grey pixels: where they start, their type and how many of its bits count."""

    @property
    def has_lost_pixels(self) -> bool:
        return not self.has_pixels and ("Image" in self.kind or not self.kind)

    def forget_header(self) -> None:
        """Thousands of headers would take more memory than their pixels."""
        self.header = None


def opened(path: Path) -> Any:
    """Archives often zip each file."""
    return gzip.open(path) if _is_zipped(path) else path.open("rb")


def _is_zipped(path: Path) -> bool:
    return path.name.lower().endswith(".gz")


def is_dicom(path: Path) -> bool:
    """Old files have no preamble, and start with an element of group 2 or 8."""
    try:
        with opened(path) as stream:
            start = stream.read(132)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        return False
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}.") from None
    first_tag = rb"(\x02\0|\x08\0).\0|\0\x08\0."
    return start[128:132] == b"DICM" or re.match(first_tag, start, re.DOTALL) is not None


def read_dataset(stream: BinaryIO, *, stop_before_pixels: bool = False) -> Any:
    import pydicom

    dataset: Any = pydicom.dcmread(stream, force=True, stop_before_pixels=stop_before_pixels)
    if not word(dataset.file_meta, "TransferSyntaxUID"):
        is_implicit, is_little = dataset.original_encoding
        syntax = _IMPLICIT if is_implicit else _EXPLICIT if is_little else _BIG_ENDIAN
        dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def read_file(path: Path) -> File | None:
    """None for a stray file that only starts as DICOM does."""
    with opened(path) as stream:
        has_preamble = stream.read(132)[128:] == b"DICM"
        stream.seek(0)
        try:
            with damage.blamed_on(path):
                header = read_dataset(stream, stop_before_pixels=True)
                file = _describe(path, header, stream)
        except RegistrationError:
            if has_preamble:
                raise
            return None
    if not has_preamble and not file.instance and not file.has_pixels:
        return None
    return file


def has_palette(header: Any) -> bool:
    """Whether its pixels stand for colours. A segmentation's palette is only for display."""
    colours = word(header, "PhotometricInterpretation")
    return "PALETTE" in colours and word(header, "Modality") != "SEG"


def have_the_same_pixels(first: File, other: File) -> bool:
    """Each archive that a file passes through may write its header anew."""
    with opened(first.path) as one, opened(other.path) as two:
        one.seek(first.header_bytes)
        two.seek(other.header_bytes)
        while chunk := one.read(2**20):
            if chunk != two.read(2**20):
                return False
        return not two.read(1)


def _describe(path: Path, header: Any, stream: BinaryIO) -> File:
    from pydicom.uid import UID

    syntax = word(header.file_meta, "TransferSyntaxUID")
    place, following = stream.tell(), stream.read(12)
    if syntax == _DEFLATED:
        stream.seek(0)
        has_pixels = any(tag.group == _PIXEL_DATA[0] for tag in read_dataset(stream).keys())  # noqa: SIM118
    else:
        has_pixels = len(following) >= 8
    sop_class = word(header, "SOPClassUID") or word(header.file_meta, "MediaStorageSOPClassUID")
    shape = int(number(header, "Rows")), int(number(header, "Columns"))
    modality = word(header, "Modality")
    unit = word(header, "DoseUnits") or word(header, "Units") or word(header, "RescaleType")
    file = File(
        path,
        header,
        kind=UID(sop_class).name.removesuffix(" Storage") if sop_class else "",
        modality="".join(filter(str.isprintable, modality)),
        title=f"{modality} {text(header, 'SeriesDescription')}".strip(),
        series=word(header, "SeriesInstanceUID") or word(header, "SeriesNumber"),
        instance=word(header, "SOPInstanceUID"),
        has_pixels=has_pixels and all(shape),
        frames=max(1, int(number(header, "NumberOfFrames"))),
        shape=shape,
        channels=3 if has_palette(header) else int(number(header, "SamplesPerPixel", 1)),
        unit=_UNITS.get(unit, "HU" if modality == "CT" and not unit else ""),
        header_bytes=0 if syntax == _DEFLATED else place,
    )
    if not file.has_pixels:
        return file
    # Even a compressed frame takes a few bytes, and a frame of one bit takes one.
    if file.frames > 8 * path.stat().st_size * (
        1000 if syntax == _DEFLATED or _is_zipped(path) else 1
    ):
        raise damage.cut_short(path)
    bits = int(number(header, "BitsAllocated"))
    is_plain = syntax in (_IMPLICIT, _EXPLICIT) and file.channels == 1 and bits in (8, 16, 32)
    if is_plain and not _is_zipped(path) and struct.unpack_from("<HH", following) == _PIXEL_DATA:
        length = 8 if header.original_encoding[0] else 12
        if struct.unpack_from("<I", following, length - 4)[0] != _UNDEFINED_LENGTH:
            kind = f"<{'i' if number(header, 'PixelRepresentation') else 'u'}{bits // 8}"
            file.plain = place + length, kind, int(number(header, "BitsStored")) or bits
    return file
