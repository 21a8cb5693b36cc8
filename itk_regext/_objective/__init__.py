"""What makes a mapping good: a weighted sum of terms. Solvers see only the sum."""

from itk_regext._objective.level import Level
from itk_regext._objective.term import FieldTerm, ForceRule, Halves, Term
from itk_regext._objective.total import Objective

__all__ = ["FieldTerm", "ForceRule", "Halves", "Level", "Objective", "Term"]
