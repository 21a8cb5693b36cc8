# Written by tools/generate_interfaces.py. Do not edit.
# ruff: noqa
# fmt: off
"""The options of all methods, as keywords that an editor can complete."""

from collections.abc import Sequence
from typing import Literal, TypedDict


class OptionKeywords(TypedDict, total=False):
    backtrack: float
    """optimal-control: The factor that shortens a step after it failed to lower the cost."""
    balance: bool
    """optimal-control: Even out strong and faint forces before the Poisson solves."""
    basis_sigma: float
    """max-correlation: Each kernel's width, as a share of the range: σ."""
    basis_size: int
    """max-correlation: How many Gaussian kernels span the intensities."""
    brake: bool
    """particle: Stop a particle that moves against its force."""
    bulk_stiffness: float
    """dislocation: How much the adaptive rule resists a change of volume, beyond the smoothing."""
    coarse_measure: Literal['same', 'mind']
    """dislocation: The measure of every level but the finest. Across modalities, mind finds larger motion."""
    coarse_stiffness: float
    """dislocation: Both smoothings grow by this factor with each coarser level. So does fixed_share, up to a half. optimal-control: The reach grows by this factor with each coarser level. particle: Both smoothings grow by this factor with each coarser level."""
    coarse_viscosity: float
    """dislocation: A further factor for update_sigma alone, with each coarser level."""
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
    """particle: Smoothing leaves alone any tear or slip whose strain is greater than this."""
    even_contrast: float
    """dislocation, graph-cut, optimal-control, particle, max-correlation: How far to raise faint detail, and to tone down strong edges, at each level."""
    fft_backend: Literal['native', 'scipy', 'fftw']
    """dislocation, optimal-control, particle, max-correlation: The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."""
    field_sigma: float
    """dislocation, particle: The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping. max-correlation: For consensus: the sigma, in voxels, that smooths the whole field at each step. A larger one gives a stiffer mapping."""
    fixed_share: float
    """dislocation: The share of the image gradient that is taken from the fixed image. It applies to the measures dislocation and ssd, unless symmetric is on."""
    fold_free: bool
    """dislocation, graph-cut, optimal-control, particle, max-correlation: After each level, smooth the field wherever it folds or nearly does."""
    force: Literal['gradient', 'normal']
    """dislocation: Push along the energy's true gradient, or along each edge's unit normal as in the paper."""
    force_floor: float
    """dislocation: The adaptive rule does not amplify forces below this share of the mean."""
    force_gain: float
    """particle: The factor by which weak forces are amplified. The strongest stay as they are."""
    force_sigma: float
    """particle: The sigma, in voxels, that smooths the force. At 0 each particle feels only its own."""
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
    """optimal-control: After each step, the map is smoothed wherever it is squeezed below this."""
    label_radius: int
    """graph-cut: The longest move, counted in steps: the paper's w. The value -1 means 1 with labels along the axes, and with a window 15 in 2D or 7 in 3D."""
    least_gain: float
    """graph-cut: What a node must gain to move one step, as a share of the usual λ."""
    lncc_weight: float
    """max-correlation: The weight of local correlation as a second term, with each image put into the other's contrast. It follows local motion. Levels of over a million voxels go without it."""
    match_intensities: Literal['histogram', 'bias', 'none', 'equalize']
    """dislocation, graph-cut, optimal-control, particle, max-correlation: For measures that compare intensities: match the histograms, also take out a smooth bias field, or only scale both images alike. For the others: equalize takes out steep shading, and spreads out crowded intensities, such as the soft tissues of a CT."""
    match_resolution: bool
    """dislocation, graph-cut, optimal-control, particle, max-correlation: Blur each image along the axes on which the other has larger voxels."""
    match_sharpness: bool
    """dislocation, graph-cut, optimal-control, particle, max-correlation: In one contrast, make up for a blur that one image has and the headers do not show."""
    maxflow_backend: Literal['native', 'pymaxflow']
    """graph-cut: The library that finds the cuts: our kernel, or PyMaxflow from the extra maxflow."""
    mi_weight: float
    """max-correlation: The weight of mutual information as a second term."""
    momentum: float
    """dislocation: How much of the last update the adaptive rule keeps. optimal-control: How much of the control F each iteration keeps. max-correlation: Consensus: how much of the last update is kept."""
    node_spacing: float
    """graph-cut: The distance between nodes, in voxels. At 0, every voxel is a node."""
    pairs: int
    """max-correlation: How many pairs of functions are correlated. The paper has one."""
    regrid_below: float
    """particle: The Jacobian that sets off regridding: the paper's δ."""
    ridge: float
    """max-correlation: The ridge penalty, which keeps the fitted functions flat where intensities are rare."""
    screening: float
    """optimal-control: One over the distance, in voxels, that a force reaches. A smaller value gives a smoother mapping. The paper's is 0."""
    sensitivity: float
    """max-correlation: For consensus: how many voxels to move for each standard error by which the pooled force differs from zero."""
    sliding_strain: float
    """graph-cut: Strain beyond this costs linearly, so organs can slide. The paper has 0."""
    smoothness: float
    """graph-cut: The weight λ of the penalty on strain, as a multiple of the measure's usual value. A larger one gives a stiffer mapping. max-correlation: Evolution: the weight of the field's gradient, λ."""
    step: float
    """dislocation: The length of an update, in voxels: the paper's t. graph-cut: The distance between labels, in voxels: s. optimal-control: The largest value of the paper's tstep. particle: The CFL number, the paper's β: the furthest that a particle moves in one step. max-correlation: The longest push of one step, in voxels."""
    step_decay: float
    """graph-cut: The share of the step left in a level's last cycle."""
    step_rule: Literal['adaptive', 'longest'] | Literal['consensus', 'evolution', 'newton']
    """dislocation: Scale each update by the force nearby, or by its longest vector as in the paper. max-correlation: Move where the forces nearby agree, follow the paper's evolution equation, or take Gauss-Newton steps on a lattice of nodes."""
    stiff_steps: int
    """dislocation: Begin with a stiff field, found by about so many Gauss-Newton steps at each resolution."""
    stiffness: float
    """max-correlation: Newton: the price of strain and of bending."""
    symmetric: bool
    """dislocation: Move both images to a midpoint, as the paper does."""
    tether: float
    """dislocation: With stiff_steps: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull. max-correlation: Newton: the price of moving far from the start. It keeps the field from drifting where the images cannot tell, as along a round skull."""
    thinnest: float
    """dislocation, graph-cut, optimal-control, particle, max-correlation: With fold_free, the least share of its width that a voxel keeps. A smaller value allows harder squeezing, but makes the inverse less exact."""
    time_step: float
    """max-correlation: Evolution: the paper's dt."""
    tolerance: float
    """particle: Intensities this close count as equal: the paper's ε."""
    update: Literal['compose', 'add']
    """optimal-control: Compose each motion with the map so far, or add it, as the paper does."""
    update_sigma: float
    """dislocation: The sigma, in voxels, that smooths each update. A larger one makes the flow more viscous. max-correlation: For consensus: the sigma, in voxels, over which forces are pooled. A smaller one follows finer detail."""
    upsample: bool
    """dislocation, graph-cut, optimal-control, particle, max-correlation: If the fixed image has far larger voxels than the moving one, find the field on a finer grid. Lengths among the options are then in its voxels."""
    window_sigma: float
    """graph-cut: The width of the small window of nad and lncc, in voxels. max-correlation: The width of a local measure's windows, in voxels: θ."""
    zero_border: bool
    """optimal-control: Hold the border still, as the paper does."""
