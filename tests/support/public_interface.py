"""Lists the public names, arguments, options and flags of whichever itk_regext is imported.

At each release, record them: python tests/support/public_interface.py > tests/released/VERSION.txt
A line is a name, a tab, and what callers rely on beyond the name.
"""

import dataclasses
import importlib
import inspect
import xml.etree.ElementTree as ET

from itk_regext._cli import regext
from itk_regext._options import METHODS
from itk_regext._slicer.description import describe_module

MODULES = ("itk_regext", "itk_regext.measures", "itk_regext.itk", "itk_regext.sitk")


def _arguments(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield name, f"needs {', '.join(required) or 'nothing'}"
    for place, each in enumerate(parameters):
        if each.name in ("self", "cls"):
            continue
        is_plain = isinstance(each.default, bool | int | float | str | None)
        how = f"at {place}" if each.kind <= each.POSITIONAL_OR_KEYWORD else each.kind.name.lower()
        # A measure's defaults are tuned from release to release, as a method's are.
        holds_default = is_plain and not name.startswith("itk_regext.measures")
        yield f"{name}({each.name})", how + f" = {each.default!r}" * holds_default


def _members(name, cls):
    for base in cls.__mro__[1:-1]:
        if issubclass(base, Exception) or base.__name__ in ("Measure", "VoxelMeasure"):
            yield f"{name} is a {base.__name__}", ""
    fields = (
        [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    for member in sorted({*dir(cls), *fields} - {*dir(Exception), *dir(tuple)}):
        if member.startswith("_"):
            continue
        if inspect.isroutine(function := getattr(cls, member, None)) and callable(function):
            yield from _arguments(f"{name}.{member}", function)
        else:
            yield f"{name}.{member}", ""


def _python():
    for module in map(importlib.import_module, MODULES):
        for short in module.__all__:
            name, item = f"{module.__name__}.{short}", getattr(module, short)
            yield name, ""
            # Users get a Result from `register` or `load`, and never make one.
            if short != "Result":
                yield from _arguments(name, item)
            if inspect.isclass(item):
                yield from _members(name, item)


def _options():
    for method in METHODS.values():
        for word in (*method.measures, *method.presets):
            yield f"{method.name} takes {word}", ""
        for option in method.options.describe():
            yield f"{method.name} option {option.name}", option.kind.__name__
            for choice in option.choices:
                yield f"{method.name} option {option.name}={choice}", ""


def _flags():
    for name, command in regext.commands.items():
        for place, each in enumerate(command.params):
            if each.name.startswith("option_"):
                continue  # These follow from the methods' options.
            values = 0 if getattr(each, "is_flag", False) else each.nargs
            how = f"takes {values}" + ", required" * each.required
            if each.param_type_name == "argument":
                yield f"regext {name} argument {place}", how
                continue
            for flag in (*each.opts, *each.secondary_opts):
                yield f"regext {name} {flag}", how
                for choice in getattr(each.type, "choices", ()):
                    yield f"regext {name} {flag} {choice}", ""


def _slicer():
    for each in ET.fromstring(describe_module("").encode()).iterfind("parameters/*[name]"):
        yield f"Slicer {each.findtext('name')}", each.tag


def public_interface():
    return dict([*_python(), *_options(), *_flags(), *_slicer()])


if __name__ == "__main__":
    for line in public_interface().items():
        print("\t".join(line).rstrip())
