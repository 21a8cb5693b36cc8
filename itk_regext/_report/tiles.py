"""Single pictures for a page: planes of an image, in grey, in colour or in motion."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from itk_regext._foundation import fields
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.scan import Scan
from itk_regext._report.planes import views

_MOST_PIXELS = 400
_MILLISECONDS_A_FRAME = 160


class Tile(NamedTuple):
    url: str
    caption: str
    aspect: float
    """Its width over its height."""


class Cut(NamedTuple):
    """An upright plane through a grid."""

    name: str
    plane: Grid
    aspect: float

    def of(self, array: NDArray[Any], grid: Grid, mapping: Mapping | None = None) -> Array:
        """An image on `grid`, seen through `mapping`. Where it has no value, NaN."""
        local = (mapping or Mapping.identity(self.plane)).on(self.plane)
        source, to_source = (
            np.ascontiguousarray(array, np.float32),
            self.plane.index_map(grid, local.affine),
        )
        seen = fields.resample(source, to_source, self.plane.shape, local.field, fill=np.nan)
        return seen.reshape(self.plane.shape[-2:])

    def labels_of(self, labels: NDArray[Any], grid: Grid) -> NDArray[Any]:
        offsets = Mapping.identity(self.plane).nearest_voxels(grid)
        return labels.take(offsets.clip(0)).reshape(self.plane.shape[-2:])


def cuts(grid: Grid, anatomical: bool, through: Sequence[float] | None = None) -> list[Cut]:
    """The three planes through an index, by default the middle one, or the one of a picture."""
    found = []
    for view in views(grid, anatomical and grid.dimension == 3):
        place = np.divide(grid.shape, 2) if through is None else through
        index = 0 if view.normal is None else int(place[view.normal])
        height, width = view.extent
        found.append(Cut(view.name, view.plane(index, _MOST_PIXELS), float(width / height)))
    return found


def grey(scan: Scan) -> NDArray[Any]:
    voxels = scan.voxels[0]
    return voxels[..., 0] if scan.channels < 3 else voxels[..., :3].mean(axis=-1, dtype=np.float32)


def window(values: NDArray[Any]) -> tuple[float, float]:
    """The range to show. Its top comes from the foreground, which may be small."""
    values = values[np.isfinite(values)]
    if not values.size or values.min() == values.max():
        return 0.0, 1.0
    low = float(np.percentile(values, 0.5, method="lower"))
    low = low if low < values.max() else float(values.min())
    return low, float(np.percentile(values[values > low], 99.5))


def shades(values: NDArray[Any], span: tuple[float, float] | None = None) -> NDArray[np.uint8]:
    low, high = span or window(values)
    return (255 * np.fmin(np.fmax((values - low) / (high - low), 0), 1)).astype(np.uint8)


def tile(picture: NDArray[np.uint8], caption: str, aspect: float) -> Tile:
    """Grey as JPEG. Colour as PNG, which keeps thin outlines."""
    kind = "jpeg" if picture.ndim == 2 else "png"
    return Tile(_url(Image.fromarray(picture), kind, quality=88), caption, aspect)


def film(pictures: Sequence[NDArray[np.uint8]], caption: str, aspect: float) -> Tile:
    # Fewer grey levels make it a good deal smaller.
    first, *rest = (Image.fromarray(each & 0xFC) for each in pictures)
    for each in (first, *rest):
        each.thumbnail((512, 256))
    how = {"save_all": True, "append_images": rest, "duration": _MILLISECONDS_A_FRAME, "loop": 0}
    return Tile(_url(first, "gif", **how), caption, aspect)


def outlined(grey: NDArray[np.uint8], labels: NDArray[Any]) -> NDArray[np.uint8]:
    """Each label in a colour of its own: faint inside, and full at its edge."""
    zoom = max(1, _MOST_PIXELS // max(grey.shape))
    grey, labels = (each.repeat(zoom, 0).repeat(zoom, 1) for each in (grey, labels))
    padded = np.pad(labels, 1, "edge")
    beside = (padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2])
    share = np.where(np.any([each != labels for each in beside], axis=0), 0.9, 0.2) * (labels != 0)
    # Steps of the golden angle keep neighbouring numbers apart in hue.
    colours = 150 + 105 * np.cos(2.39996 * labels[..., None] + np.array([0, 2.094, 4.189]))
    return (grey[..., None] + share[..., None] * (colours - grey[..., None])).astype(np.uint8)


def _url(image: Image.Image, kind: str, **how: Any) -> str:
    stream = io.BytesIO()
    image.save(stream, kind, **how)
    return f"data:image/{kind};base64," + base64.b64encode(stream.getvalue()).decode()
