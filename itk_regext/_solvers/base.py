"""What every solver takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from itk_regext._foundation.grid import Array
from itk_regext._objective import Objective

NO_FORCE = "no force is left"


class Step(NamedTuple):
    """The state after one iteration."""

    value: float
    """The cost that this iteration saw."""
    field: Array | Callable[[], Array]
    """The whole field so far, or a way to make it. It need only last until the solver resumes."""
    change: float
    """The root mean square of this iteration's update, in voxels."""


Solver = Callable[[Objective, Array, Any], Iterator[Step]]
"""A generator of (objective, starting field, options), which may overwrite the field.

It yields after each iteration for as long as the driver asks. To stop sooner it returns the reason
as a phrase, and the field that it last yielded must then still be whole.
"""
