"""The forms in which an image from 0 to 1 is compared."""

from dataclasses import replace

import numpy as np

from itk_regext._foundation.filters import smooth
from itk_regext._foundation.samples import subsample
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

# In voxels. Interpolation smooths noise most between the voxels, which would draw the points there.
_BLUR = 0.7
_WINDOW = 1.1
# Local contrast below this share of the range is not amplified.
_NOISE = 0.01
_LEVELS = np.linspace(0, 1, 2048)
_TALLEST_BIN = 0.01  # of the voxels outside the spike


def blurred(volume: Volume, voxel_size: float) -> Volume:
    spacing = volume.grid.spacing.tolist()
    return replace(volume, array=smooth(volume.array, _BLUR * voxel_size, spacing))


def edges(volume: Volume, voxel_size: float) -> Volume:
    """Each voxel's standard score among its neighbours.

    Plain intensities mislead where one image glows beyond the anatomy, as PET does, or is shaded.
    """
    spacing, window = volume.grid.spacing.tolist(), _WINDOW * voxel_size
    scores = blurred(_half_equalised(volume), voxel_size).array
    scores -= smooth(scores, window, spacing)
    spread = smooth(scores * scores, window, spacing)
    spread += np.float32(_NOISE**2)
    scores /= np.sqrt(spread, out=spread)
    kernels.map_intensities(scores, -2.0, 2.0, [0.0, 1.0], spread)
    return replace(volume, array=spread)


def noise(volume: Volume) -> float:
    """The deviation of white noise, from the smaller second differences. Padding has no say."""
    array = np.moveaxis(volume.array, int(np.argmax(volume.grid.shape)), -1)
    rows = array[
        (slice(None, None, 1 + round(array.size ** (1 / array.ndim) / 60)),) * (array.ndim - 1)
    ]
    bends = np.abs(np.diff(rows, 2))
    bends = bends[bends > 0]
    # For a normal variable, the lower quartile of that is 0.78 deviations.
    return float(np.quantile(bends, 0.25)) / 0.78 if bends.size else 0.0


def _half_equalised(volume: Volume) -> Volume:
    """So that a hot tumour or bone leaves some of the range to the soft tissue."""
    values = subsample(volume, 50_000)[0].array
    counts = np.histogram(values[values > 0], len(_LEVELS) - 1, (0, 1))[0]
    # A flat background is a spike, which would magnify the ripples that resampling left in it.
    counts = np.minimum(counts, 1 + _TALLEST_BIN * np.sort(counts)[:-4].sum())
    table = (_LEVELS + np.r_[0, np.cumsum(counts)] / max(counts.sum(), 1)) / 2
    array = np.empty_like(volume.array)
    kernels.map_intensities(volume.array, 0.0, 1.0, table.tolist(), array)
    return replace(volume, array=array)
