# Written by tools/generate_interfaces.py. Do not edit.
# ruff: noqa
# fmt: off
"""The options of all methods, as keywords that an editor can complete."""

from collections.abc import Sequence
from typing import Literal, TypedDict


class OptionKeywords(TypedDict, total=False):
    backtrack: float
    """optimal-control: What a failed step is multiplied by."""
    balance: bool
    """optimal-control: Even out strong and faint forces before the Poisson solves."""
    basis_sigma: float
    """max-correlation: Each kernel's width, as a share of the range: σ."""
    basis_size: int
    """max-correlation: How many Gaussian kernels span the intensities."""
    brake: bool
    """particle: Stop a particle that moves against its force."""
    coarse_stiffness: float
    """dislocation, particle: Both smoothings grow by this factor with each coarser level. optimal-control: The reach grows by this factor with each coarser level."""
    confine: bool
    """particle: Hold still what is far from any difference between the images, noise aside."""
    context_sigma: float
    """graph-cut: The width of nad's wide window, in voxels."""
    context_weight: float
    """graph-cut: How much nad's wide window counts at full resolution. Each coarser level halves it."""
    cooling: float
    """particle: Scales the force down whenever most particles overshoot."""
    differences: Literal['central', 'one-sided']
    """particle: How the image's gradient is taken. The paper prints the one-sided form."""
    edge_floor: float
    """particle: Slopes below this share of the range are noise."""
    edge_strain: float
    """particle: Smoothing spares steeper tears and slips."""
    fft_backend: Literal['native', 'scipy', 'fftw']
    """dislocation, optimal-control, particle, max-correlation: Who does the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    field_sigma: float
    """dislocation, particle: Smoothing of the whole field. More is stiffer. max-correlation: Consensus: diffusion at each step. More is stiffer."""
    fixed_share: float
    """dislocation: Unless symmetric: the fixed image's share in the gradient, for dislocation and ssd."""
    fold_free: bool
    """dislocation, graph-cut, optimal-control, particle, max-correlation: After each level, smooth the field wherever it folds or nearly does."""
    force: Literal['gradient', 'normal']
    """dislocation: Push along the energy's true gradient, or along each edge's unit normal as in the paper."""
    force_floor: float
    """dislocation: The adaptive rule does not amplify forces below this share of the mean."""
    force_gain: float
    """particle: Amplifies all forces but the strongest."""
    force_sigma: float
    """particle: Smoothing of the force. At 0 each particle is alone."""
    friction: bool
    """particle: A particle feels no force where the images already agree within their noise."""
    halvings: int
    """max-correlation: Evolution: how often dt is halved in a level's second half."""
    image_sigma: float
    """particle: The paper's σ: smoothing ahead of the gradient."""
    inertia: float
    """particle: How much of its velocity a particle keeps each step."""
    iterations: Sequence[int] | int
    """dislocation, graph-cut, optimal-control, particle, max-correlation: The most iterations at each level, coarse to fine. Each level halves the voxel size."""
    jacobian_floor: float
    """optimal-control: No step compresses the whole map more."""
    label_radius: int
    """graph-cut: The longest move in steps: w. -1 is 1 for axes, and for a window 15 in 2D and 7 in 3D."""
    least_gain: float
    """graph-cut: What a node must gain to move one step, as a share of the usual λ."""
    match_intensities: Literal['histogram', 'bias', 'none']
    """dislocation, graph-cut, optimal-control, particle, max-correlation: For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike."""
    maxflow_backend: Literal['native', 'pymaxflow']
    """graph-cut: Who finds the cuts: our kernel, or PyMaxflow from the extra maxflow."""
    momentum: float
    """dislocation: How much of the last update the adaptive rule keeps. optimal-control: How much of the control F each iteration keeps. max-correlation: Consensus: how much of the last update is kept."""
    node_spacing: float
    """graph-cut: The distance between nodes, in voxels. 0 is each."""
    pairs: int
    """max-correlation: How many pairs of functions are correlated. The paper has one."""
    regrid_below: float
    """particle: The Jacobian that sets off regridding: the paper's δ."""
    ridge: float
    """max-correlation: Holds back steep functions of rare intensities."""
    screening: float
    """optimal-control: One over the reach of a force, in voxels. Less is smoother. The paper's is 0."""
    sensitivity: float
    """max-correlation: Consensus: voxels moved for each standard error."""
    sliding_strain: float
    """graph-cut: Strain beyond this costs linearly, so organs can slide. The paper has 0."""
    smoothness: float
    """graph-cut: λ, as a multiple of the measure's usual value. More is stiffer. max-correlation: Evolution: the weight of the field's gradient, λ."""
    step: float
    """dislocation: The length of an update, in voxels: the paper's t. graph-cut: The distance between labels, in voxels: s. optimal-control: The largest value of the paper's tstep. particle: The CFL number, the paper's β: the furthest move a step. max-correlation: The longest push of one step, in voxels."""
    step_decay: float
    """graph-cut: The share of the step left in a level's last cycle."""
    step_rule: Literal['adaptive', 'longest'] | Literal['consensus', 'evolution']
    """dislocation: Scale each update by the force nearby, or by its longest vector as in the paper. max-correlation: Move where the forces nearby agree, or follow the paper's evolution equation."""
    symmetric: bool
    """dislocation: Move both images to a midpoint, as the paper does."""
    thinnest: float
    """dislocation, graph-cut, optimal-control, particle, max-correlation: With fold_free, the least share of its width that a voxel keeps. Less inverts worse."""
    time_step: float
    """max-correlation: Evolution: the paper's dt."""
    tolerance: float
    """particle: Intensities this close count as equal: the paper's ε."""
    update: Literal['compose', 'add']
    """optimal-control: Compose each motion with the map so far, or add it, as the paper does."""
    update_sigma: float
    """dislocation: Smoothing of each update. More is more viscous. max-correlation: Consensus: how far forces are pooled. Less is finer."""
    window_sigma: float
    """graph-cut: The width of the small window of nad and lncc, in voxels. max-correlation: The width of a local measure's windows, in voxels: θ."""
    zero_border: bool
    """optimal-control: Hold the border still, as the paper does."""
