"""One solver for each method. Each works on a single pyramid level."""

from itk_regext._solvers import diffeomorphic, diffusion
from itk_regext._solvers.base import Solver

SOLVERS: dict[str, Solver] = {
    "dislocation": diffeomorphic.solve,
    "max-correlation": diffusion.solve,
}
