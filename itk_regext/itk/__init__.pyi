# Written by tools/generate_interfaces.py. Do not edit.
# ruff: noqa
# fmt: off

from collections.abc import Callable, Sequence
from typing import Any, Literal

from itk_regext.measures import Measure
from typing import TypeVar

from itk_regext._objective import Level as Level
from itk_regext._solvers.base import Step as Step
from itk_regext.itk._own_solver import Solver

_T = TypeVar("_T")

class _Templated(type):
    def __getitem__(cls: type[_T], types: Any) -> type[_T]: ...

class _Template(metaclass=_Templated):
    @classmethod
    def New(cls: type[_T], *inputs: Any, **settings: Any) -> _T:
        """Make an object, and call SetName(value) for each Name=value."""
    @classmethod
    def cast(cls: type[_T], itk_object: Any) -> _T:
        """Our own class back, for an object that an ITK getter returned as its base class."""
    @classmethod
    def keys(cls) -> list[tuple[Any, ...]]:
        """The template arguments that are available."""
    def __getattr__(self, name: str) -> Any: ...

__all__ = ['DislocationEnergyImageToImageMetricv4', 'DislocationRegistrationFilter', 'DisplacementFieldTransformParametersAdaptor', 'GraphCutRegistrationFilter', 'Level', 'LocalMaximumCorrelationImageToImageMetricv4', 'MaximumCorrelationImageToImageMetricv4', 'MaximumCorrelationRegistrationFilter', 'OptimalControlRegistrationFilter', 'ParticleRegistrationFilter', 'PyImageToImageMetricv4', 'PyPDEDeformableRegistrationFilter', 'Step', 'set_adaptors_per_level']

class _Metric(_Template):
    """The base of our metrics. A subclass names its `measure` class, and gets its setters."""
    def GetEdgeFloor(self) -> float:
        """For the unit normal: slopes below this share of the range are noise."""
    def GetNormalizeIntensities(self) -> bool:
        """Scale each image to the range from 0 to 1 before the measure sees it."""
    def GetUseInterpolatorGradient(self) -> bool:
        """Differentiate the moving interpolator itself, in place of ITK's central differences. A gradient filter or calculator that you choose comes first."""
    def GetUseUnitNormal(self) -> bool:
        """With a dense transform, push along the unit normal of each edge. That is the better force for SyN, but it is not the value's derivative."""
    def NormalizeIntensitiesOff(self) -> None:
        """Scale each image to the range from 0 to 1 before the measure sees it."""
    def NormalizeIntensitiesOn(self) -> None:
        """Scale each image to the range from 0 to 1 before the measure sees it."""
    def SetEdgeFloor(self, value: float) -> None:
        """For the unit normal: slopes below this share of the range are noise."""
    def SetNormalizeIntensities(self, value: bool) -> None:
        """Scale each image to the range from 0 to 1 before the measure sees it."""
    def SetUseInterpolatorGradient(self, value: bool) -> None:
        """Differentiate the moving interpolator itself, in place of ITK's central differences. A gradient filter or calculator that you choose comes first."""
    def SetUseUnitNormal(self, value: bool) -> None:
        """With a dense transform, push along the unit normal of each edge. That is the better force for SyN, but it is not the value's derivative."""
    def UseInterpolatorGradientOff(self) -> None:
        """Differentiate the moving interpolator itself, in place of ITK's central differences. A gradient filter or calculator that you choose comes first."""
    def UseInterpolatorGradientOn(self) -> None:
        """Differentiate the moving interpolator itself, in place of ITK's central differences. A gradient filter or calculator that you choose comes first."""
    def UseUnitNormalOff(self) -> None:
        """With a dense transform, push along the unit normal of each edge. That is the better force for SyN, but it is not the value's derivative."""
    def UseUnitNormalOn(self) -> None:
        """With a dense transform, push along the unit normal of each edge. That is the better force for SyN, but it is not the value's derivative."""
    def SetFixedImage(self, *arguments: Any) -> Any: ...
    def SetMovingImage(self, *arguments: Any) -> Any: ...
    def SetFixedImageMask(self, *arguments: Any) -> Any: ...
    def SetMovingImageMask(self, *arguments: Any) -> Any: ...
    def SetFixedTransform(self, *arguments: Any) -> Any: ...
    def SetMovingTransform(self, *arguments: Any) -> Any: ...
    def SetVirtualDomainFromImage(self, *arguments: Any) -> Any: ...
    def Initialize(self, *arguments: Any) -> Any: ...
    def GetValue(self, *arguments: Any) -> Any: ...
    def GetDerivative(self, *arguments: Any) -> Any: ...

class DislocationEnergyImageToImageMetricv4(_Metric):
    """The elastic energy between the edges of two images of one modality (Luo and Chung).

    It is the measure "dislocation" as an itk.ImageToImageMetricv4, with the types `[Image, Image]`.
    It compares intensities as they are, so match the histograms first.
    """
    def GetFftBackend(self) -> str:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""

class _Filter(_Template):
    """The base of our ITK filters."""
    def AddChannel(self, fixed: Any, moving: Any, measure: str | Measure | None = None, weight: float = 1.0) -> None:
        """Compare a further pair of images, such as the T2 scans beside two T1 scans."""
    def GetAxes(self) -> str | None:
        """The axes along which there may be motion. None means all."""
    def GetDisplacementField(self) -> Any:
        """The same as GetOutput."""
    def GetFixedLabelImage(self) -> Any:
        """The labels in the fixed space, or None."""
    def GetFixedLandmarks(self) -> Any:
        """The points in the fixed space, or None."""
    def GetMeasure(self) -> str | Measure:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
    def GetMetric(self) -> float:
        """The cost at the latest iteration, lower for a better match."""
    def GetMovingLabelImage(self) -> Any:
        """The labels in the moving space, or None."""
    def GetMovingLandmarks(self) -> Any:
        """The points in the moving space, or None."""
    def GetNumberOfChannels(self) -> int:
        """How many pairs were added to the main one."""
    def GetOutput(self, *index: Any) -> Any:
        """The displacement field. In an observer of IterationEvent, the field so far."""
    def GetPreset(self) -> str:
        """The values of all options that you do not set yourself."""
    def GetRigidMask(self) -> Any:
        """The mask of the rigid parts, or None."""
    def GetSmoothDisplacementField(self) -> bool:
        """Whether to smooth the whole field after each iteration."""
    def GetSmoothUpdateField(self) -> bool:
        """Whether to smooth each update."""
    def GetStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetFieldSigma."""
    def GetUpdateFieldStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetUpdateSigma."""
    def RemoveAllChannels(self) -> None:
        """Compare only the main pair again."""
    def SetAxes(self, axes: str | None) -> None:
        """Allow motion only along these of the fixed image's axes i, j and k, as in "j"."""
    def SetFixedLabelImage(self, labels: Any) -> None:
        """Labels in the fixed space, which should meet those of SetMovingLabelImage."""
    def SetFixedLandmarks(self, points: Any) -> None:
        """Physical points: a list of points, a flat list of coordinates, or an itk.PointSet."""
    def SetMeasure(self, measure: str | Measure) -> None:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
    def SetMovingLabelImage(self, labels: Any) -> None:
        """Labels in the moving space, numbered as the fixed ones are."""
    def SetMovingLandmarks(self, points: Any) -> None:
        """The partners of the fixed landmarks, in the same order."""
    def SetPreset(self, preset: Literal['default', 'fast', 'paper']) -> None:
        """The values of all options that you do not set yourself."""
    def SetRigidMask(self, mask: Any) -> None:
        """An image in the fixed space. Each connected part of it moves rigidly."""
    def SetSmoothDisplacementField(self, smooth: bool) -> None:
        """Whether to smooth the whole field after each iteration."""
    def SetSmoothUpdateField(self, smooth: bool) -> None:
        """Whether to smooth each update."""
    def SetStandardDeviations(self, sigma: float | Sequence[float]) -> None:
        """The demons' name for SetFieldSigma."""
    def SetUpdateFieldStandardDeviations(self, sigma: float | Sequence[float]) -> None:
        """The demons' name for SetUpdateSigma."""
    def SmoothDisplacementFieldOff(self) -> None:
        """Do not smooth the whole field."""
    def SmoothDisplacementFieldOn(self) -> None:
        """Smooth the whole field after each iteration."""
    def SmoothUpdateFieldOff(self) -> None:
        """Do not smooth the updates."""
    def SmoothUpdateFieldOn(self) -> None:
        """Smooth each update."""
    def SetFixedImage(self, *arguments: Any) -> Any: ...
    def SetMovingImage(self, *arguments: Any) -> Any: ...
    def SetInitialDisplacementField(self, *arguments: Any) -> Any: ...
    def SetNumberOfIterations(self, *arguments: Any) -> Any: ...
    def GetNumberOfIterations(self, *arguments: Any) -> Any: ...
    def SetMaximumRMSError(self, *arguments: Any) -> Any: ...
    def GetElapsedIterations(self, *arguments: Any) -> Any: ...
    def GetRMSChange(self, *arguments: Any) -> Any: ...
    def AddObserver(self, *arguments: Any) -> Any: ...
    def StopRegistration(self, *arguments: Any) -> Any: ...
    def Update(self, *arguments: Any) -> Any: ...

class DislocationRegistrationFilter(_Filter):
    """Diffeomorphic descent of the dislocation energy: one modality, between subjects.

    It runs the method "dislocation" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetBulkStiffness(self) -> float:
        """How much the adaptive rule resists a change of volume, beyond the smoothing."""
    def GetCoarseMeasure(self) -> str:
        """The measure of every level but the finest. Across modalities, mind finds larger motion."""
    def GetCoarseStiffness(self) -> float:
        """Both smoothings grow by this factor with each coarser level. So does fixed_share, up to a half."""
    def GetCoarseViscosity(self) -> float:
        """A further factor for update_sigma alone, with each coarser level."""
    def GetEvenContrast(self) -> float:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def GetFftBackend(self) -> str:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def GetFieldSigma(self) -> float:
        """The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping."""
    def GetFixedShare(self) -> float:
        """The share of the image gradient that is taken from the fixed image. It applies to the measures dislocation and ssd, unless symmetric is on."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetForce(self) -> str:
        """Push along the energy's true gradient, or along each edge's unit normal as in the paper."""
    def GetForceFloor(self) -> float:
        """The adaptive rule does not amplify forces below this share of the mean."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def GetMatchResolution(self) -> bool:
        """Blur each image along the axes on which the other has larger voxels."""
    def GetMatchSharpness(self) -> bool:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def GetMomentum(self) -> float:
        """How much of the last update the adaptive rule keeps."""
    def GetStep(self) -> float:
        """The length of an update, in voxels: the paper's t."""
    def GetStepRule(self) -> str:
        """Scale each update by the force nearby, or by its longest vector as in the paper."""
    def GetStiffSteps(self) -> int:
        """Begin with a stiff field, found by about so many Gauss-Newton steps at each resolution."""
    def GetSymmetric(self) -> bool:
        """Move both images to a midpoint, as the paper does."""
    def GetTether(self) -> float:
        """With stiff_steps: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull."""
    def GetThinnest(self) -> float:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def GetUpdateSigma(self) -> float:
        """The sigma, in voxels, that smooths each update. A larger one makes the flow more viscous."""
    def GetUpsample(self) -> bool:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def MatchResolutionOff(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchResolutionOn(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchSharpnessOff(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def MatchSharpnessOn(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetBulkStiffness(self, value: float) -> None:
        """How much the adaptive rule resists a change of volume, beyond the smoothing."""
    def SetCoarseMeasure(self, value: Literal['same', 'mind']) -> None:
        """The measure of every level but the finest. Across modalities, mind finds larger motion."""
    def SetCoarseStiffness(self, value: float) -> None:
        """Both smoothings grow by this factor with each coarser level. So does fixed_share, up to a half."""
    def SetCoarseViscosity(self, value: float) -> None:
        """A further factor for update_sigma alone, with each coarser level."""
    def SetEvenContrast(self, value: float) -> None:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFieldSigma(self, value: float) -> None:
        """The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping."""
    def SetFixedShare(self, value: float) -> None:
        """The share of the image gradient that is taken from the fixed image. It applies to the measures dislocation and ssd, unless symmetric is on."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetForce(self, value: Literal['gradient', 'normal']) -> None:
        """Push along the energy's true gradient, or along each edge's unit normal as in the paper."""
    def SetForceFloor(self, value: float) -> None:
        """The adaptive rule does not amplify forces below this share of the mean."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none', 'equalize']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def SetMatchResolution(self, value: bool) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def SetMatchSharpness(self, value: bool) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetMomentum(self, value: float) -> None:
        """How much of the last update the adaptive rule keeps."""
    def SetStep(self, value: float) -> None:
        """The length of an update, in voxels: the paper's t."""
    def SetStepRule(self, value: Literal['adaptive', 'longest']) -> None:
        """Scale each update by the force nearby, or by its longest vector as in the paper."""
    def SetStiffSteps(self, value: int) -> None:
        """Begin with a stiff field, found by about so many Gauss-Newton steps at each resolution."""
    def SetSymmetric(self, value: bool) -> None:
        """Move both images to a midpoint, as the paper does."""
    def SetTether(self, value: float) -> None:
        """With stiff_steps: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull."""
    def SetThinnest(self, value: float) -> None:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def SetUpdateSigma(self, value: float) -> None:
        """The sigma, in voxels, that smooths each update. A larger one makes the flow more viscous."""
    def SetUpsample(self, value: bool) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def SymmetricOff(self) -> None:
        """Move both images to a midpoint, as the paper does."""
    def SymmetricOn(self) -> None:
        """Move both images to a midpoint, as the paper does."""
    def UpsampleOff(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOn(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""

class DisplacementFieldTransformParametersAdaptor(_Template):
    """Resamples the field of an itk.DisplacementFieldTransform, and its inverse, to a new grid."""
    def SetRequiredDirection(self, direction: Any) -> None:
        """The direction of the new grid, as an itk.Matrix or an array."""
    def SetRequiredGridFromImage(self, image: Any) -> None:
        """The size, origin, spacing and direction at once."""
    def SetRequiredOrigin(self, origin: Sequence[float]) -> None:
        """The origin of the new grid."""
    def SetRequiredSize(self, size: Sequence[int]) -> None:
        """The size of the new grid."""
    def SetRequiredSpacing(self, spacing: Sequence[float]) -> None:
        """The spacing of the new grid."""

class GraphCutRegistrationFilter(_Filter):
    """Displacements chosen by graph cuts: large and sliding motion.

    It runs the method "graph-cut" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetContextSigma(self) -> float:
        """The width of nad's wide window, in voxels."""
    def GetContextWeight(self) -> float:
        """How much nad's wide window counts at full resolution. Each coarser level halves it."""
    def GetEvenContrast(self) -> float:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetLabelRadius(self) -> int:
        """The longest move, counted in steps: the paper's w. The value -1 means 1 with labels along the axes, and with a window 15 in 2D or 7 in 3D."""
    def GetLabels(self) -> str:
        """Offer moves along one axis at a time, or the paper's whole window of displacements."""
    def GetLeastGain(self) -> float:
        """What a node must gain to move one step, as a share of the usual λ."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def GetMatchResolution(self) -> bool:
        """Blur each image along the axes on which the other has larger voxels."""
    def GetMatchSharpness(self) -> bool:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def GetMaxflowBackend(self) -> str:
        """The library that finds the cuts: our kernel, or PyMaxflow from the extra maxflow."""
    def GetNodeSpacing(self) -> float:
        """The distance between nodes, in voxels. At 0, every voxel is a node."""
    def GetSlidingStrain(self) -> float:
        """Strain beyond this costs linearly, so organs can slide. The paper has 0."""
    def GetSmoothness(self) -> float:
        """The weight λ of the penalty on strain, as a multiple of the measure's usual value. A larger one gives a stiffer mapping."""
    def GetStep(self) -> float:
        """The distance between labels, in voxels: s."""
    def GetStepDecay(self) -> float:
        """The share of the step left in a level's last cycle."""
    def GetThinnest(self) -> float:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def GetUpsample(self) -> bool:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def GetWindowSigma(self) -> float:
        """The width of the small window of nad and lncc, in voxels."""
    def MatchResolutionOff(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchResolutionOn(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchSharpnessOff(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def MatchSharpnessOn(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetContextSigma(self, value: float) -> None:
        """The width of nad's wide window, in voxels."""
    def SetContextWeight(self, value: float) -> None:
        """How much nad's wide window counts at full resolution. Each coarser level halves it."""
    def SetEvenContrast(self, value: float) -> None:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetLabelRadius(self, value: int) -> None:
        """The longest move, counted in steps: the paper's w. The value -1 means 1 with labels along the axes, and with a window 15 in 2D or 7 in 3D."""
    def SetLabels(self, value: Literal['axes', 'window']) -> None:
        """Offer moves along one axis at a time, or the paper's whole window of displacements."""
    def SetLeastGain(self, value: float) -> None:
        """What a node must gain to move one step, as a share of the usual λ."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none', 'equalize']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def SetMatchResolution(self, value: bool) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def SetMatchSharpness(self, value: bool) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetMaxflowBackend(self, value: Literal['native', 'pymaxflow']) -> None:
        """The library that finds the cuts: our kernel, or PyMaxflow from the extra maxflow."""
    def SetNodeSpacing(self, value: float) -> None:
        """The distance between nodes, in voxels. At 0, every voxel is a node."""
    def SetSlidingStrain(self, value: float) -> None:
        """Strain beyond this costs linearly, so organs can slide. The paper has 0."""
    def SetSmoothness(self, value: float) -> None:
        """The weight λ of the penalty on strain, as a multiple of the measure's usual value. A larger one gives a stiffer mapping."""
    def SetStep(self, value: float) -> None:
        """The distance between labels, in voxels: s."""
    def SetStepDecay(self, value: float) -> None:
        """The share of the step left in a level's last cycle."""
    def SetThinnest(self, value: float) -> None:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def SetUpsample(self, value: bool) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def SetWindowSigma(self, value: float) -> None:
        """The width of the small window of nad and lncc, in voxels."""
    def UpsampleOff(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOn(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""

class LocalMaximumCorrelationImageToImageMetricv4(_Metric):
    """The maximum correlation in windows, for contrast that changes from place to place.

    It is the measure "local-mcc" as an itk.ImageToImageMetricv4, with the types `[Image, Image]`.
    Use it for different modalities with a bias field.
    """
    def GetBasisSigma(self) -> float:
        """Each kernel's width, as a share of the range: σ."""
    def GetBasisSize(self) -> int:
        """How many Gaussian kernels span the intensities."""
    def GetPairs(self) -> int:
        """How many pairs of functions are correlated. The paper has one."""
    def GetRidge(self) -> float:
        """The ridge penalty, which keeps the fitted functions flat where intensities are rare."""
    def GetWindowSigma(self) -> float:
        """The width of a local measure's windows, in voxels: θ."""
    def SetBasisSigma(self, value: float) -> None:
        """Each kernel's width, as a share of the range: σ."""
    def SetBasisSize(self, value: int) -> None:
        """How many Gaussian kernels span the intensities."""
    def SetPairs(self, value: int) -> None:
        """How many pairs of functions are correlated. The paper has one."""
    def SetRidge(self, value: float) -> None:
        """The ridge penalty, which keeps the fitted functions flat where intensities are rare."""
    def SetWindowSigma(self, value: float) -> None:
        """The width of a local measure's windows, in voxels: θ."""

class MaximumCorrelationImageToImageMetricv4(_Metric):
    """How well any functions of the two images' intensities correlate (Chen, Shi, Rao and Lee).

    It is the measure "mcc" as an itk.ImageToImageMetricv4, with the types `[Image, Image]`.
    Use it for images of different modalities.
    """
    def GetBasisSigma(self) -> float:
        """Each kernel's width, as a share of the range: σ."""
    def GetBasisSize(self) -> int:
        """How many Gaussian kernels span the intensities."""
    def GetPairs(self) -> int:
        """How many pairs of functions are correlated. The paper has one."""
    def GetRidge(self) -> float:
        """The ridge penalty, which keeps the fitted functions flat where intensities are rare."""
    def SetBasisSigma(self, value: float) -> None:
        """Each kernel's width, as a share of the range: σ."""
    def SetBasisSize(self, value: int) -> None:
        """How many Gaussian kernels span the intensities."""
    def SetPairs(self, value: int) -> None:
        """How many pairs of functions are correlated. The paper has one."""
    def SetRidge(self, value: float) -> None:
        """The ridge penalty, which keeps the fitted functions flat where intensities are rare."""

class MaximumCorrelationRegistrationFilter(_Filter):
    """Descent of the maximum correlation coefficient: different modalities.

    It runs the method "max-correlation" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetBasisSigma(self) -> float:
        """Each kernel's width, as a share of the range: σ."""
    def GetBasisSize(self) -> int:
        """How many Gaussian kernels span the intensities."""
    def GetEvenContrast(self) -> float:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def GetFftBackend(self) -> str:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def GetFieldSigma(self) -> float:
        """For consensus: the sigma, in voxels, that smooths the whole field at each step. A larger one gives a stiffer mapping."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetHalvings(self) -> int:
        """Evolution: how often dt is halved in a level's second half."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetLnccWeight(self) -> float:
        """The weight of local correlation as a second term, with each image put into the other's contrast. It follows local motion. Levels of over a million voxels go without it."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def GetMatchResolution(self) -> bool:
        """Blur each image along the axes on which the other has larger voxels."""
    def GetMatchSharpness(self) -> bool:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def GetMiWeight(self) -> float:
        """The weight of mutual information as a second term."""
    def GetMomentum(self) -> float:
        """Consensus: how much of the last update is kept."""
    def GetPairs(self) -> int:
        """How many pairs of functions are correlated. The paper has one."""
    def GetRidge(self) -> float:
        """The ridge penalty, which keeps the fitted functions flat where intensities are rare."""
    def GetSensitivity(self) -> float:
        """For consensus: how many voxels to move for each standard error by which the pooled force differs from zero."""
    def GetSmoothness(self) -> float:
        """Evolution: the weight of the field's gradient, λ."""
    def GetStep(self) -> float:
        """The longest push of one step, in voxels."""
    def GetStepRule(self) -> str:
        """Move where the forces nearby agree, follow the paper's evolution equation, or take Gauss-Newton steps on a lattice of nodes."""
    def GetStiffness(self) -> float:
        """Newton: the price of strain and of bending."""
    def GetTether(self) -> float:
        """Newton: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull."""
    def GetThinnest(self) -> float:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def GetTimeStep(self) -> float:
        """Evolution: the paper's dt."""
    def GetUpdateSigma(self) -> float:
        """For consensus: the sigma, in voxels, over which forces are pooled. A smaller one follows finer detail."""
    def GetUpsample(self) -> bool:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def GetWindowSigma(self) -> float:
        """The width of a local measure's windows, in voxels: θ."""
    def MatchResolutionOff(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchResolutionOn(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchSharpnessOff(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def MatchSharpnessOn(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetBasisSigma(self, value: float) -> None:
        """Each kernel's width, as a share of the range: σ."""
    def SetBasisSize(self, value: int) -> None:
        """How many Gaussian kernels span the intensities."""
    def SetEvenContrast(self, value: float) -> None:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFieldSigma(self, value: float) -> None:
        """For consensus: the sigma, in voxels, that smooths the whole field at each step. A larger one gives a stiffer mapping."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetHalvings(self, value: int) -> None:
        """Evolution: how often dt is halved in a level's second half."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetLnccWeight(self, value: float) -> None:
        """The weight of local correlation as a second term, with each image put into the other's contrast. It follows local motion. Levels of over a million voxels go without it."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none', 'equalize']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def SetMatchResolution(self, value: bool) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def SetMatchSharpness(self, value: bool) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetMiWeight(self, value: float) -> None:
        """The weight of mutual information as a second term."""
    def SetMomentum(self, value: float) -> None:
        """Consensus: how much of the last update is kept."""
    def SetPairs(self, value: int) -> None:
        """How many pairs of functions are correlated. The paper has one."""
    def SetRidge(self, value: float) -> None:
        """The ridge penalty, which keeps the fitted functions flat where intensities are rare."""
    def SetSensitivity(self, value: float) -> None:
        """For consensus: how many voxels to move for each standard error by which the pooled force differs from zero."""
    def SetSmoothness(self, value: float) -> None:
        """Evolution: the weight of the field's gradient, λ."""
    def SetStep(self, value: float) -> None:
        """The longest push of one step, in voxels."""
    def SetStepRule(self, value: Literal['consensus', 'evolution', 'newton']) -> None:
        """Move where the forces nearby agree, follow the paper's evolution equation, or take Gauss-Newton steps on a lattice of nodes."""
    def SetStiffness(self, value: float) -> None:
        """Newton: the price of strain and of bending."""
    def SetTether(self, value: float) -> None:
        """Newton: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull."""
    def SetThinnest(self, value: float) -> None:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def SetTimeStep(self, value: float) -> None:
        """Evolution: the paper's dt."""
    def SetUpdateSigma(self, value: float) -> None:
        """For consensus: the sigma, in voxels, over which forces are pooled. A smaller one follows finer detail."""
    def SetUpsample(self, value: bool) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def SetWindowSigma(self, value: float) -> None:
        """The width of a local measure's windows, in voxels: θ."""
    def UpsampleOff(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOn(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""

class OptimalControlRegistrationFilter(_Filter):
    """A flow controlled through Poisson equations: smooth and free of folds.

    It runs the method "optimal-control" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """
    def BalanceOff(self) -> None:
        """Even out strong and faint forces before the Poisson solves."""
    def BalanceOn(self) -> None:
        """Even out strong and faint forces before the Poisson solves."""
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetBacktrack(self) -> float:
        """The factor that shortens a step after it failed to lower the cost."""
    def GetBalance(self) -> bool:
        """Even out strong and faint forces before the Poisson solves."""
    def GetCoarseStiffness(self) -> float:
        """The reach grows by this factor with each coarser level."""
    def GetEvenContrast(self) -> float:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def GetFftBackend(self) -> str:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetJacobianFloor(self) -> float:
        """After each step, the map is smoothed wherever it is squeezed below this."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def GetMatchResolution(self) -> bool:
        """Blur each image along the axes on which the other has larger voxels."""
    def GetMatchSharpness(self) -> bool:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def GetMomentum(self) -> float:
        """How much of the control F each iteration keeps."""
    def GetScreening(self) -> float:
        """One over the distance, in voxels, that a force reaches. A smaller value gives a smoother mapping. The paper's is 0."""
    def GetStep(self) -> float:
        """The largest value of the paper's tstep."""
    def GetThinnest(self) -> float:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def GetUpdate(self) -> str:
        """Compose each motion with the map so far, or add it, as the paper does."""
    def GetUpsample(self) -> bool:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def GetZeroBorder(self) -> bool:
        """Hold the border still, as the paper does."""
    def MatchResolutionOff(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchResolutionOn(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchSharpnessOff(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def MatchSharpnessOn(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetBacktrack(self, value: float) -> None:
        """The factor that shortens a step after it failed to lower the cost."""
    def SetBalance(self, value: bool) -> None:
        """Even out strong and faint forces before the Poisson solves."""
    def SetCoarseStiffness(self, value: float) -> None:
        """The reach grows by this factor with each coarser level."""
    def SetEvenContrast(self, value: float) -> None:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetJacobianFloor(self, value: float) -> None:
        """After each step, the map is smoothed wherever it is squeezed below this."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none', 'equalize']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def SetMatchResolution(self, value: bool) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def SetMatchSharpness(self, value: bool) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetMomentum(self, value: float) -> None:
        """How much of the control F each iteration keeps."""
    def SetScreening(self, value: float) -> None:
        """One over the distance, in voxels, that a force reaches. A smaller value gives a smoother mapping. The paper's is 0."""
    def SetStep(self, value: float) -> None:
        """The largest value of the paper's tstep."""
    def SetThinnest(self, value: float) -> None:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def SetUpdate(self, value: Literal['compose', 'add']) -> None:
        """Compose each motion with the map so far, or add it, as the paper does."""
    def SetUpsample(self, value: bool) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def SetZeroBorder(self, value: bool) -> None:
        """Hold the border still, as the paper does."""
    def UpsampleOff(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOn(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def ZeroBorderOff(self) -> None:
        """Hold the border still, as the paper does."""
    def ZeroBorderOn(self) -> None:
        """Hold the border still, as the paper does."""

class ParticleRegistrationFilter(_Filter):
    """Voxels that move as inviscid particles: local and discontinuous motion.

    It runs the method "particle" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """
    def BrakeOff(self) -> None:
        """Stop a particle that moves against its force."""
    def BrakeOn(self) -> None:
        """Stop a particle that moves against its force."""
    def ConfineOff(self) -> None:
        """Hold still what is far from any difference between the images, noise aside."""
    def ConfineOn(self) -> None:
        """Hold still what is far from any difference between the images, noise aside."""
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FrictionOff(self) -> None:
        """A particle feels no force where the images already agree within their noise."""
    def FrictionOn(self) -> None:
        """A particle feels no force where the images already agree within their noise."""
    def GetBrake(self) -> bool:
        """Stop a particle that moves against its force."""
    def GetCoarseStiffness(self) -> float:
        """Both smoothings grow by this factor with each coarser level."""
    def GetConfine(self) -> bool:
        """Hold still what is far from any difference between the images, noise aside."""
    def GetCooling(self) -> float:
        """Scales the force down whenever most particles overshoot."""
    def GetDifferences(self) -> str:
        """How the image's gradient is taken. The paper prints the one-sided form."""
    def GetEdgeFloor(self) -> float:
        """Slopes below this share of the range are noise."""
    def GetEdgeStrain(self) -> float:
        """Smoothing leaves alone any tear or slip whose strain is greater than this."""
    def GetEvenContrast(self) -> float:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def GetFftBackend(self) -> str:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def GetFieldSigma(self) -> float:
        """The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetForceGain(self) -> float:
        """The factor by which weak forces are amplified. The strongest stay as they are."""
    def GetForceSigma(self) -> float:
        """The sigma, in voxels, that smooths the force. At 0 each particle feels only its own."""
    def GetFriction(self) -> bool:
        """A particle feels no force where the images already agree within their noise."""
    def GetImageSigma(self) -> float:
        """The paper's σ: smoothing ahead of the gradient."""
    def GetInertia(self) -> float:
        """How much of its velocity a particle keeps each step."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def GetMatchResolution(self) -> bool:
        """Blur each image along the axes on which the other has larger voxels."""
    def GetMatchSharpness(self) -> bool:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def GetRegridBelow(self) -> float:
        """The Jacobian that sets off regridding: the paper's δ."""
    def GetStep(self) -> float:
        """The CFL number, the paper's β: the furthest that a particle moves in one step."""
    def GetThinnest(self) -> float:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def GetTolerance(self) -> float:
        """Intensities this close count as equal: the paper's ε."""
    def GetUpsample(self) -> bool:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def MatchResolutionOff(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchResolutionOn(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchSharpnessOff(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def MatchSharpnessOn(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetBrake(self, value: bool) -> None:
        """Stop a particle that moves against its force."""
    def SetCoarseStiffness(self, value: float) -> None:
        """Both smoothings grow by this factor with each coarser level."""
    def SetConfine(self, value: bool) -> None:
        """Hold still what is far from any difference between the images, noise aside."""
    def SetCooling(self, value: float) -> None:
        """Scales the force down whenever most particles overshoot."""
    def SetDifferences(self, value: Literal['central', 'one-sided']) -> None:
        """How the image's gradient is taken. The paper prints the one-sided form."""
    def SetEdgeFloor(self, value: float) -> None:
        """Slopes below this share of the range are noise."""
    def SetEdgeStrain(self, value: float) -> None:
        """Smoothing leaves alone any tear or slip whose strain is greater than this."""
    def SetEvenContrast(self, value: float) -> None:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFieldSigma(self, value: float) -> None:
        """The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetForceGain(self, value: float) -> None:
        """The factor by which weak forces are amplified. The strongest stay as they are."""
    def SetForceSigma(self, value: float) -> None:
        """The sigma, in voxels, that smooths the force. At 0 each particle feels only its own."""
    def SetFriction(self, value: bool) -> None:
        """A particle feels no force where the images already agree within their noise."""
    def SetImageSigma(self, value: float) -> None:
        """The paper's σ: smoothing ahead of the gradient."""
    def SetInertia(self, value: float) -> None:
        """How much of its velocity a particle keeps each step."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none', 'equalize']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def SetMatchResolution(self, value: bool) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def SetMatchSharpness(self, value: bool) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetRegridBelow(self, value: float) -> None:
        """The Jacobian that sets off regridding: the paper's δ."""
    def SetStep(self, value: float) -> None:
        """The CFL number, the paper's β: the furthest that a particle moves in one step."""
    def SetThinnest(self, value: float) -> None:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def SetTolerance(self, value: float) -> None:
        """Intensities this close count as equal: the paper's ε."""
    def SetUpsample(self, value: bool) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOff(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOn(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""

class PyImageToImageMetricv4(_Metric):
    """An itk.ImageToImageMetricv4 that evaluates any `itk_regext.measures.Measure`."""
    def GetMeasure(self) -> Measure | None:
        """The measure to evaluate."""
    def SetMeasure(self, measure: Measure) -> None:
        """The measure to evaluate. The metric keeps it alive."""

class PyPDEDeformableRegistrationFilter(_Filter):
    """An itk.PDEDeformableRegistrationFilter that runs your own solver."""
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetEvenContrast(self) -> float:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def GetMatchResolution(self) -> bool:
        """Blur each image along the axes on which the other has larger voxels."""
    def GetMatchSharpness(self) -> bool:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def GetSolver(self) -> Solver | None:
        """A generator of (level, field, measure, options) that yields a Step at each iteration."""
    def GetThinnest(self) -> float:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def GetUpsample(self) -> bool:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def MatchResolutionOff(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchResolutionOn(self) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def MatchSharpnessOff(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def MatchSharpnessOn(self) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetEvenContrast(self, value: float) -> None:
        """How far to raise faint detail, and to tone down strong edges, at each level."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none', 'equalize']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    def SetMatchResolution(self, value: bool) -> None:
        """Blur each image along the axes on which the other has larger voxels."""
    def SetMatchSharpness(self, value: bool) -> None:
        """In one contrast, make up for a blur that one image has and the headers do not show."""
    def SetSolver(self, solver: Solver) -> None:
        """A generator of (level, field, measure, options) that yields a Step at each iteration."""
    def SetThinnest(self, value: float) -> None:
        """With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    def SetUpsample(self, value: bool) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOff(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    def UpsampleOn(self) -> None:
        """If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""

def set_adaptors_per_level(registration: Any, adaptors: Sequence[Any] | None = None) -> None:
    """Let an ITK registration carry its displacement field from one level to the next."""
