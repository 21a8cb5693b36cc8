"""Write the files that repeat the options for tools that cannot run Python.

They are the editor's stubs of the ITK and SimpleITK classes, the keywords of `register`, the
description of the 3D Slicer module and the reference page.
Run this after any change to an option or a setter.
"""

import inspect
from pathlib import Path

import itk_regext.itk
import itk_regext.sitk
from itk_regext._itk_style.accessors import accepted_type
from itk_regext._options import METHODS
from itk_regext._options.base import Options
from itk_regext._slicer.description import describe_module
from itk_regext.measures._registry import MEASURES

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "Written by tools/generate_interfaces.py. Do not edit."
HEADER = f"# {NOTICE}\n# ruff: noqa\n# fmt: off\n"

STUB_IMPORTS = """
from collections.abc import Callable, Sequence
from typing import Any, Literal

from itk_regext.measures import Measure
"""
ITK_PREAMBLE = '''from typing import TypeVar

from itk_regext._objective import Level as Level
from itk_regext._solvers.base import Step as Step
from itk_regext.itk._own_solver import Solver

_T = TypeVar("_T")

class _Templated(type):
    def __getitem__(cls: type[_T], types: Any) -> type[_T]: ...

class _Template(metaclass=_Templated):
    @classmethod
    def New(cls: type[_T], *inputs: Any, **settings: Any) -> _T:
        """Make an object, and call SetName(value) for each Name=value."""
    @classmethod
    def cast(cls: type[_T], itk_object: Any) -> _T:
        """Our own class back, for an object that an ITK getter returned as its base class."""
    @classmethod
    def keys(cls) -> list[tuple[Any, ...]]:
        """The template arguments that are available."""
    def __getattr__(self, name: str) -> Any: ...
'''
REFERENCE_HEAD = """# Reference of options and measures

An option is a keyword of `rx.register` (`update_sigma=2`), a flag of the command
(`--update-sigma 2`), a setter of the ITK and SimpleITK filters (`SetUpdateSigma(2)`) and a control
in 3D Slicer. One that you name overrides the preset. An empty cell means that the preset keeps the
default.

Lengths are in voxels of the pyramid level at work. For voxels that are not cubes, that is the edge
of a cube of the same volume.
"""
MEASURES_HEAD = """## Measures

Pass a name as `measure=`, or for other settings an instance of a class in `itk_regext.measures`.
[Architecture](architecture.md#adding-a-measure) shows how to write your own.
"""
# The most used of what ITK's base classes bring. The stubs let any other name pass.
INHERITED = {
    "Metric": """SetFixedImage SetMovingImage SetFixedImageMask SetMovingImageMask SetFixedTransform
        SetMovingTransform SetVirtualDomainFromImage Initialize GetValue GetDerivative""",
    "Filter": """SetFixedImage SetMovingImage SetInitialDisplacementField SetNumberOfIterations
        GetNumberOfIterations SetMaximumRMSError GetElapsedIterations GetRMSChange AddObserver
        StopRegistration Update""",
}


def function_stub(name, function, indent=""):
    signature = inspect.signature(function)
    parameters = []
    for each in signature.parameters.values():
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        annotation = "" if each.name == "self" else f": {each.annotation}"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        parameters.append(stars + each.name + annotation + default)
    summary = inspect.getdoc(function).partition("\n\n")[0]
    head = f"{indent}def {name}({', '.join(parameters)}) -> {signature.return_annotation}:"
    return f'{head}\n{indent}    """{summary}"""\n'


def class_stub(name, cls, base, known=None, inherited=""):
    """The methods of `cls` that the class `known` does not have."""
    stub = f'class {name}{f"({base})" if base else ""}:\n    """{cls.__doc__}"""\n'
    for member, function in inspect.getmembers(cls, inspect.isfunction):
        if not member.startswith("_") and not hasattr(known, member):
            stub += function_stub(member, function, "    ")
    return stub + "".join(
        f"    def {member}(self, *arguments: Any) -> Any: ...\n" for member in inherited.split()
    )


def module_stub(module, preamble, root):
    parts = [HEADER + STUB_IMPORTS + preamble, f"__all__ = {module.__all__!r}\n"]
    shared = {}
    for name in module.__all__:
        item = getattr(module, name)
        if not item.__module__.startswith(module.__name__):
            continue
        if inspect.isfunction(item):
            parts.append(function_stub(name, item))
            continue
        base = item.__bases__[0]
        if base.__name__ not in INHERITED:
            parts.append(class_stub(name, item, root))
            continue
        if base not in shared:
            shared[base] = f"_{base.__name__}"
            inherited = INHERITED[base.__name__] if root else ""
            parts.append(class_stub(shared[base], base, root, inherited=inherited))
        parts.append(class_stub(name, item, shared[base], base))
    return "\n".join(parts)


def keywords():
    types, helps = {}, {}
    for method in METHODS.values():
        for option in method.options.describe():
            types.setdefault(option.name, {})[accepted_type(option)] = None
            helps.setdefault(option.name, {}).setdefault(option.help, []).append(method.name)
    fields = ""
    # `register` has a keyword of its own for labels, which also takes the option of graph cuts.
    for name in sorted(set(types) - {"labels"}):
        uses = (f"{', '.join(methods)}: {text}" for text, methods in helps[name].items())
        fields += f'    {name}: {" | ".join(types[name])}\n    """{" ".join(uses)}"""\n'
    return (
        f'{HEADER}"""The options of all methods, as keywords that an editor can complete."""\n\n'
        "from collections.abc import Sequence\nfrom typing import Literal, TypedDict\n\n\n"
        f"class OptionKeywords(TypedDict, total=False):\n{fields}"
    )


def shown(value):
    return f"`{value!r}`".replace("'", '"')


def option_table(options, presets):
    rows = [["Option", "Default", *(f"`{name}`" for name in presets), "Range", "Meaning"]]
    rows.append(["---"] * len(rows[0]))
    for each in options.describe():
        changes = (shown(own[each.name]) if each.name in own else "" for own in presets.values())
        limits = "" if each.minimum is None else f"{each.minimum:g} to {each.maximum:,.10g}"
        allowed = limits or ", ".join(each.choices)
        rows.append([f"`{each.name}`", shown(each.default), *changes, allowed, each.help])
    return "".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in row)} |\n" for row in rows
    )


def reference():
    parts = [f"<!-- {NOTICE} -->\n{REFERENCE_HEAD}"]
    for method in METHODS.values():
        default, *others = (f"`{name}`" for name in method.measures)
        paper = method.presets["paper"].get("measure")
        default += f", and the paper preset takes `{paper}`" if paper else ""
        parts.append(
            f"## {method.name}\n\n{method.summary}. See [the method](methods/{method.name}.md).\n\n"
            f"Its measure is {default}. It also accepts {', '.join(others)}.\n"
        )
        parts.append(option_table(method.options, method.presets))
    parts.append(MEASURES_HEAD)
    for measure in MEASURES.values():
        about = inspect.getdoc(measure).partition("\n\nExample:")[0]
        parts.append(f"### {measure.__name__}\n\n{about}\n")
        if issubclass(measure, Options):
            parts.append(option_table(measure, {}))
    return "\n".join(parts)


def contents():
    """Each file's text, by its path."""
    return {
        ROOT / "itk_regext/itk/__init__.pyi": module_stub(
            itk_regext.itk, ITK_PREAMBLE, "_Template"
        ),
        ROOT / "itk_regext/sitk/__init__.pyi": module_stub(
            itk_regext.sitk, "\nimport SimpleITK as sitk\n", ""
        ),
        ROOT / "itk_regext/_options/keywords.py": keywords(),
        ROOT / "SlicerRegExt/RegExt/RegExt.xml": describe_module(NOTICE),
        ROOT / "docs/reference.md": reference(),
    }


if __name__ == "__main__":
    for path, text in contents().items():
        path.write_text(text, encoding="utf-8")
