"""A made-up specimen of any size, written a chunk at a time, as it lies and under a known field."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from scipy.spatial.transform import Rotation

from itk_regext._api.large.stored_field import reach
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Box, Grid, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.chunked import ome_zarr, opening
from itk_regext._io.chunked.pyramid import Pyramid, coarser, tiles, whole

_COARSE = 8
"""The voxels to each node of the anatomy and of the field."""
_GRAIN_PERIOD = {2: 1021, 3: 127}
_MICRONS = {2: 0.5, 3: 2.0}
_NOISE = 0.01
_TILE = 512


def _noise(random: np.random.Generator, shape: tuple[int, ...], sigma: float) -> np.ndarray:
    """Smooth and periodic, with a deviation of 1."""
    spectrum = np.fft.rfftn(random.standard_normal(shape, np.float32))
    axes = range(len(shape))
    smooth = np.fft.irfftn(ndimage.fourier_gaussian(spectrum, sigma, shape[-1]), shape, axes)
    return np.float32((smooth - smooth.mean()) / smooth.std())


class Specimen:
    """A rounded body with structure at every scale, down to cells of a few voxels.

    The fixed image is the moving one turned, enlarged and bent: broadly by 1% of its width, and
    by 1.5 voxels in waves of about 200, which only the finest levels resolve.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        dimension, self._random = len(shape), np.random.default_rng(0)
        spacing = np.full(dimension, _MICRONS[dimension] / 1e3)
        self.grid = Grid.from_itk(shape[::-1], np.zeros(dimension), spacing, np.eye(dimension))
        nodes = coarser(self.grid, [_COARSE] * dimension)
        width = nodes.shape[0]

        def noise(sigma: float) -> np.ndarray:
            return _noise(self._random, nodes.shape, sigma)

        places = np.ix_(*(np.linspace(-1, 1, n, dtype=np.float32) for n in nodes.shape))
        radius = np.sqrt(sum(each**2 for each in places)) + 0.03 * noise(width / 12)
        self._body = np.clip((0.85 - radius) * width / 2, 0, 1).astype(np.float32)
        scales = np.geomspace(1, width / 25, 4)
        self._anatomy = self._body * (0.5 + 0.25 * np.tanh(sum(map(noise, scales)) / 2))
        self._cells = 1 + 0.3 * np.tanh(
            _noise(self._random, (_GRAIN_PERIOD[dimension],) * dimension, 1.5)
        )
        self._speckle = _NOISE * self._random.standard_normal(2**23, np.float32)
        bend = [0.01 * width * noise(width / 8) + 1.5 / _COARSE * noise(4) for _ in shape]
        turn = 1.02 * Rotation.from_euler("z", 4, degrees=True).as_matrix()[:dimension, :dimension]
        affine = affine_matrix(turn, self.grid.center - turn @ self.grid.center)
        self.truth = Mapping(affine, nodes, np.float32(bend))

    def landmarks(self, count: int = 2000) -> tuple[np.ndarray, np.ndarray]:
        """Fixed points in the body, and where they lie in the moving image."""
        indices = np.random.default_rng(1).uniform(
            0, self.grid.shape, (8 * count, self.grid.dimension)
        )
        points = apply_matrix(self.grid.to_physical, indices)
        moved = self.truth.map_points(points)
        nodes = apply_matrix(self.truth.grid.to_index, moved)
        inside = ndimage.map_coordinates(self._body, nodes.T, order=1) == 1
        return points[inside][:count], moved[inside][:count]

    def chunk(self, box: Box, is_fixed: bool) -> np.ndarray:
        """From 0 to 1, with noise of its own."""
        grid = self.grid.cropped(box)
        mapping = self.truth.on(grid) if is_fixed else Mapping.identity(grid)

        def read(array: np.ndarray, home: Grid) -> np.ndarray:
            to_array = grid.index_map(home, mapping.affine)
            return fields.resample(array, to_array, grid.shape, mapping.field, fill=0)

        values = read(self._anatomy, self.truth.grid)
        if values.any():
            met, cells = reach(mapping, self.grid, 1), self._cells
            for axis, side in enumerate(met):
                cells = cells.take(range(side.start, side.stop), axis, mode="wrap")
            values *= read(cells, self.grid.cropped(met))
        first = self._random.integers(len(self._speckle) - values.size)
        values += self._speckle[first : first + values.size].reshape(values.shape)
        return values


def write_volumes(specimen: Specimen, *paths: Path) -> None:
    """As a light-sheet microscope's 12 bits, in OME-Zarr with no pyramid. Fixed comes first."""
    for path in paths:
        level = opening.new_level(path / "0", specimen.grid, 1, 1, np.uint16, (128,) * 3)
        for box in tiles(whole(specimen.grid.shape), (128,) * 3):
            counts = 300 + 3000 * specimen.chunk(box, path == paths[0])
            opening.store(level, box, 0, counts.astype(np.uint16)[None])
        ome_zarr.write_metadata(path, Pyramid(path.name, (level,), "OME-Zarr", "µm"))


def write_slides(specimen: Specimen, *paths: Path) -> None:
    """As a scanner's stained section: RGB in JPEG tiles, with levels at 1/4 and 1/16."""
    density = np.linspace(-0.05, 1.05, 256)[:, None]
    palette = np.uint8((240 * np.exp(-density * [0.8, 2.0, 0.7])).clip(0, 255))
    shape = specimen.grid.shape
    how = {"tile": (_TILE, _TILE), "photometric": "rgb", "compression": "jpeg"}
    for path in paths:
        quarter = np.zeros([-(n // -4) for n in shape], np.uint8)

        def finest(path: Path = path, quarter: np.ndarray = quarter) -> Iterator[np.ndarray]:
            for box in tiles(whole(shape), (_TILE, _TILE)):
                shades = ((specimen.chunk(box, path == paths[0]) + 0.05) * 232).clip(0, 255)
                small = _quartered(shades)
                corner = (
                    slice(s.start // 4, s.start // 4 + n)
                    for s, n in zip(box, small.shape, strict=True)
                )
                quarter[tuple(corner)] = small
                yield palette.take(shades.astype(np.uint8), axis=0)

        with tifffile.TiffWriter(path, bigtiff=True, ome=True) as file:
            sizes = dict.fromkeys(("PhysicalSizeX", "PhysicalSizeY"), _MICRONS[2])
            file.write(
                finest(), shape=(*shape, 3), dtype=np.uint8, subifds=2, metadata=sizes, **how
            )
            for level in (quarter, np.uint8(_quartered(quarter))):
                file.write(palette.take(level, axis=0), subfiletype=1, **how)


def _quartered(picture: np.ndarray) -> np.ndarray:
    padded = np.pad(picture, [(0, -n % 4) for n in picture.shape], "edge")
    return (
        sum(np.float32(padded[a::4, b::4]) for a, b in itertools.product(range(4), repeat=2)) / 16
    )
