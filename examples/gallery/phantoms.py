"""Made-up scans for the gallery. Each comes with the truth that a registration should find."""

from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from itk_regext._demo import make_pair


class Case(NamedTuple):
    """Two images, and points in each that truly correspond."""

    fixed: sitk.Image
    moving: sitk.Image
    landmarks: tuple[np.ndarray, np.ndarray]


def _image(voxels, spacing, is_colour=False):
    """With its centre at the origin."""
    image = sitk.GetImageFromArray(voxels if is_colour else np.float32(voxels), is_colour)
    image.SetSpacing([spacing] * image.GetDimension())
    image.SetOrigin([-spacing * (length - 1) / 2 for length in image.GetSize()])
    return image


def _like(image, voxels):
    made = sitk.GetImageFromArray(np.float32(voxels))
    made.CopyInformation(image)
    return made


def _places(image):
    """The physical x, y and perhaps z of each voxel."""
    indices = np.indices(image.GetSize()[::-1])[::-1]
    return [
        o + s * i for o, s, i in zip(image.GetOrigin(), image.GetSpacing(), indices, strict=True)
    ]


def _texture(random, shape, sigma):
    smooth = ndimage.gaussian_filter(random.normal(size=shape), sigma)
    return smooth / smooth.std()


def _bending(image, random, size):
    """A smooth random transform, which moves points by about `size` along each axis."""
    shape = image.GetSize()[::-1]
    vectors = [size * _texture(random, shape, max(shape) / 12) for _ in shape]
    field = sitk.GetImageFromArray(np.stack(vectors, axis=-1), isVector=True)
    field.CopyInformation(image)
    return sitk.DisplacementFieldTransform(field)


def _landmarks(image, inside, transform, random):
    """A hundred points of `image` where `inside` holds, and where `transform` takes them."""
    points = random.permutation(np.stack(_places(image), axis=-1)[inside])[:100]
    return points, np.array([transform.TransformPoint(point) for point in points])


def head_and_template():
    """A template without a skull, and a tilted head with a skull, uneven brightness and noise."""
    pair, random = make_pair(80), np.random.default_rng(0)
    brain = sitk.ConstantPad(pair.moving, [10] * 3, [10] * 3)
    voxels = sitk.GetArrayFromImage(brain)
    outside = ndimage.distance_transform_edt(voxels < 10, brain.GetSpacing())
    scalp = 120 * np.exp(-(((outside - 10) / 3) ** 2))
    uneven = 1 + _places(brain)[1] / 500
    head = _like(brain, np.abs((voxels + scalp) * uneven + random.normal(0, 2, voxels.shape)))
    tilt = sitk.Euler3DTransform((0, 0, 0), 0.3, 0.0, 0.45, (12, -8, 5))
    head.SetOrigin(tilt.TransformPoint(head.GetOrigin()))
    head.SetDirection(tilt.GetMatrix())
    tilted = np.array([tilt.TransformPoint(point) for point in pair.moving_points])
    return Case(pair.fixed, head, (pair.fixed_points, tilted))


def pet_and_ct():
    """A CT scan of a trunk, and a coarse and noisy PET scan in which the patient has moved."""
    grid, random = _image(np.zeros((64, 64, 88)), 4.0), np.random.default_rng(1)
    organs = [  # The centre and radii in mm, the Hounsfield units, and the tracer's uptake.
        ((0, 0, 0), (150, 100, 260), -90, 0.5),
        ((0, 0, 0), (135, 86, 240), 40, 1.0),
        ((-62, 0, 75), (48, 58, 75), -820, 0.2),
        ((66, 4, 70), (44, 56, 80), -820, 0.2),
        ((14, -22, 45), (42, 36, 38), 90, 5.0),
        ((-48, -6, -28), (72, 58, 44), 110, 3.0),
        ((-58, 42, -82), (20, 18, 34), 160, 6.0),
        ((62, 40, -62), (20, 18, 34), 160, 6.0),
        ((72, 10, 90), (12, 12, 12), 30, 8.0),
        *(((0, 58, height), (18, 16, 12), 700, 1.6) for height in range(-120, 130, 30)),
    ]
    units, uptake = np.full((64, 64, 88), -1000.0), np.zeros((64, 64, 88))
    for centre, radii, density, tracer in organs:
        offsets = zip(_places(grid), centre, radii, strict=True)
        inside = sum(((at - middle) / radius) ** 2 for at, middle, radius in offsets) < 1
        units[inside], uptake[inside] = density, tracer
    ct = _like(grid, ndimage.gaussian_filter(units, 0.6) + random.normal(0, 12, units.shape))
    motion = sitk.Euler3DTransform((0, 0, 0), 0.05, -0.08, 0.12, (16, -10, 18))
    blurred = _like(grid, ndimage.gaussian_filter(uptake, 1.2))
    coarse = _image(np.zeros((43, 48, 60)), 6.0)
    pet = sitk.Resample(blurred, coarse, motion.GetInverse(), useNearestNeighborExtrapolator=True)
    counts = random.poisson(15 * sitk.GetArrayFromImage(pet))
    return Case(ct, _like(pet, counts / 15), _landmarks(ct, uptake > 0.9, motion, random))


def stained_sections():
    """Two stains of one piece of tissue. The second is bent, turned and more magnified."""
    grid, random = _image(np.zeros((300, 300)), 1.0), np.random.default_rng(2)
    x, y = _places(grid)
    tissue = np.hypot(x / 115, y / 85) + 0.1 * _texture(random, x.shape, 14) < 1
    pattern = _texture(random, x.shape, 4)
    glands, walls = tissue & (pattern > 0.8), tissue & (np.abs(pattern - 0.5) < 0.3)
    stroma = (tissue & ~glands & ~walls) * (0.7 + 0.15 * _texture(random, x.shape, 2))
    turn = sitk.Similarity2DTransform(1.4, np.radians(110), (10, -6))
    bending = _bending(grid, random, 2.0)

    def stained(amounts, absorbances):
        density = np.tensordot(amounts, absorbances, (0, 0))
        light = 245 * np.exp(-density) + random.normal(0, 3, density.shape)
        return _image(light.clip(0, 255).astype(np.uint8), 1.0, is_colour=True)

    def resampled(onto, transform):
        images = (_like(grid, ndimage.gaussian_filter(1.0 * each, 0.7)) for each in (stroma, walls))
        return [sitk.GetArrayFromImage(sitk.Resample(each, onto, transform)) for each in images]

    pink = stained(resampled(grid, bending), [(0.15, 0.9, 0.45), (0.8, 1.4, 0.5)])
    larger = _image(np.zeros((420, 420)), 1.0)
    brown = stained(resampled(larger, turn.GetInverse()), [(0.5, 0.4, 0.2), (0.6, 1.1, 1.7)])
    truth = sitk.CompositeTransform([turn, bending])
    return Case(pink, brown, _landmarks(grid, tissue, truth, random))


def restless_series(frames=12):
    """A 4D image of a head that drifts and jumps once, and the true shift of each frame in mm."""
    brain, random = make_pair(56).moving, np.random.default_rng(3)
    time = np.linspace(0, 1, frames)
    shifts = np.stack([4 * time, -2 * np.sin(5 * time), 5.0 * (time > 0.6)], axis=1)
    volumes = []
    for shift in shifts:
        moved = sitk.Resample(brain, sitk.TranslationTransform(3, -shift), sitk.sitkBSpline)
        noise = random.normal(0, 2, brain.GetSize()[::-1])
        volumes.append(_like(brain, sitk.GetArrayFromImage(moved) + noise))
    return sitk.JoinSeries(volumes), shifts


def cohort(subjects=6):
    """Slices of brains, each bent in its own way from one common shape."""
    shape, random = make_pair(128, 2).moving, np.random.default_rng(4)
    shape = sitk.ConstantPad(shape, [8] * 2, [8] * 2)
    return [sitk.Resample(shape, _bending(shape, random, 3.5)) for _ in range(subjects)]


def bent_slice(seed=5):
    """A slice of a brain, and a bent copy that needs no affine transform."""
    moving, random = make_pair(160, 2).moving, np.random.default_rng(seed)
    bending = _bending(moving, random, 2.5)
    fixed = sitk.Resample(moving, bending)
    inside = sitk.GetArrayFromImage(fixed) > 40
    return Case(fixed, moving, _landmarks(fixed, inside, bending, random))


def slice_and_negative():
    """As `bent_slice`, but the moving image is a negative, in other units."""
    case = bent_slice()
    return case._replace(moving=2000 - 15 * case.moving)


def row_of_beads():
    """A body with a row of like beads, whose middle has slid along by about one bead."""
    grid, random = _image(np.zeros((120, 260)), 1.0), np.random.default_rng(7)
    x, y = _places(grid)

    def slide(x, y):
        return 21 * np.exp(-((x / 62) ** 4) - (y / 34) ** 2)

    def drawn(x):
        beads = (np.hypot((x + 10) % 20 - 10, y) < 6) & (np.abs(x) < 110)
        body = np.hypot(x / 124, y / 52) < 1
        voxels = ndimage.gaussian_filter(40.0 * body + 80.0 * beads, 0.8)
        return _like(grid, voxels + random.normal(0, 1.5, x.shape))

    along = np.linspace(-130, 130, 1000)
    partners = np.arange(-100, 101, 20.0)
    centres = np.interp(partners, along + slide(along, 0), along)
    landmarks = tuple(np.stack([each, 0 * each], axis=1) for each in (centres, partners))
    return Case(drawn(x + slide(x, y)), drawn(x), landmarks)
