"""What multi-level SyN needs, and the `itk` package lacks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from itk_regext._errors import InputError
from itk_regext.itk._template import Template, address_of, load_bridge


class DisplacementFieldTransformParametersAdaptor(Template):
    """Resamples the field of an itk.DisplacementFieldTransform, and its inverse, to a new grid."""

    _factory_name = "RegExtAdaptor"

    @classmethod
    def _arguments_for(cls, dimension: int) -> tuple[Any, ...]:
        import itk

        return (itk.DisplacementFieldTransform[itk.D, dimension],)

    @classmethod
    def _stock_base(cls, arguments: tuple[Any, ...]) -> Any:
        import itk

        dimension = itk.template(arguments[0])[1][1]
        return itk.TransformParametersAdaptorBase[itk.Transform[itk.D, dimension, dimension]]

    def SetRequiredSize(self, size: Sequence[int]) -> None:
        """The size of the new grid."""
        self._set_part(0, list(size))

    def SetRequiredOrigin(self, origin: Sequence[float]) -> None:
        """The origin of the new grid."""
        self._set_part(1, list(origin))

    def SetRequiredSpacing(self, spacing: Sequence[float]) -> None:
        """The spacing of the new grid."""
        self._set_part(2, list(spacing))

    def SetRequiredDirection(self, direction: Any) -> None:
        """The direction of the new grid, as an itk.Matrix or an array."""
        self._set_part(3, np.ravel(np.asarray(direction)).tolist())

    def SetRequiredGridFromImage(self, image: Any) -> None:
        """The size, origin, spacing and direction at once."""
        region = image.GetLargestPossibleRegion()
        self.SetRequiredSize(region.GetSize())
        self.SetRequiredOrigin(image.TransformIndexToPhysicalPoint(region.GetIndex()))
        self.SetRequiredSpacing(image.GetSpacing())
        self.SetRequiredDirection(image.GetDirection())

    def _set_part(self: Any, part: int, values: Sequence[float]) -> None:
        import itk

        length = self._dimension**2 if part == 3 else self._dimension
        if len(values) != length:
            raise InputError(f"The adaptor needs {length} values here, not {len(values)}.")
        parameters = itk.OptimizerParameters[itk.D](self.GetRequiredFixedParameters())
        for place, value in enumerate(values, part * self._dimension):
            parameters.SetElement(place, float(value))
        self.SetRequiredFixedParameters(parameters)


def set_adaptors_per_level(registration: Any, adaptors: Sequence[Any] | None = None) -> None:
    """Let an ITK registration carry its displacement field from one level to the next.

    It stands in for SetTransformParametersAdaptorsPerLevel, which takes no Python list.

    Args:
        registration: An itk.SyNImageRegistrationMethod or the like. Set its fixed image, metric,
            number of levels and shrink factors first.
        adaptors: A `DisplacementFieldTransformParametersAdaptor` for each level. By default, each
            level gets one for its own grid.
    """
    bridge = load_bridge()
    import itk

    if registration.GetFixedImage() is None:
        raise InputError("Set the registration's fixed image before its adaptors.")
    dimension = registration.GetFixedImage().GetImageDimension()
    template: Any = DisplacementFieldTransformParametersAdaptor
    adaptor_type = template[itk.DisplacementFieldTransform[itk.D, dimension]]
    levels = registration.GetNumberOfLevels()
    if adaptors is None:
        grids = (_grid_at(registration, level) for level in range(levels))
        adaptors = [adaptor_type.New(RequiredGridFromImage=grid) for grid in grids]
    if len(adaptors) != levels or not all(isinstance(each, adaptor_type) for each in adaptors):
        raise InputError(f"Give one {dimension}D adaptor for each of the {levels} levels.")
    native_list = registration.GetTransformParametersAdaptorsPerLevel()
    if f"AdaptorBaseD{dimension}_" not in repr(native_list):
        raise InputError("The adaptors need a registration whose transform is of doubles.")
    fill = getattr(bridge, f"fill_adaptors_{dimension}")
    fill(int(native_list), [address_of(each) for each in adaptors])
    registration.SetTransformParametersAdaptorsPerLevel(native_list)
    registration.Modified()


def _grid_at(registration: Any, level: int) -> Any:
    """An image without voxels, on the virtual grid that ITK will use at `level`."""
    import itk

    domain = registration.GetFixedImage()
    image_type = type(domain)
    if "ImageToImage" in registration.GetMetric().GetNameOfClass():
        metric = itk.ImageToImageMetricv4[image_type, image_type].cast(registration.GetMetric())
        if metric.GetVirtualImage() is not None:
            domain = metric.GetVirtualImage()
    shrink = itk.ShrinkImageFilter[image_type, image_type].New(Input=domain)
    shrink.SetShrinkFactors(registration.GetShrinkFactorsPerDimension(level))
    shrink.UpdateOutputInformation()
    return shrink.GetOutput()
