"""`load`, for every kind of folder that we save."""

from __future__ import annotations

from typing import Any

from itk_regext._api import result
from itk_regext._io.paths import PathLike, expanded
from itk_regext._studies.folder import kind_in


def load(folder: PathLike) -> result.Result | Any:
    """Open what `save` or a command wrote. Its images come back as SimpleITK images.

    Args:
        folder: The folder of a registration, a series, a template or a segmentation.

    Returns:
        A `Result`, a `Series`, a `Template` or a `Segmentation`. Each of the last three also has a
        `load` of its own, whose type an editor knows.

    Raises:
        InputError: If a file is missing or damaged, or a newer release wrote it.

    Example:
        >>> again = rx.load(result.save("saved"))
        >>> again.verdict == result.verdict
        True
    """
    kind = kind_in(expanded(folder))
    if kind == "series":
        from itk_regext._studies.series.result import Series

        return Series.load(folder)
    if kind == "template":
        from itk_regext._studies.template.result import Template

        return Template.load(folder)
    if kind == "segmentation":
        from itk_regext._studies.segmentation.result import Segmentation

        return Segmentation.load(folder)
    return result.load(folder)
