"""Pairs with a known field, in the formats of large images, written by other tools."""

import numpy as np
import tifffile
from scipy import ndimage
from synthetic import organ, smooth_field, warped

MICRONS = {2: (0.5, 0.5), 3: (2.0, 1.5, 1.5)}
TIGHT = "0.01"
"""A REGEXT_MEMORY_GB in which a picture of 300 pixels a side does not fit."""


def write_zarr(path, array, dims, scale, version="0.4", levels=(), translation=None):
    """With ngff-zarr. Lengths are in micrometres."""
    import ngff_zarr

    space = [name for name in dims if name in "zyx"]
    image = ngff_zarr.to_ngff_image(
        array,
        dims=list(dims),
        scale=dict(zip(space, scale, strict=True)),
        translation=dict(zip(space, translation or [0.0] * len(space), strict=True)),
        axes_units=dict.fromkeys(space, "micrometer"),
    )
    method = ngff_zarr.Methods.DASK_BIN_SHRINK if levels else None
    pyramid = ngff_zarr.to_multiscales(image, list(levels), method, chunks=96, cache=False)
    ngff_zarr.to_ngff_zarr(str(path), pyramid, version=version)
    return path


def write_slide(path, array, microns=0.5, levels=2, **how):
    """A pyramidal OME-TIFF in tiles, grey or RGB."""
    how = {"tile": (64, 64), "compression": "zlib", **how}
    how["photometric"] = "rgb" if array.ndim == 3 else "minisblack"
    sizes = {"PhysicalSizeX": microns, "PhysicalSizeY": microns}
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(array, subifds=levels - 1, metadata=sizes, **how)
        for depth in range(1, levels):
            factor = 2**depth
            smooth = ndimage.uniform_filter(array, (factor, factor, 1)[: array.ndim])
            file.write(smooth[factor // 2 :: factor, factor // 2 :: factor], subfiletype=1, **how)
    return path


class Scene:
    """`fixed` is `moving` read through `truth`, in voxels. Both have noise of their own."""

    def __init__(self, shape, rms=2.5, sigma=20.0, shift=0.0, noise=0.01, seed=0):
        image, inside = organ(shape, seed)
        # Features of several sizes, as tissue has, so that every level has something to match.
        coarse = ndimage.zoom(organ([n // 4 for n in shape], seed + 5)[0], 4, order=1)
        image = image * (0.5 + np.pad(coarse, [(0, n % 4) for n in shape], "edge"))
        self.truth = smooth_field(shape, rms, sigma, seed + 1) + np.float32(shift)
        grain = np.random.default_rng(seed).normal(0.1, noise, (2, *shape))
        self.fixed, self.moving = (
            np.uint16(3e4 * (each + speckle))
            for each, speckle in zip((warped(image, self.truth), image), grain, strict=True)
        )
        self.inside = ndimage.binary_erosion(warped(inside, self.truth, order=0), iterations=2)
        self.spacing = np.array(MICRONS[len(shape)]) / 1e3

    def as_zarr(self, folder, **how):
        dims, scale = "zyx"[-self.fixed.ndim :], MICRONS[self.fixed.ndim]
        return [
            write_zarr(folder / f"{name}.ome.zarr", getattr(self, name), dims, scale, **how)
            for name in ("fixed", "moving")
        ]

    def landmarks(self, count=4000):
        """Fixed points in the tissue, and where they lie in the moving image, in mm."""
        voxels = np.argwhere(self.inside)
        voxels = voxels[np.random.default_rng(0).choice(len(voxels), count)]
        moved = voxels + self.truth[(slice(None), *voxels.T)].T
        return (voxels * self.spacing)[:, ::-1], (moved * self.spacing)[:, ::-1]

    def error(self, result):
        """The mean distance from the truth, in voxels."""
        fixed, moving = self.landmarks()
        gap = (result.points_to_moving(fixed) - moving) / self.spacing[::-1]
        return float(np.linalg.norm(gap, axis=1).mean())
