"""Made-up subjects, who differ from one anatomy by known deformations."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from synthetic import organ, smooth_field, warped

SHAPE = (72, 80)


def anatomy(shape=SHAPE):
    """A stripped organ, and its labels: dark and bright tissue, on the left and on the right."""
    image, inside = organ(shape)
    is_bright = ndimage.gaussian_filter(image, 0.8) > 0.6
    is_right = np.arange(shape[-1]) > shape[-1] // 2
    return image * inside, ((1 + is_bright + 10 * is_right) * inside).astype(np.uint8)


def subjects(count, rms=1.5, shape=SHAPE):
    """Pairs of arrays. Their fields cancel in twos, so their mean shape is the anatomy's."""
    image, labels = anatomy(shape)
    found = []
    for number in range(count):
        field = (-1) ** number * smooth_field(shape, rms, 9.0, seed=number // 2)
        own = warped(labels, field, order=0)
        found.append(((1 + 0.2 * number) * warped(image, field) * (own > 0), own))
    return found


def written(folder, pairs):
    """The paths of each image and its labels."""
    paths = [(folder / f"{n}.nii.gz", folder / f"{n}_labels.nii.gz") for n in range(len(pairs))]
    for pair, places in zip(pairs, paths, strict=True):
        for array, path in zip(pair, places, strict=True):
            sitk.WriteImage(sitk.GetImageFromArray(array), path)
    return paths


def noise(shape=SHAPE):
    return np.random.default_rng(5).random(shape, np.float32)


def dice(first, second):
    labels = np.unique(second[second > 0])
    sizes = [(first == each).sum() + (second == each).sum() for each in labels]
    return np.mean([2 * ((first == n) & (second == n)).sum() for n in labels] / np.array(sizes))
