"""The values of DICOM elements, read leniently: real files bend the rules for text and numbers."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

Key = str | int
"""A keyword of the standard, or a tag."""


@cache
def _tag_and_vr(key: Key) -> tuple[Any, str]:
    from pydicom import datadict, tag

    found = tag.Tag(key)
    return found, datadict.dictionary_VR(found) if isinstance(key, str) else ""


def value(dataset: Any, key: Key) -> Any:
    """As pydicom converts it, or None if it is absent or malformed."""
    tag = _tag_and_vr(key)[0]
    try:
        return dataset[tag].value if tag in dataset else None
    except Exception:  # One bad element must not cost the image.
        return None


def raw(dataset: Any, key: Key) -> Any:
    """Its bytes if nobody has converted it yet, which takes most of the time for a header."""
    element = dataset.get_item(_tag_and_vr(key)[0])
    return None if element is None else element.value


def words(dataset: Any, key: Key) -> list[str]:
    """The values of an element whose text is plain ASCII, such as a code or a number."""
    found = raw(dataset, key)
    if isinstance(found, bytes):
        found = found.decode("latin-1").split("\\")
    elif isinstance(found, str | int | float):
        found = [found]
    stripped = [str(each).strip(" \0") for each in found or ()]
    return stripped if any(stripped) else []


def word(dataset: Any, key: Key) -> str:
    return "\\".join(words(dataset, key))


def text(dataset: Any, key: Key) -> str:
    """A name in the file's character set."""
    return "".join(filter(str.isprintable, str(value(dataset, key) or ""))).strip()


def numbers(dataset: Any, key: Key, count: int | None = None) -> tuple[float, ...]:
    """Nothing unless they are finite, and `count` of them."""
    try:
        if _tag_and_vr(key)[1] in ("DS", "IS"):
            found = tuple(float(each.replace(",", ".")) for each in words(dataset, key))
        elif (given := value(dataset, key)) is None or isinstance(given, bytes | str):
            return ()
        else:
            found = tuple(map(float, [given] if isinstance(given, int | float) else given))
    except (ValueError, TypeError):
        return ()
    return found if count in (None, len(found)) and all(map(math.isfinite, found)) else ()


def number(dataset: Any, key: Key, default: float = 0.0) -> float:
    return next(iter(numbers(dataset, key)), default)


def items(dataset: Any, key: Key) -> list[Any]:
    """Of a sequence."""
    found = value(dataset, key)
    return list(found) if type(found).__name__ == "Sequence" else []


def private(dataset: Any, group: int, creator: str, element: int) -> int:
    """The tag of a maker's own element. Its block is 0x10 unless the file reserves another."""
    for block in range(0x10, 0x20):
        if word(dataset, group << 16 | block).upper() == creator.upper():
            return group << 16 | block << 8 | element
    return group << 16 | 0x1000 | element
