"""Write the typed stub of the kernels from the built module, so that mypy checks each call.

Build the kernels and run this after you add one or change its arguments.
"""

import importlib
import re
from pathlib import Path

from itk_regext._native import instruction_sets

ROOT = Path(__file__).resolve().parents[1]
HEAD = '''# Written by tools/generate_kernel_stub.py. Do not edit.
# ruff: noqa
# fmt: off
"""The functions of wrapping/kernels. They take contiguous arrays, and never convert one."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

class Signatures:
'''
# nanobind describes an array in a notation of its own, which is not Python.
ARRAY = re.compile(r"(?:numpy\.)?ndarray\[([^\]]*)\]")
# A class of the module is named after the instruction set that it was built for.
OWN_CLASS = re.compile(r"itk_regext\.[\w.]+|(?:types|typing_extensions)\.CapsuleType")
# NumPy's own stubs lose the width of a matrix in most operations.
NUMPY_NAMES = {"float64": "floating", "bool": "bool_"}
DEFAULT = re.compile(r"\\=?\d+")


def array_type(match):
    dtype = re.search(r"dtype=(\w+)", match[1])
    return f"NDArray[np.{NUMPY_NAMES.get(dtype[1], dtype[1])}]" if dtype else "NDArray[Any]"


def method(signature):
    text = DEFAULT.sub("...", OWN_CLASS.sub("Any", ARRAY.sub(array_type, signature)))
    text = text.replace("collections.abc.", "").replace("(", "(self, ", 1).replace(", )", ")")
    return f"    {text}: ...\n"


def contents():
    """The stub's text, by its path."""
    module = importlib.import_module(f"itk_regext._native.{instruction_sets()[0]}")
    body = ""
    for _, function in sorted(vars(module).items()):
        overloads = getattr(function, "__nb_signature__", ())
        for signature, *_ in overloads:
            body += "    @overload\n" * (len(overloads) > 1) + method(signature)
    return {ROOT / "itk_regext/_native/signatures.pyi": HEAD + body}


if __name__ == "__main__":
    for path, text in contents().items():
        path.write_text(text, encoding="utf-8")
