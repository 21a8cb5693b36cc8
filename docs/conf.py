"""Builds the manual: sphinx-build -W docs build/manual"""

import inspect
import re

from itk_regext._options.base import Options

project = html_title = "itk-regext"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
myst_heading_anchors = 4
default_role = "literal"

autodoc_default_options = {"members": True}
autodoc_member_order = "groupwise"
# Most arguments take many kinds of image, which the docstrings say better than `Any` does.
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"(phantoms|pictures)\.py",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "notebook_extensions": set(),
}


def list_options(app, what, name, item, options, lines):
    """A measure's arguments are declared as options, each with its help and its range."""
    if inspect.isclass(item) and issubclass(item, Options):
        lines.append("")
        for each in item.describe():
            text = re.sub(r"([|*_])", r"\\\1", f"{each.help} It is {each.allowed}.")
            lines.append(f":param {each.name}: {text}")


def swapping(old, new):
    def swap(app, what, name, item, options, lines):
        if what in ("attribute", "property") and lines:
            lines[0] = lines[0].replace(old, new)

    return swap


def setup(app):
    # Napoleon, at 500, would take all before a colon in an attribute's first line for its type.
    app.connect("autodoc-process-docstring", swapping(":", "\N{RATIO}"), priority=400)
    app.connect("autodoc-process-docstring", swapping("\N{RATIO}", ":"), priority=600)
    app.connect("autodoc-process-docstring", list_options)
