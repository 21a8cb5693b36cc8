"""The keywords that a study hands on to `register`."""

from __future__ import annotations

from typing import Any

from itk_regext._engine.plan import Plan
from itk_regext._errors import OptionError
from itk_regext._options.base import Method


def checked(keywords: dict[str, Any]) -> Method:
    """The method that they mean. Refuses what `register` would, before the first image is read."""
    options = dict(keywords)
    if "initial" in options:
        raise OptionError("initial does not apply here: each start is searched for. Leave it out.")
    method, preset = options.pop("method", "auto"), options.pop("preset", "default")
    return Plan.make(method, options.pop("measure", None), preset, options).method


def plain(keywords: dict[str, Any]) -> dict[str, Any]:
    """As JSON holds them. A measure of the user's own is known by its class."""

    def value(given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [value(each) for each in given]
        given = given.tolist() if hasattr(given, "tolist") else given
        return given if isinstance(given, str | int | float | list | None) else type(given).__name__

    return {name: value(given) for name, given in keywords.items()}
