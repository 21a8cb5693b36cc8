"""ITK's SetName, GetName, NameOn and NameOff, made from an option's one definition."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from itk_regext._options.base import Option


class Configurable:
    """An object whose options are read and written by name."""

    def _get(self, name: str) -> Any:
        raise NotImplementedError

    def _set(self, name: str, value: Any) -> None:
        raise NotImplementedError


def camel_case(name: str) -> str:
    return name.title().replace("_", "")


def accepted_type(option: Option) -> str:
    """The annotation of a value for `option`."""
    if option.kind is tuple:
        return "Sequence[int] | int"
    return f"Literal{list(option.choices)}" if option.choices else option.kind.__name__


def add_accessors(cls: type[Configurable], options: Iterable[Option]) -> None:
    for option in options:
        for name, function in _accessors(option).items():
            function.__name__, function.__qualname__ = name, f"{cls.__name__}.{name}"
            function.__doc__ = option.help
            setattr(cls, name, function)


def _accessors(option: Option) -> dict[str, Callable[..., Any]]:
    def set_value(self: Configurable, value: Any) -> None:
        self._set(option.name, value)

    def get_value(self: Configurable) -> Any:
        return self._get(option.name)

    def switch_to(state: bool) -> Callable[..., None]:
        def switch(self: Configurable) -> None:
            self._set(option.name, state)

        switch.__annotations__ = {"return": "None"}
        return switch

    given = "tuple[int, ...]" if option.kind is tuple else option.kind.__name__
    set_value.__annotations__ = {"value": accepted_type(option), "return": "None"}
    get_value.__annotations__ = {"return": given}

    name = camel_case(option.name)
    accessors: dict[str, Callable[..., Any]] = {f"Set{name}": set_value, f"Get{name}": get_value}
    if option.kind is bool:
        accessors |= {f"{name}On": switch_to(True), f"{name}Off": switch_to(False)}
    return accessors
