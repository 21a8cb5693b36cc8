"""Draws the gallery's images, in physical coordinates."""

import matplotlib.pyplot as plt
import numpy as np
import SimpleITK as sitk


def _plane(image, normal):
    """The middle slice across the axis x, y or z, scaled from 0 to 1, and its extent."""
    if image.GetDimension() == 3:
        index = [slice(None)] * 3
        index["xyz".index(normal)] = image.GetSize()["xyz".index(normal)] // 2
        image = image[tuple(index)]
    voxels = sitk.GetArrayFromImage(image).astype(float)
    low, high = (0, 255) if voxels.ndim == 3 else np.percentile(voxels, [0.5, 99.5])
    corner = np.array(image.GetOrigin()) - np.array(image.GetSpacing()) / 2
    far = corner + np.multiply(image.GetSize(), image.GetSpacing())
    return np.clip((voxels - low) / (high - low), 0, 1), (corner[0], far[0], far[1], corner[1])


def _overlay(fixed, moving, normal):
    """Magenta for the fixed image and green for the moving one, so that agreement is grey."""
    outside = 255 if moving.GetNumberOfComponentsPerPixel() == 3 else 0
    laid = sitk.Resample(moving, fixed, defaultPixelValue=outside)
    (own, extent), (other, _) = _plane(fixed, normal), _plane(laid, normal)
    own, other = (each.mean(axis=-1) if each.ndim == 3 else each for each in (own, other))
    return np.stack([own, other, own], axis=-1), extent


def show(panels, normal="z", columns=None):
    """A panel for each title. Its value is an image, or a (fixed, moving) pair to overlay."""
    columns = columns or len(panels)
    rows = -(-len(panels) // columns)
    figure, axes = plt.subplots(rows, columns, layout="constrained", squeeze=False)
    for axis, (title, content) in zip(axes.flat, panels.items(), strict=False):
        is_pair = isinstance(content, tuple)
        picture, extent = _overlay(*content, normal) if is_pair else _plane(content, normal)
        axis.imshow(picture, extent=extent, cmap="gray", vmin=0, vmax=1)
        axis.set_title(title)
        if normal != "z":
            axis.invert_yaxis()  # The head is up.
    for axis in axes.flat:
        axis.set_axis_off()
    figure.set_size_inches(10, rows * (10 / columns * picture.shape[0] / picture.shape[1] + 0.4))
    return axes.ravel()
