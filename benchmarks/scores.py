"""Scores of a fixed-to-moving transform. They use SimpleITK and NumPy, and none of our code."""

from collections.abc import Mapping

import numpy as np
import SimpleITK as sitk

Truth = Mapping[str, np.ndarray]
"""What is known of a case: `inside` (where the field is judged), and one of `fixed_labels`,
`moving_labels` and `scored_labels`; `fixed_points` and `moving_points`; or `field`."""

_SLAB = 8  # Slices at a time, so that NumPy's temporaries stay in the cache.


def score(
    transform: sitk.Transform, fixed: sitk.Image, moving: sitk.Image, truth: Truth
) -> dict[str, float]:
    """`dice`, `tre` (landmark error) or `epe` (error of the field), then `fold%` and `sdlogj`."""
    geometry = fixed.GetSize(), fixed.GetOrigin(), fixed.GetSpacing(), fixed.GetDirection()
    image = sitk.TransformToDisplacementField(transform, sitk.sitkVectorFloat32, *geometry)
    field = sitk.GetArrayViewFromImage(image)
    determinants = jacobians(field, fixed, truth["inside"])
    return {
        **accuracy(transform, field, fixed, moving, truth),
        "fold%": 100 * float(np.mean(determinants <= 0)),
        "sdlogj": float(np.log(determinants.clip(0.01)).std(dtype=np.float64)),
    }


def accuracy(
    transform: sitk.Transform,
    field: np.ndarray,
    fixed: sitk.Image,
    moving: sitk.Image,
    truth: Truth,
) -> dict[str, float]:
    """The first of the scores alone, for a transform whose field on the fixed grid is at hand."""
    if "fixed_labels" in truth:
        carried = _nearest(truth["moving_labels"], moving, field, fixed)
        return {"dice": _dice(truth["fixed_labels"], carried, truth["scored_labels"])}
    if "fixed_points" in truth:
        found = [transform.TransformPoint(point) for point in truth["fixed_points"].tolist()]
        return {"tre": _mean_length(np.array(found) - truth["moving_points"])}
    return {"epe": _mean_length((field - truth["field"])[truth["inside"]])}


def _mean_length(vectors: np.ndarray) -> float:
    return float(np.linalg.norm(vectors, axis=1).mean(dtype=np.float64))


def _index_to_physical(image: sitk.Image) -> np.ndarray:
    dimension = image.GetDimension()
    return np.reshape(image.GetDirection(), (dimension, dimension)) * image.GetSpacing()


def _planes(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """`matrix` times each vector, with the components on the first axis."""
    product = matrix.astype(np.float32) @ vectors.reshape(-1, len(matrix)).T
    return product.reshape(len(matrix), *vectors.shape[:-1])


def _nearest(
    labels: np.ndarray, moving: sitk.Image, field: np.ndarray, fixed: sitk.Image
) -> np.ndarray:
    """The moving image's labels on the fixed grid, from the field that is at hand already."""
    to_index = np.linalg.inv(_index_to_physical(moving))
    linear = (to_index @ _index_to_physical(fixed)).astype(np.float32)
    # One for the border of zeros, and a half to round to the nearest.
    offset = to_index @ np.subtract(fixed.GetOrigin(), moving.GetOrigin()) + 1.5
    padded = np.pad(labels, 1)
    carried = np.empty(field.shape[:-1], labels.dtype)
    first, *others = np.ix_(*(np.arange(n, dtype=np.float32) for n in carried.shape))
    for start in range(0, len(carried), _SLAB):
        slab = slice(start, start + _SLAB)
        axes = (first[slab], *others)[::-1]
        shifts = _planes(to_index, field[slab])
        flat = np.zeros(shifts.shape[1:], np.intp)
        for axis, length in zip(reversed(range(labels.ndim)), padded.shape, strict=True):
            index = shifts[axis]
            index += sum(map(np.multiply, linear[axis], axes), np.float32(offset[axis]))
            flat *= length
            flat += index.clip(0, length - 1, out=index).astype(np.int32)
        carried[slab] = padded.take(flat)
    return carried


def _dice(wanted: np.ndarray, found: np.ndarray, scored: np.ndarray) -> float:
    def sizes(labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels[labels > 0], minlength=scored.max() + 1)[scored]

    return float(np.mean(2 * sizes(wanted * (wanted == found)) / (sizes(wanted) + sizes(found))))


def jacobians(field: np.ndarray, fixed: sitk.Image, inside: np.ndarray) -> np.ndarray:
    """The Jacobian's determinant at the voxels `inside`, by central differences."""
    to_index = np.linalg.inv(_index_to_physical(fixed))
    found = []
    for start in range(0, len(field), _SLAB):
        halo = min(start, 1)
        wanted = inside[start : start + _SLAB]
        own = slice(halo, halo + len(wanted))
        shifts = _planes(to_index, field[start - halo : start + _SLAB + 1])[::-1]
        rows = [[slope[own][wanted] for slope in np.gradient(shift)] for shift in shifts]
        for axis, row in enumerate(rows):
            row[axis] += 1
        found.append(_determinant(rows))
    return np.concatenate(found)


def _determinant(rows: list[list[np.ndarray]]) -> np.ndarray:
    """Laplace's expansion: on many small matrices it is far quicker than LAPACK."""
    if len(rows) == 1:
        return rows[0][0]
    minors = ([row[:k] + row[k + 1 :] for row in rows[1:]] for k in range(len(rows)))
    return sum((-1) ** k * rows[0][k] * _determinant(minor) for k, minor in enumerate(minors))
