"""The arguments of `register` that guide it: checked, read and recorded."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from itk_regext._api import quality, record
from itk_regext._engine.guidance import Guidance, ImageChannel
from itk_regext._engine.landmarks import stray_landmarks
from itk_regext._engine.plan import Plan
from itk_regext._errors import InputError, OptionError
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.masks import sealed
from itk_regext._foundation.volume import Volume
from itk_regext._io import guidance as reading
from itk_regext._io import images, volumes
from itk_regext._io.notices import notify
from itk_regext._io.scan import Scan
from itk_regext.measures import Measure

_BYTES_PER_VOXEL_OF_A_TERM = 50
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Channel:
    """A further pair of images for `register`, such as the T2 scans beside two T1 scans.

    Args:
        fixed: An image in the fixed image's physical space, on any grid.
        moving: Its partner, in the moving image's space.
        measure: A measure's name or a `Measure`. By default it is that of the main pair.
        weight: How hard it pulls. At 1 it pulls as hard as the main pair, whatever the units.

    Example:
        >>> t2 = rx.Channel("fixed_t2.nii.gz", "moving_t2.nii.gz", measure="lncc", weight=0.5)
        >>> result = rx.register("fixed_t1.nii.gz", "moving_t1.nii.gz", channels=[t2])
    """

    fixed: Any
    moving: Any
    _: KW_ONLY
    measure: str | Measure | None = None
    weight: float = 1.0

    def __post_init__(self) -> None:
        is_number = isinstance(self.weight, numbers.Real) and not isinstance(self.weight, bool)
        if not (is_number and 0 <= self.weight < math.inf):
            raise OptionError(f"A channel's weight must be 0 or more, not {self.weight!r}.")


@dataclass(frozen=True, eq=False)
class Guides:
    channels: Any = ()
    labels: Any = None
    landmarks: Any = None
    rigid_mask: Any = None
    axes: str | None = None

    def checked(self, plan: Plan) -> Guides:
        """With each channel as a `Channel`. Nothing is read yet."""
        reading.require_pair("labels", self.labels)
        reading.require_pair("landmarks", self.landmarks)
        reading.check_axes(self.axes)
        given = () if self.channels is None else self.channels
        if not isinstance(given, list | tuple) or not all(map(_is_channel, given)):
            raise OptionError(
                "channels must be a list of (fixed, moving) pairs, or of itk_regext.Channel."
            )
        channels = [each if isinstance(each, Channel) else Channel(*each) for each in given]
        for channel in channels:
            plan.measure_for_channel(channel.measure)
        return replace(self, channels=channels)

    @property
    def bytes_per_voxel(self) -> int:
        others = (self.labels, self.landmarks, self.rigid_mask)
        terms = len(self.channels) + sum(each is not None for each in others)
        return _BYTES_PER_VOXEL_OF_A_TERM * terms

    def read(
        self, fixed: Scan, moving: Scan, fixed_mask: Any, moving_mask: Any, plan: Plan
    ) -> tuple[Guidance, list[str]]:
        """What the engine takes, and the names of the landmarks."""
        axes = reading.array_axes(self.axes, fixed)
        labels = points = parts = None
        names: list[str] = []
        if self.landmarks is not None:
            own, other, names = reading.paired_landmarks(
                self.landmarks, fixed.grid, moving.grid, voxels=False
            )
            if not names:
                raise InputError("The lists of landmarks are empty. Give a pair of points.")
            points = own, other
        if self.labels is not None:
            labels = reading.label_maps(
                _read_beside(self.labels[0], "the fixed label image", fixed),
                _read_beside(self.labels[1], "the moving label image", moving),
            )
        if self.rigid_mask is not None:
            parts = reading.rigid_parts(_read(self.rigid_mask, "the rigid mask", fixed), fixed)
        channels = []
        for number, each in enumerate(self.channels, 1):
            own_scan = _read_beside(each.fixed, f"the fixed image of channel {number}", fixed)
            other_scan = _read_beside(each.moving, f"the moving image of channel {number}", moving)
            channels.append(
                ImageChannel(
                    masked(own_scan, fixed_mask, "the fixed mask", fixed),
                    masked(other_scan, moving_mask, "the moving mask", moving),
                    plan.measure_for_channel(each.measure),
                    float(each.weight),
                )
            )
        return Guidance(channels, labels, points, parts, axes), names

    def described(self) -> dict[str, Any]:
        """For the record of a run."""
        channels = [
            {
                "fixed": record.describe(each.fixed),
                "moving": record.describe(each.moving),
                "measure": _name(each.measure),
                "weight": float(each.weight),
            }
            for each in self.channels
        ]
        points = self.landmarks and [
            np.asarray(each) if isinstance(each, list | tuple) else each for each in self.landmarks
        ]
        given = {"labels": self.labels, "landmarks": points, "rigid_mask": self.rigid_mask}
        inputs = {name: record.describe(each) for name, each in given.items() if each is not None}
        return inputs | ({"channels": channels} if channels else {})


def _is_channel(given: Any) -> bool:
    return isinstance(given, Channel) or (isinstance(given, list | tuple) and len(given) == 2)


def _name(measure: str | Measure | None) -> str | None:
    return type(measure).__name__ if isinstance(measure, Measure) else measure


def _read(image: Any, role: str, home: Scan) -> Scan:
    return images.read_source(images.open_image(image, role, home.grid).single())


def _read_beside(image: Any, role: str, home: Scan) -> Scan:
    """An image that must lie in the physical space of `home`."""
    scan = _read(image, role, home)
    if scan.grid.dimension != home.grid.dimension:
        raise InputError(
            f"{scan.name} is {scan.grid.dimension}D, but {home.name} is {home.grid.dimension}D. "
            "Give the image that belongs to it."
        )
    if not (quality.grids_meet(scan.grid, home.grid) or quality.grids_meet(home.grid, scan.grid)):
        raise InputError(
            f"{scan.name} lies outside {home.name}, whose space it must share. Check their "
            "positions and units, and that the fixed one comes first."
        )
    return scan


def masked(scan: Scan, mask: Any, role: str, home: Scan | None = None) -> Volume:
    """A mask that is a bare array lies on the grid of `home`, or else on the scan's own."""
    share = None if mask is None else volumes.mask_on(_read(mask, role, home or scan), scan)
    return sealed(volumes.to_volume(scan, share))


def without_strays(
    guidance: Guidance, names: Sequence[str], fixed: Volume, moving: Volume, start: Mapping
) -> tuple[Guidance, list[str]]:
    """The guidance without the landmarks that cannot be right, and a warning that names them."""
    if guidance.landmarks is None:
        return guidance, []
    strays = stray_landmarks(fixed, moving, start, guidance.landmarks)
    if not strays:
        return guidance, []
    own, other = (np.delete(side, list(strays), axis=0) for side in guidance.landmarks)
    worst = sorted(strays, key=lambda row: -strays[row])
    listed = ", ".join(f"{names[row]} (off by {strays[row]:.3g})" for row in worst[:_MOST_NAMED])
    more = f", and {len(worst) - _MOST_NAMED} more" if len(worst) > _MOST_NAMED else ""
    warning = (
        "These landmarks were left out, because neither the other landmarks nor the images agree "
        f"with them: {listed}{more}. Check that each pair marks one place."
    )
    notify(warning)
    return replace(guidance, landmarks=(own, other)), [warning]
