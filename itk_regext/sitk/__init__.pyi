# Written by tools/generate_interfaces.py. Do not edit.
# ruff: noqa
# fmt: off

from collections.abc import Callable, Sequence
from typing import Any, Literal

from itk_regext.measures import Measure

import SimpleITK as sitk

__all__ = ['DislocationRegistrationFilter', 'MaximumCorrelationRegistrationFilter']

class _Filter:
    """The base of our SimpleITK filters."""
    def Abort(self) -> None:
        """From a command: make Execute raise a RuntimeError."""
    def AddCommand(self, event: int, command: Callable[[], object] | sitk.Command) -> int:
        """Call `command` at each of SimpleITK's events of that kind. Returns its number."""
    def Execute(self, fixedImage: sitk.Image, movingImage: sitk.Image, initialDisplacementField: sitk.Image | None = None) -> sitk.Image:
        """The displacement field on the fixed grid, the initial one included."""
    def GetCurrentLevel(self) -> int:
        """The level of the latest iteration, from 0 at the coarsest."""
    def GetElapsedIterations(self) -> int:
        """The iterations so far, over all levels."""
    def GetMaximumNumberOfThreads(self) -> int:
        """The most threads to use."""
    def GetMaximumRMSError(self) -> float:
        """Stop once an update's root mean square is below this, in physical units."""
    def GetMeasure(self) -> str | Measure:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
    def GetMetric(self) -> float:
        """The cost at the latest iteration, lower for a better match."""
    def GetName(self) -> str:
        """The name of the class."""
    def GetNumberOfIterations(self) -> int:
        """The iterations of all levels together."""
    def GetNumberOfThreads(self) -> int:
        """The most threads to use."""
    def GetPreset(self) -> str:
        """The values of all options that you do not set yourself."""
    def GetProgress(self) -> float:
        """The share of the work that is done."""
    def GetRMSChange(self) -> float:
        """The root mean square of the latest update, in physical units."""
    def GetSmoothDisplacementField(self) -> bool:
        """Whether to smooth the whole field after each iteration."""
    def GetSmoothUpdateField(self) -> bool:
        """Whether to smooth each update."""
    def GetStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetFieldSigma."""
    def GetUpdateFieldStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetUpdateSigma."""
    def HasCommand(self, event: int) -> bool:
        """Whether a command was added for `event`."""
    def RemoveAllCommands(self) -> None:
        """Forget every command."""
    def SetMaximumNumberOfThreads(self, threads: int) -> None:
        """The most threads to use. The result does not depend on it."""
    def SetMaximumRMSError(self, change: float) -> None:
        """Stop once an update's root mean square is below this, in physical units."""
    def SetMeasure(self, measure: str | Measure) -> None:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
    def SetNumberOfIterations(self, iterations: int) -> None:
        """Run that many iterations at full resolution only, as the demons filters do."""
    def SetNumberOfThreads(self, threads: int) -> None:
        """The most threads to use. The result does not depend on it."""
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
    def StopRegistration(self) -> None:
        """From a command: end after this iteration, and return the field so far."""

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
