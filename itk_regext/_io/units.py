"""Units of length, as headers spell them."""

from __future__ import annotations

import unicodedata

from itk_regext._io.notices import notify

_PREFIXES = {"": 1e3, "deci": 1e2, "centi": 10.0, "milli": 1.0, "micro": 1e-3, "nano": 1e-6}
_MILLIMETRES = {
    **{prefix + word: size for prefix, size in _PREFIXES.items() for word in ("meter", "metre")},
    "m": 1e3,
    "dm": 1e2,
    "cm": 10.0,
    "mm": 1.0,
    "um": 1e-3,
    "μm": 1e-3,
    "micron": 1e-3,
    "nm": 1e-6,
    "å": 1e-7,
    "angstrom": 1e-7,
    "pm": 1e-9,
    "in": 25.4,
    "inch": 25.4,
}
_NONE = ("", "pixel", "px", "voxel", "unknown", "???", "none", "reference frame")


def millimetres_in(unit: str, name: str) -> float | None:
    """None where the header names no unit, or one that we do not know."""
    word = unicodedata.normalize("NFKC", unit).strip().lower()
    word = "inch" if word == "inches" else word.removesuffix("s")
    if word not in _MILLIMETRES and word not in _NONE:
        notify(f"{name} gives its lengths in {unit[:40]!r}, which was taken as mm.")
    return _MILLIMETRES.get(word)
