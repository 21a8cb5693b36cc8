"""Every public name explains itself, and its example runs among the files of the demo."""

import doctest
import importlib
import inspect
import re
import shutil

import pytest
import SimpleITK as sitk
from commands import regext
from public_interface import MODULES

import itk_regext as rx


def public_objects():
    """By name. A member that several classes share comes once."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            found[item] = f"{module.__name__}.{name}"
            for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
                function = value.fget if isinstance(value, property) else value
                is_ours = inspect.isfunction(function) and "itk_regext" in function.__module__
                if is_ours and not member.startswith("_"):
                    found.setdefault(value, f"{module.__name__}.{name}.{member}")
    return {name: item for item, name in found.items()}


PUBLIC = public_objects()
EXAMPLES = {name: item for name, item in PUBLIC.items() if ">>>" in (item.__doc__ or "")}


def test_every_name_has_a_docstring_that_explains_each_argument():
    lacking = []
    for name, item in PUBLIC.items():
        text = inspect.getdoc(item) or ""
        if not text or text.startswith(f"{name.rpartition('.')[2]}("):
            lacking.append(name)
        elif inspect.isfunction(item):
            arguments = set(inspect.signature(item).parameters) - {"self"}
            words = set(re.findall(r"\w+", text))
            # The summary is enough for a function of one argument.
            lacking += [f"{name}({each})" for each in arguments - words if len(arguments) > 1]
    assert not lacking


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docstrings")
    assert regext("demo", "--size", 32, "-o", folder, "-q") == 0
    for side in ("fixed", "moving"):
        for contrast in ("t1", "t2"):
            shutil.copy(folder / f"{side}.nii.gz", folder / f"{side}_{contrast}.nii.gz")
    return folder, rx.register(folder / "fixed.nii.gz", folder / "moving.nii.gz")


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name, demo, tmp_path, monkeypatch):
    if name == "itk_regext.register_batch":
        pytest.importorskip("distributed")
    folder, result = demo
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "demo"))
    names = {"rx": rx, "sitk": sitk, "result": result, name.rpartition(".")[2]: EXAMPLES[name]}
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name].__doc__, names, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
