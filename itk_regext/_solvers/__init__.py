"""One solver for each method. Each works on a single pyramid level."""

from itk_regext._solvers import dislocation, graph_cut, max_correlation, optimal_control, particle
from itk_regext._solvers.base import Solver

SOLVERS: dict[str, Solver] = {
    "dislocation": dislocation.solve,
    "graph-cut": graph_cut.solve,
    "optimal-control": optimal_control.solve,
    "particle": particle.solve,
    "max-correlation": max_correlation.solve,
}
