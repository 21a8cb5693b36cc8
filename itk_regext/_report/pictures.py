"""The pictures of one registration: images, Jacobian and deformed grid, slice by slice."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from itk_regext._foundation import fields
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import warp_weighted
from itk_regext._foundation.volume import Volume
from itk_regext._io.scan import Scan
from itk_regext._report.planes import View, views

CANVAS = 2000
"""The longest side of any view, in the whole units that the page draws in."""
JACOBIAN_COLOURS = (
    (33, 102, 172),
    (146, 197, 222),
    (247, 247, 247),
    (244, 165, 130),
    (178, 24, 43),
)
"""For determinants of 1/4, 1/2, 1, 2 and 4."""
FOLD_COLOUR = (0, 230, 0)
LEFT_OUT_COLOURS = ((255, 160, 0), (40, 130, 255))
"""For what the fixed image does not offer, and for what the moving one does not."""

_SLICES = (0.2, 0.35, 0.5, 0.65, 0.8)  # As shares of what the fixed image's content spans.
_PIXELS_OF_ONE, _PIXELS_OF_MANY = 900, 320
_GRID_CELLS = 28
_MOST_BYTES = 1_050_000  # Of all the JPEG files together. Base 64 adds a third.
_MOST_BYTES_OF_TINTS = 60_000
_TINT_OPACITY = 90  # Of 255.


@dataclass(frozen=True)
class Slice:
    pictures: dict[str, str]
    """Data URLs: fixed; the moving image as given, affine and warped; jacobian; and left-out."""
    grid_path: str
    """The deformed grid, as an SVG path."""


@dataclass(frozen=True)
class Column:
    """One view, with its size on the canvas."""

    view: View
    height: int
    width: int
    slices: list[Slice]


class Shades:
    """A scan's grey or colour channels, scaled so that its usual range is 0 to 255."""

    def __init__(self, scan: Scan) -> None:
        voxels = np.moveaxis(scan.voxels[0, ..., : 3 if scan.channels >= 3 else 1], -1, 0)
        self.grid = scan.grid
        self._strides = [max(1, length // 64) for length in scan.grid.shape]
        sample = voxels[(slice(None), *(slice(None, None, step) for step in self._strides))]
        low, high = _window(sample)
        with np.errstate(all="ignore"):
            self.channels = np.empty(voxels.shape, np.float32)
            np.subtract(voxels, low, out=self.channels, dtype=np.float64, casting="unsafe")
            self.channels *= np.float32(255 / (high - low))
            self._content = sample.max(axis=0) > low + 0.1 * (high - low)

    def through(self, mapping: Mapping) -> Array:
        """These channels on the mapping's grid."""
        to_source = mapping.grid.index_map(self.grid, mapping.affine)
        return fields.resample(self.channels, to_source, mapping.grid.shape, mapping.field, fill=0)

    def slices_along(self, axis: int | None) -> list[int]:
        """Indices spread over the part that is not background."""
        if axis is None:
            return [0]
        others = tuple(k for k in range(self.grid.dimension) if k != axis)
        filled = np.flatnonzero(self._content.any(axis=others)) * self._strides[axis]
        first, last = filled[[0, -1]] if filled.size else (0, self.grid.shape[axis] - 1)
        indices = [round(first + share * (last - first)) for share in _SLICES]
        return indices if self.grid.shape[axis] > 1 else [0]


def _window(sample: NDArray[Any]) -> tuple[float, float]:
    values = sample.astype(np.float64).ravel()
    values = values[np.abs(values) < 1e30]
    if not values.size or values.min() == values.max():
        return 0.0, 1.0
    # The top comes from the foreground alone, which may be a small part of the image.
    low = float(np.percentile(values, 0.5, method="lower"))
    low = low if low < values.max() else float(values.min())
    return low, float(np.percentile(values[values > low], 99.5))


def draw(
    fixed: Scan, moving: Scan, mapping: Mapping, compared: tuple[Volume, Volume]
) -> list[Column]:
    """Every picture of the report, all to one physical scale."""
    chosen = views(fixed.grid, anatomical=fixed.grid.dimension == 3 and fixed.library != "numpy")
    painter = _Painter(Shades(fixed), Shades(moving), mapping, compared, chosen)
    return [painter.column(view) for view in chosen]


class _Painter:
    def __init__(
        self,
        fixed: Shades,
        moving: Shades,
        mapping: Mapping,
        compared: tuple[Volume, Volume],
        chosen: list[View],
    ) -> None:
        self._compared = compared
        self._fixed, self._moving, self._mapping = fixed, moving, mapping
        self._jacobian = Mapping(
            np.eye(len(mapping.affine)), mapping.grid, mapping.field
        ).jacobian()
        self._scale = CANVAS / max(view.extent.max() for view in chosen)
        self._pixels = _PIXELS_OF_ONE if len(chosen) == 1 else _PIXELS_OF_MANY
        self._indices = {view.name: fixed.slices_along(view.normal) for view in chosen}
        self._slices = sum(map(len, self._indices.values()))

    def column(self, view: View) -> Column:
        height, width = np.maximum(1, np.round(view.extent * self._scale)).astype(int).tolist()
        planes = (view.plane(index, 2 * self._pixels) for index in self._indices[view.name])
        return Column(view, height, width, [self._slice(view, plane) for plane in planes])

    def _slice(self, view: View, plane: Grid) -> Slice:
        local, unmoved = self._mapping.on(plane), Mapping.identity(plane)
        fixed = self._fixed.through(unmoved)
        jacobian = fields.resample(self._jacobian, plane.index_map(self._mapping.grid), plane.shape)
        stacks = {
            "fixed": fixed,
            "given": self._moving.through(unmoved),
            "affine": self._moving.through(Mapping(local.affine, plane)),
            "warped": self._moving.through(local),
            "jacobian": _coloured(jacobian, _levels(fixed).mean(axis=0)),
        }
        pictures = {name: self._url(_channels_last(stack)) for name, stack in stacks.items()}
        pictures["left-out"] = self._left_out(local)
        return Slice(pictures, self._grid_path(view, local))

    def _url(self, picture: Array) -> str:
        levels = _levels(picture)
        image = Image.fromarray(levels[..., 0] if levels.shape[-1] == 1 else levels)
        return self._encoded(image, "jpeg", _MOST_BYTES // 5, quality=85)

    def _left_out(self, local: Mapping) -> str:
        """A tint to lay over the plane, clear where both images counted."""
        plane = Volume(np.empty(local.grid.shape, np.float32), local.grid)
        in_fixed, in_moving = (
            warp_weighted(plane, volume, mapping)[1].reshape(local.grid.shape[-2:]) >= 0.5
            for volume, mapping in zip(
                self._compared, (Mapping.identity(local.grid), local), strict=True
            )
        )
        image = Image.fromarray(np.select([~in_fixed, ~in_moving], [1, 2]).astype(np.uint8))
        image.putpalette(np.ravel([(0, 0, 0), *LEFT_OUT_COLOURS]).tolist())
        opacities = bytes([0, _TINT_OPACITY, _TINT_OPACITY])
        return self._encoded(image, "png", _MOST_BYTES_OF_TINTS, transparency=opacities)

    def _encoded(self, image: Image.Image, kind: str, bytes_for_all: int, **how: Any) -> str:
        """A data URL, shrunk until it fits one slice's share of the bytes."""
        # The page stretches each picture to its true proportions.
        image = image.resize((min(image.width, self._pixels), min(image.height, self._pixels)))
        while True:
            stream = io.BytesIO()
            image.save(stream, kind, **how)
            if stream.tell() <= bytes_for_all // self._slices:
                return f"data:image/{kind};base64," + base64.b64encode(stream.getvalue()).decode()
            image = image.resize((1 + image.width * 4 // 5, 1 + image.height * 4 // 5))

    def _grid_path(self, view: View, local: Mapping) -> str:
        """Where the field takes the lines of a square grid, within the plane."""
        field = fields.zero_field(local.grid.shape) if local.field is None else local.field
        shifts = _channels_last(field[-2:])
        voxel = view.extent * self._scale / shifts.shape[:2]
        centres = np.moveaxis(np.indices(shifts.shape[:2]), 0, -1) + 0.5
        places = ((centres + shifts) * voxel)[..., ::-1]
        strides = np.maximum(1, np.round(CANVAS / _GRID_CELLS / voxel)).astype(int)
        lines = []
        for table, between, along in ((places, *strides), (places.swapaxes(0, 1), *strides[::-1])):
            corners = np.round(
                table[min(between, len(table)) // 2 :: between, :: (along + 2) // 3]
            ).astype(int)
            for x, y, *steps in (
                np.diff(corners, axis=1, prepend=0).reshape(len(corners), -1).tolist()
            ):
                lines.append(f"M{x} {y}l0 0 " + " ".join(map(str, steps)))
        return "".join(lines)


def _channels_last(stack: Array) -> Array:
    """A plane's stack as (rows, columns, channels)."""
    return np.moveaxis(stack.reshape(-1, *stack.shape[-2:]), 0, -1)


def _levels(values: Array) -> NDArray[np.uint8]:
    return np.fmin(np.fmax(values, 0), 255).astype(np.uint8)


def _coloured(jacobian: Array, anatomy: NDArray[Any]) -> Array:
    """The determinant in colour, shaded by the fixed image so that one can find one's way."""
    doublings = np.log2(jacobian.clip(1e-3))
    shade = 0.6 + 0.4 * anatomy / 255
    colours = [np.interp(doublings, range(-2, 3), each) for each in np.transpose(JACOBIAN_COLOURS)]
    stack = (colours * shade).astype(np.float32)
    stack[:, jacobian <= 0] = np.reshape(FOLD_COLOUR, (3, 1))
    return stack
