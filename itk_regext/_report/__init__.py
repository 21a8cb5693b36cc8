"""Pages that work offline: each is one file, with its pictures, style and script inside."""

from functools import cache
from typing import Any

import jinja2


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **content: Any) -> str:
    """A page, with all of `content` escaped."""
    page = _templates().get_template(template).render(content)
    # A file's name may hold bytes of no encoding, which UTF-8 cannot write.
    return page.encode("utf-8", "replace").decode()


def framed(page: str) -> str:
    """A page for a notebook's cell, where its style and script must not reach the notebook."""
    return render("frame.html", page=page)
