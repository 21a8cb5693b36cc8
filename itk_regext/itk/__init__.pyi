# Written by tools/generate_interfaces.py. Do not edit.
# ruff: noqa
# fmt: off

from collections.abc import Callable, Sequence
from typing import Any, Literal

from itk_regext.measures import Measure
from typing import TypeVar
from typing_extensions import Self

from itk_regext._solvers.base import Level as Level, Solver, Step as Step

_T = TypeVar("_T")

class _Templated(type):
    def __getitem__(cls: type[_T], types: Any) -> type[_T]: ...

class _Template(metaclass=_Templated):
    @classmethod
    def New(cls, *inputs: Any, **settings: Any) -> Self:
        """Make an object, and call SetName(value) for each Name=value."""
    @classmethod
    def cast(cls, itk_object: Any) -> Self:
        """Our own class back, for an object that an ITK getter returned as its base class."""
    @classmethod
    def keys(cls) -> list[tuple[Any, ...]]:
        """The template arguments that are available."""
    def __getattr__(self, name: str) -> Any: ...

__all__ = ['DislocationEnergyImageToImageMetricv4', 'DislocationRegistrationFilter', 'DisplacementFieldTransformParametersAdaptor', 'Level', 'LocalMaximumCorrelationImageToImageMetricv4', 'MaximumCorrelationImageToImageMetricv4', 'MaximumCorrelationRegistrationFilter', 'PyImageToImageMetricv4', 'PyPDEDeformableRegistrationFilter', 'Step', 'set_adaptors_per_level']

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
    """The elastic energy between the edges of two images of one modality (Luo and Chung)."""
    def GetFftBackend(self) -> str:
        """Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""

class _Filter(_Template):
    """The base of our ITK filters."""
    def GetDisplacementField(self) -> Any:
        """The same as GetOutput."""
    def GetMeasure(self) -> str | Measure:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
    def GetMetric(self) -> float:
        """The cost at the latest iteration, lower for a better match."""
    def GetOutput(self, *index: Any) -> Any:
        """The displacement field. In an observer of IterationEvent, the field so far."""
    def GetPreset(self) -> str:
        """The values of all options that you do not set yourself."""
    def GetSmoothDisplacementField(self) -> bool:
        """Whether to smooth the whole field after each iteration."""
    def GetSmoothUpdateField(self) -> bool:
        """Whether to smooth each update."""
    def GetStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetFieldSigma."""
    def GetUpdateFieldStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetUpdateSigma."""
    def SetMeasure(self, measure: str | Measure) -> None:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
    def SetPreset(self, preset: Literal['default', 'fast', 'paper']) -> None:
        """The values of all options that you do not set yourself."""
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
    """Diffeomorphic descent of the dislocation energy: one modality, between subjects."""
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetCoarseStiffness(self) -> float:
        """Both smoothings grow by this factor with each coarser level."""
    def GetFftBackend(self) -> str:
        """Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def GetFieldSigma(self) -> float:
        """Smoothing of the whole field. More is stiffer."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetForce(self) -> str:
        """Push along the energy's true gradient, or along each edge's unit normal as in the paper."""
    def GetForceFloor(self) -> float:
        """The adaptive rule does not amplify forces below this share of the mean."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    def GetMomentum(self) -> float:
        """How much of the last update the adaptive rule keeps."""
    def GetStep(self) -> float:
        """The length of an update, in voxels: the paper's t."""
    def GetStepRule(self) -> str:
        """Scale each update by the force nearby, or by its longest vector as in the paper."""
    def GetSymmetric(self) -> bool:
        """Move both images to a midpoint, as the paper does."""
    def GetUpdateSigma(self) -> float:
        """Smoothing of each update. More is more viscous."""
    def SetCoarseStiffness(self, value: float) -> None:
        """Both smoothings grow by this factor with each coarser level."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFieldSigma(self, value: float) -> None:
        """Smoothing of the whole field. More is stiffer."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetForce(self, value: Literal['gradient', 'normal']) -> None:
        """Push along the energy's true gradient, or along each edge's unit normal as in the paper."""
    def SetForceFloor(self, value: float) -> None:
        """The adaptive rule does not amplify forces below this share of the mean."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    def SetMomentum(self, value: float) -> None:
        """How much of the last update the adaptive rule keeps."""
    def SetStep(self, value: float) -> None:
        """The length of an update, in voxels: the paper's t."""
    def SetStepRule(self, value: Literal['adaptive', 'longest']) -> None:
        """Scale each update by the force nearby, or by its longest vector as in the paper."""
    def SetSymmetric(self, value: bool) -> None:
        """Move both images to a midpoint, as the paper does."""
    def SetUpdateSigma(self, value: float) -> None:
        """Smoothing of each update. More is more viscous."""
    def SymmetricOff(self) -> None:
        """Move both images to a midpoint, as the paper does."""
    def SymmetricOn(self) -> None:
        """Move both images to a midpoint, as the paper does."""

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

class LocalMaximumCorrelationImageToImageMetricv4(_Metric):
    """The maximum correlation in windows, for contrast that changes from place to place."""
    def GetBasisSigma(self) -> float:
        """Each kernel's width, as a share of the range: σ."""
    def GetBasisSize(self) -> int:
        """How many Gaussian kernels span the intensities."""
    def GetPairs(self) -> int:
        """How many pairs of functions are correlated. The paper has one."""
    def GetRidge(self) -> float:
        """Holds back steep functions of rare intensities."""
    def GetWindowSigma(self) -> float:
        """The width of a local measure's windows, in voxels: θ."""
    def SetBasisSigma(self, value: float) -> None:
        """Each kernel's width, as a share of the range: σ."""
    def SetBasisSize(self, value: int) -> None:
        """How many Gaussian kernels span the intensities."""
    def SetPairs(self, value: int) -> None:
        """How many pairs of functions are correlated. The paper has one."""
    def SetRidge(self, value: float) -> None:
        """Holds back steep functions of rare intensities."""
    def SetWindowSigma(self, value: float) -> None:
        """The width of a local measure's windows, in voxels: θ."""

class MaximumCorrelationImageToImageMetricv4(_Metric):
    """How well any functions of the two images' intensities correlate (Chen, Shi, Rao and Lee)."""
    def GetBasisSigma(self) -> float:
        """Each kernel's width, as a share of the range: σ."""
    def GetBasisSize(self) -> int:
        """How many Gaussian kernels span the intensities."""
    def GetPairs(self) -> int:
        """How many pairs of functions are correlated. The paper has one."""
    def GetRidge(self) -> float:
        """Holds back steep functions of rare intensities."""
    def SetBasisSigma(self, value: float) -> None:
        """Each kernel's width, as a share of the range: σ."""
    def SetBasisSize(self, value: int) -> None:
        """How many Gaussian kernels span the intensities."""
    def SetPairs(self, value: int) -> None:
        """How many pairs of functions are correlated. The paper has one."""
    def SetRidge(self, value: float) -> None:
        """Holds back steep functions of rare intensities."""

class MaximumCorrelationRegistrationFilter(_Filter):
    """Descent of the maximum correlation coefficient: different modalities."""
    def FoldFreeOff(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def FoldFreeOn(self) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetBasisSigma(self) -> float:
        """Each kernel's width, as a share of the range: σ."""
    def GetBasisSize(self) -> int:
        """How many Gaussian kernels span the intensities."""
    def GetFftBackend(self) -> str:
        """Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def GetFieldSigma(self) -> float:
        """Adaptive rule: diffusion of the field at each step."""
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetForceFloor(self) -> float:
        """Forces below this share of the mean stay small."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    def GetMomentum(self) -> float:
        """Adaptive rule: how much of the last update is kept."""
    def GetPairs(self) -> int:
        """How many pairs of functions are correlated. The paper has one."""
    def GetRidge(self) -> float:
        """Holds back steep functions of rare intensities."""
    def GetSmoothness(self) -> float:
        """Evolution: the weight of the field's gradient, λ."""
    def GetStep(self) -> float:
        """An update's length in voxels. In evolution, its limit."""
    def GetStepRule(self) -> str:
        """Compose smooth updates of an even pace, or follow the paper's evolution equation."""
    def GetTimeStep(self) -> float:
        """Evolution: the paper's dt."""
    def GetUpdateSigma(self) -> float:
        """Adaptive rule: smoothing of each update."""
    def GetWindowSigma(self) -> float:
        """The width of a local measure's windows, in voxels: θ."""
    def SetBasisSigma(self, value: float) -> None:
        """Each kernel's width, as a share of the range: σ."""
    def SetBasisSize(self, value: int) -> None:
        """How many Gaussian kernels span the intensities."""
    def SetFftBackend(self, value: Literal['native', 'scipy', 'fftw']) -> None:
        """Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    def SetFieldSigma(self, value: float) -> None:
        """Adaptive rule: diffusion of the field at each step."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetForceFloor(self, value: float) -> None:
        """Forces below this share of the mean stay small."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    def SetMomentum(self, value: float) -> None:
        """Adaptive rule: how much of the last update is kept."""
    def SetPairs(self, value: int) -> None:
        """How many pairs of functions are correlated. The paper has one."""
    def SetRidge(self, value: float) -> None:
        """Holds back steep functions of rare intensities."""
    def SetSmoothness(self, value: float) -> None:
        """Evolution: the weight of the field's gradient, λ."""
    def SetStep(self, value: float) -> None:
        """An update's length in voxels. In evolution, its limit."""
    def SetStepRule(self, value: Literal['adaptive', 'evolution']) -> None:
        """Compose smooth updates of an even pace, or follow the paper's evolution equation."""
    def SetTimeStep(self, value: float) -> None:
        """Evolution: the paper's dt."""
    def SetUpdateSigma(self, value: float) -> None:
        """Adaptive rule: smoothing of each update."""
    def SetWindowSigma(self, value: float) -> None:
        """The width of a local measure's windows, in voxels: θ."""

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
    def GetFoldFree(self) -> bool:
        """After each level, smooth the field wherever it folds or nearly does."""
    def GetIterations(self) -> tuple[int, ...]:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def GetMatchIntensities(self) -> str:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    def GetSolver(self) -> Solver | None:
        """A generator of (level, field, measure, options) that yields a Step at each iteration."""
    def SetFoldFree(self, value: bool) -> None:
        """After each level, smooth the field wherever it folds or nearly does."""
    def SetIterations(self, value: Sequence[int] | int) -> None:
        """The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    def SetMatchIntensities(self, value: Literal['histogram', 'bias', 'none']) -> None:
        """For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    def SetSolver(self, solver: Solver) -> None:
        """A generator of (level, field, measure, options) that yields a Step at each iteration."""

def set_adaptors_per_level(registration: Any, adaptors: Sequence[Any] | None = None) -> None:
    """Stand in for SetTransformParametersAdaptorsPerLevel, which takes no Python list."""
