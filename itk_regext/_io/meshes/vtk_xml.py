"""VTK's XML files of meshes, .vtp and .vtu. Only their points and normals change."""

from __future__ import annotations

import base64
import copy
import lzma
import re
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Points
from itk_regext._io import limits
from itk_regext._io.meshes.base import (
    POLYGON_CELLS,
    Faces,
    Mesh,
    Turn,
    as_lines,
    as_text,
    cell_centres,
    stated_space,
    unstripped,
)

_END = b"</VTKFile>"
_POLYGON = 7
_VERTEX = 1


class _File:
    def __init__(self, content: bytes, path: Path) -> None:
        # Appended data may be raw bytes, which are no XML.
        found = re.search(rb"<AppendedData([^>]*)>\s*_", content)
        self.path = path
        self.root = ElementTree.fromstring(content[: found.start()] + _END if found else content)
        self.tail = content[found.start() :] if found else _END + b"\n"
        self.appended = content[found.end() :] if found else b""
        self.is_raw = found is not None and b"raw" in found[1]
        self.order: Any = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.counter = self._type(self.root.get("header_type", "UInt32"))

    def _type(self, name: str) -> np.dtype[Any]:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)|String", name):
            raise ValueError(f"it has numbers of the type {name[:40]!r}")
        return np.dtype("u1" if name == "String" else name.lower()).newbyteorder(self.order)

    def values(self, array: Element | None) -> NDArray[Any]:
        if array is None:
            return np.empty(0)
        kind, form = self._type(array.attrib["type"]), array.get("format", "ascii")
        text = "".join([array.text or "", *(child.tail or "" for child in array)])
        if form == "ascii":
            return np.array(text.split(), float)
        if form == "binary":
            return np.frombuffer(self._unpacked(_from_base64(text.encode())), kind)
        start = int(array.attrib["offset"])
        if self.is_raw:
            return np.frombuffer(self._unpacked(self.appended[start:]), kind)
        starts = (int(each.get("offset", 0)) for each in self.root.iter())
        end = min((each for each in starts if each > start), default=self.appended.rfind(b"</App"))
        return np.frombuffer(self._unpacked(_from_base64(self.appended[start:end])), kind)

    def _unpacked(self, block: bytes) -> bytes:
        """After its length, or after the count and the lengths of its compressed parts."""
        width, compressor = self.counter.itemsize, self.root.get("compressor", "")
        first = int(np.frombuffer(block, self.counter, 1)[0])
        if first > len(block):
            raise ValueError("an array is longer than the file")
        if not compressor or not first:
            return block[width : width + first]
        _, usual, last, *lengths = np.frombuffer(block, self.counter, 3 + first).tolist()
        sizes = [usual] * (first - 1) + [last or usual]
        if sum(sizes) > 8 * limits.MAX_TEXT_BYTES:
            raise limits.too_many_vertices(self.path)
        parts, place = [], width * (3 + first)
        for length, size in zip(lengths, sizes, strict=True):
            parts.append(_decompressed(block[place : place + length], size, compressor))
            place += length
        return b"".join(parts)

    def cells(self, piece: Element, tag: str) -> list[Any]:
        vertices, ends = (
            self.values(piece.find(f"{tag}/*[@Name='{name}']")).astype(int)
            for name in ("connectivity", "offsets")
        )
        return np.split(vertices, ends)[:-1]

    def faces(self, piece: Element) -> list[Any]:
        codes = self.values(piece.find("Cells/*[@Name='types']"))
        cells = zip(self.cells(piece, "Cells"), codes, strict=True)
        found = self.cells(piece, "Polys") + unstripped(self.cells(piece, "Strips"))
        return found + [cell for cell, code in cells if code in POLYGON_CELLS]


def _from_base64(text: bytes) -> bytes:
    """An array's header may be encoded, and so padded, apart from its values."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))


def _decompressed(packed: bytes, size: int, compressor: str) -> bytes:
    if "LZ4" in compressor:
        import imagecodecs

        part = bytes(imagecodecs.lz4_decode(packed, out=max(size, 1)))
    else:
        unpacker: Any = lzma.LZMADecompressor() if "LZMA" in compressor else zlib.decompressobj()
        part = unpacker.decompress(packed, size + 1)
    if len(part) != size:
        raise ValueError("an array does not have the length that it declares")
    return part


def parse(content: bytes, path: Path) -> Mesh:
    file = _File(content, path)
    pieces = [each for each in file.root.iter("Piece") if int(each.attrib["NumberOfPoints"])]
    places = [file.values(each.find("Points/*")).astype(float).reshape(-1, 3) for each in pieces]
    if [len(each) for each in places] != [int(each.attrib["NumberOfPoints"]) for each in pieces]:
        raise ValueError("it does not hold the points that it declares")
    starts = np.cumsum([0, *map(len, places)])

    def faces() -> Faces:
        pairs = zip(pieces, starts, strict=False)
        return [start + face for piece, start in pairs for face in file.faces(piece)]

    def rewritten(moved: Points, turn: Turn) -> bytes:
        new: dict[Element | None, Points] = {}
        for piece, old, start in zip(pieces, places, starts, strict=False):
            new[piece.find("Points/*")] = moved[start : start + len(old)]
            for data in piece.findall("*[@Normals]"):
                for array in (each for each in data if each.get("Name") == data.get("Normals")):
                    normals = file.values(array).astype(float).reshape(-1, 3)
                    is_on_cells = data.tag == "CellData"
                    at = cell_centres(old, file.faces(piece), len(normals)) if is_on_cells else old
                    new[array] = turn(at, normals)
        root = copy.deepcopy(file.root)
        for original, array in list(zip(file.root.iter(), root.iter(), strict=True)):
            if original in new:
                _put(array, new[original])
        return bytes(ElementTree.tostring(root).removesuffix(_END) + file.tail)

    # 3D Slicer keeps the space in an array of text.
    space = file.values(file.root.find(".//FieldData/*[@Name='SPACE']")).astype(np.uint8).tobytes()
    has_more = any(
        piece.find("PointData/*") is not None
        or piece.find("CellData/*") is not None
        or piece.find("Cells") is not None
        or piece.get("NumberOfLines", "0").strip() != "0"
        for piece in pieces
    )
    vertices = np.concatenate([np.empty((0, 3)), *places])
    ending = ".vtu" if file.root.get("type") == "UnstructuredGrid" else ".vtp"
    return Mesh(ending, vertices, stated_space(b"SPACE=" + space), faces, rewritten, has_more)


def _put(array: Element, values: Points) -> None:
    """As text, so that the offsets of the appended arrays stay right."""
    name, is_single = array.get("Name", "Points"), array.get("type") == "Float32"
    array.clear()
    kind = "Float32" if is_single else "Float64"
    array.attrib = {"type": kind, "Name": name, "NumberOfComponents": "3", "format": "ascii"}
    array.text = as_lines(values).decode()


def compose_polydata(vertices: Points, faces: Faces) -> bytes:
    return _compose(vertices, faces, b"PolyData", b"Polys" if len(faces) else b"Verts")


def compose_grid(vertices: Points, faces: Faces) -> bytes:
    return _compose(vertices, faces, b"UnstructuredGrid", b"Cells")


def _compose(vertices: Points, faces: Faces, dataset: bytes, tag: bytes) -> bytes:
    cells = faces if len(faces) else np.arange(len(vertices))[:, None]
    arrays = {
        b"connectivity": b"\n".join(map(as_text, cells)),
        b"offsets": as_text(np.cumsum([len(cell) for cell in cells])),
    }
    if tag == b"Cells":
        arrays[b"types"] = as_text([_POLYGON if len(faces) else _VERTEX] * len(cells))
    lines = [
        b'<VTKFile type="%b" version="0.1">\n<%b>\n<FieldData>' % (dataset, dataset),
        b'<Array type="String" Name="SPACE" NumberOfTuples="1" format="ascii">',
        as_text(b"LPS\0") + b"</Array>\n</FieldData>",
        b'<Piece NumberOfPoints="%d" NumberOf%b="%d">' % (len(vertices), tag, len(cells)),
        b'<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">',
        as_lines(vertices),
        b"</DataArray></Points>\n<%b>" % tag,
        *(
            b'<DataArray type="Int32" Name="%b" format="ascii">\n%b\n</DataArray>' % each
            for each in arrays.items()
        ),
        b"</%b>\n</Piece>\n</%b>\n%b\n" % (tag, dataset, _END),
    ]
    return b"\n".join(lines)
