"""The setters that guide a filter: channels, labels, landmarks, a rigid mask and axes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itk_regext._api.guides import Channel, Guides
from itk_regext._errors import InputError, OptionError
from itk_regext._io.guidance import check_axes
from itk_regext.measures import Measure


@dataclass(frozen=True, eq=False)
class GuideInputs:
    """As the user set them, one side at a time."""

    channels: tuple[Channel, ...] = ()
    fixed_labels: Any = None
    moving_labels: Any = None
    fixed_landmarks: Any = None
    moving_landmarks: Any = None
    rigid_mask: Any = None
    axes: str | None = None

    def paired(self, dimension: int) -> Guides:
        """As `register` takes them."""
        labels = _both("LabelImage", self.fixed_labels, self.moving_labels)
        landmarks = _both("Landmarks", self.fixed_landmarks, self.moving_landmarks)
        channels = [
            replace(each, fixed=_current(each.fixed), moving=_current(each.moving))
            for each in self.channels
        ]
        return Guides(
            channels,
            labels and [_current(each) for each in labels],
            landmarks and [_rows(each, dimension) for each in landmarks],
            _current(self.rigid_mask),
            self.axes,
        )

    def describe(self) -> list[str]:
        given = {
            "Channels": len(self.channels),
            "LabelImages": self.fixed_labels is not None,
            "Landmarks": self.fixed_landmarks is not None,
            "RigidMask": self.rigid_mask is not None,
            "Axes": self.axes,
        }
        return [f"{name}: {value}" for name, value in given.items() if value]


def _both(name: str, fixed: Any, moving: Any) -> tuple[Any, Any] | None:
    if (fixed is None) != (moving is None):
        raise OptionError(f"Call both SetFixed{name} and SetMoving{name}, or neither.")
    return None if fixed is None else (fixed, moving)


def _current(data: Any) -> Any:
    """The output of an ITK filter is empty until its pipeline has run."""
    if hasattr(data, "UpdateOutputData"):
        data.Update()
    return data


def _rows(points: Any, dimension: int) -> Any:
    """SimpleITK gives landmarks as one flat list, and ITK as a point set or a list of points."""
    if hasattr(points, "GetNumberOfPoints"):
        points = [points.GetPoint(n) for n in range(_current(points).GetNumberOfPoints())]
    if not isinstance(points, list | tuple | np.ndarray):
        return points
    if not all(map(np.isscalar, points)):
        return [tuple(point) for point in points]
    if len(points) % dimension:
        raise InputError(
            f"A flat list of landmarks needs {dimension} coordinates for each point, but this one "
            f"has {len(points)} in all."
        )
    return np.reshape(points, (-1, dimension))


class GuidanceSetters:
    """Images may lie on any grid of their space. Setting None takes an input away."""

    @property
    def _guides(self) -> GuideInputs:
        raise NotImplementedError

    def _guide(self, **changes: Any) -> None:
        raise NotImplementedError

    def AddChannel(
        self, fixed: Any, moving: Any, measure: str | Measure | None = None, weight: float = 1.0
    ) -> None:
        """Compare a further pair of images, such as the T2 scans beside two T1 scans.

        Args:
            fixed, moving: Images in the spaces of the main two, each on any grid.
            measure: A measure's name or a `Measure`. By default it is that of the main pair.
            weight: At 1 the pair pulls as hard as the main one, whatever its units.
        """
        channel = Channel(fixed, moving, measure=measure, weight=weight)
        self._guide(channels=(*self._guides.channels, channel))

    def RemoveAllChannels(self) -> None:
        """Compare only the main pair again."""
        self._guide(channels=())

    def GetNumberOfChannels(self) -> int:
        """How many pairs were added to the main one."""
        return len(self._guides.channels)

    def SetFixedLabelImage(self, labels: Any) -> None:
        """Labels in the fixed space, which should meet those of SetMovingLabelImage."""
        self._guide(fixed_labels=labels)

    def GetFixedLabelImage(self) -> Any:
        """The labels in the fixed space, or None."""
        return self._guides.fixed_labels

    def SetMovingLabelImage(self, labels: Any) -> None:
        """Labels in the moving space, numbered as the fixed ones are."""
        self._guide(moving_labels=labels)

    def GetMovingLabelImage(self) -> Any:
        """The labels in the moving space, or None."""
        return self._guides.moving_labels

    def SetFixedLandmarks(self, points: Any) -> None:
        """Physical points: a list of points, a flat list of coordinates, or an itk.PointSet."""
        self._guide(fixed_landmarks=points)

    def GetFixedLandmarks(self) -> Any:
        """The points in the fixed space, or None."""
        return self._guides.fixed_landmarks

    def SetMovingLandmarks(self, points: Any) -> None:
        """The partners of the fixed landmarks, in the same order."""
        self._guide(moving_landmarks=points)

    def GetMovingLandmarks(self) -> Any:
        """The points in the moving space, or None."""
        return self._guides.moving_landmarks

    def SetRigidMask(self, mask: Any) -> None:
        """An image in the fixed space. Each connected part of it moves rigidly."""
        self._guide(rigid_mask=mask)

    def GetRigidMask(self) -> Any:
        """The mask of the rigid parts, or None."""
        return self._guides.rigid_mask

    def SetAxes(self, axes: str | None) -> None:
        """Allow motion only along these of the fixed image's axes i, j and k, as in "j"."""
        check_axes(axes)
        self._guide(axes=axes)

    def GetAxes(self) -> str | None:
        """The axes along which there may be motion. None means all."""
        return self._guides.axes
