# Written by tools/generate_interfaces.py. Do not edit.
# ruff: noqa
# fmt: off
"""The options of all methods, as keywords that an editor can complete."""

from collections.abc import Sequence
from typing import Literal, TypedDict


class OptionKeywords(TypedDict, total=False):
    basis_sigma: float
    """max-correlation: Each kernel's width, as a share of the range: σ."""
    basis_size: int
    """max-correlation: How many Gaussian kernels span the intensities."""
    coarse_stiffness: float
    """dislocation: Both smoothings grow by this factor with each coarser level."""
    fft_backend: Literal['native', 'scipy', 'fftw']
    """dislocation, max-correlation: Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    field_sigma: float
    """dislocation: Smoothing of the whole field. More is stiffer. max-correlation: Adaptive rule: diffusion of the field at each step."""
    fold_free: bool
    """dislocation, max-correlation: After each level, smooth the field wherever it folds or nearly does."""
    force: Literal['gradient', 'normal']
    """dislocation: Push along the energy's true gradient, or along each edge's unit normal as in the paper."""
    force_floor: float
    """dislocation: The adaptive rule does not amplify forces below this share of the mean. max-correlation: Forces below this share of the mean stay small."""
    iterations: Sequence[int] | int
    """dislocation, max-correlation: The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    match_intensities: Literal['histogram', 'bias', 'none']
    """dislocation, max-correlation: For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    momentum: float
    """dislocation: How much of the last update the adaptive rule keeps. max-correlation: Adaptive rule: how much of the last update is kept."""
    pairs: int
    """max-correlation: How many pairs of functions are correlated. The paper has one."""
    ridge: float
    """max-correlation: Holds back steep functions of rare intensities."""
    smoothness: float
    """max-correlation: Evolution: the weight of the field's gradient, λ."""
    step: float
    """dislocation: The length of an update, in voxels: the paper's t. max-correlation: An update's length in voxels. In evolution, its limit."""
    step_rule: Literal['adaptive', 'longest'] | Literal['adaptive', 'evolution']
    """dislocation: Scale each update by the force nearby, or by its longest vector as in the paper. max-correlation: Compose smooth updates of an even pace, or follow the paper's evolution equation."""
    symmetric: bool
    """dislocation: Move both images to a midpoint, as the paper does."""
    time_step: float
    """max-correlation: Evolution: the paper's dt."""
    update_sigma: float
    """dislocation: Smoothing of each update. More is more viscous. max-correlation: Adaptive rule: smoothing of each update."""
    window_sigma: float
    """max-correlation: The width of a local measure's windows, in voxels: θ."""
