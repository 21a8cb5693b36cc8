"""Whole heads with labels, of which we have none: a stripped brain is set into a template's head.

A skull gives most of a head's strong edges, and they align more easily than the brain's folds.
"""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from benchmarks.cases import on_grid

# In voxels, before and after the brain along L, P and S. The face and neck need the most room.
_ROOM = (18, 22, 45), (18, 18, 18)
_SHRINK = 4
# From T1, with white matter at 1, to T2. Only within the skull is what is dark a fluid.
_T2_OF_BRAIN = (0, 0.25, 0.65, 1, 1.3), (1, 1, 0.5, 0.33, 0.3)
_T2_OF_SCALP = (0, 0.1, 0.6, 1, 1.6), (0, 0.03, 0.2, 0.4, 0.75)
_NOISE = 0.015


def with_room(image: sitk.Image) -> sitk.Image:
    return sitk.ConstantPad(sitk.DICOMOrient(image, "LPS"), *_ROOM)


def _solid(brain: sitk.Image) -> sitk.Image:
    return sitk.BinaryFillhole(sitk.BinaryMorphologicalClosing(brain > 0, [3] * 3))


def _outline_onto(own: sitk.Image, other: sitk.Image) -> sitk.Transform:
    """By SimpleITK's demons on the distances from two masks, so that it owes nothing to ours."""
    centres = sitk.CenteredTransformInitializer(
        own, other, sitk.Euler3DTransform(), sitk.CenteredTransformInitializerFilter.MOMENTS
    )
    distances = (
        sitk.BinShrink(sitk.SignedMaurerDistanceMap(each, False, False, True), [_SHRINK] * 3)
        for each in (own, sitk.Resample(other, own, centres, sitk.sitkNearestNeighbor))
    )
    demons = sitk.DiffeomorphicDemonsRegistrationFilter()
    demons.SetNumberOfIterations(60)
    demons.SetStandardDeviations(2.0)
    bend = sitk.DisplacementFieldTransform(demons.Execute(*distances))
    return sitk.CompositeTransform([centres, bend])


def head(
    brain: sitk.Image, donor: sitk.Image, donors_brain: sitk.Image, contrast: str
) -> sitk.Image:
    """`brain`, which has room round it, in the head `donor`: as a `t1` or a made-up `t2`."""
    own, solid = sitk.GetArrayFromImage(brain), _solid(brain)
    inside, fit = own > 0, _outline_onto(solid, _solid(donors_brain))
    scalp = sitk.GetArrayFromImage(sitk.Resample(donor, brain, fit))
    own, scalp = (each / np.percentile(each[inside], 80) for each in (own, scalp))
    share = ndimage.gaussian_filter(np.float32(inside), 0.7) * inside
    voxels = share * own + (1 - share) * scalp
    if contrast == "t2":
        within = ndimage.binary_dilation(sitk.GetArrayFromImage(solid), iterations=2)
        share = ndimage.gaussian_filter(np.float32(within), 0.8)
        inner, outer = (np.interp(voxels, *knots) for knots in (_T2_OF_BRAIN, _T2_OF_SCALP))
        noise = np.random.default_rng(0).normal(0, _NOISE, voxels.shape)
        voxels = np.abs(share * inner + (1 - share) * outer + noise)
    return on_grid(brain, np.float32(voxels))
