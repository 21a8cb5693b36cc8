"""The columns of a list of pairs, and the arguments that a row's cells stand for."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from typing import Any

from itk_regext._api.guides import Channel
from itk_regext._errors import InputError
from itk_regext._io.notices import notify

_SIDES = ("fixed", "moving")
_PAIRED = ("labels", "landmarks", "guide_labels", "guide_landmarks")
_PLAIN = ("fixed", "moving", "fixed_mask", "moving_mask", "rigid_mask", "axes", "fill")
_OF_A_CHANNEL = ("fixed_channel_{}", "moving_channel_{}", "channel_{}_measure", "channel_{}_weight")
_COLUMNS = (
    *_PLAIN,
    *(f"{side}_{kind}" for kind in _PAIRED for side in _SIDES),
    "name",
    "method",
)


def is_file(column: str) -> bool:
    return column.startswith((*_SIDES, "rigid_mask"))


def find(header: list[str]) -> dict[str, int]:
    """Where ours are. A list may have others, such as an age, but a near miss is worth a word."""
    found: dict[str, int] = {}
    for at, title in enumerate(header):
        key = re.sub(r"[\s_-]", "", title.lower())
        names = _spellings(digits[0] if (digits := re.search(r"\d+", key)) else "")
        if key in names:
            if found.setdefault(names[key], at) != at:
                raise InputError(f"The list has two columns named {names[key]}. Keep one.")
        elif close := difflib.get_close_matches(key, names, n=1, cutoff=0.8):
            notify(f"The column {title!r} is ignored. Did you mean {names[close[0]]}?")
        elif re.search("mask|label|landmark|channel", key):
            listed = ", ".join([*_COLUMNS, *(each.format(1) for each in _OF_A_CHANNEL)])
            notify(f"The column {title!r} is ignored. Those in use are: {listed}.")
    return found


def _spellings(number: str) -> dict[str, str]:
    """Our columns by their bare letters. A channel without a number is the first."""
    names = {name: name for name in _COLUMNS}
    names |= {name[:-1]: name for name in _COLUMNS if name.endswith(_PAIRED)}
    names |= {each.format(number): each.format(int(number or 1)) for each in _OF_A_CHANNEL}
    return {spelling.replace("_", ""): name for spelling, name in names.items()}


def _channel_numbers(cells: Mapping[str, Any]) -> list[int]:
    return sorted({int(digits[0]) for name in cells if (digits := re.search(r"\d+", name))})


def checked_values(cells: Mapping[str, str]) -> dict[str, Any]:
    """The options among a row's filled cells. A row that is not whole is an `InputError`."""
    channels = [f"channel_{number}" for number in _channel_numbers(cells)]
    if missing := [side for side in _SIDES if side not in cells]:
        raise InputError(f"The row has no {missing[0]} image. Fill in that cell.")
    for kind in (*_PAIRED, *channels):
        count = sum(f"{side}_{kind}" in cells for side in _SIDES)
        if count == 1 or (count == 0 and kind in channels):
            raise InputError(
                f"The row has {'only one' if count else 'neither'} of fixed_{kind} and "
                f"moving_{kind}. Give both."
            )
    return {
        name: _number(name, cell) if name.endswith(("fill", "weight")) else cell.lower()
        for name, cell in cells.items()
        if not is_file(name) and name not in ("name", "method")
    }


def _number(column: str, cell: str) -> float:
    try:
        # Many spreadsheets write a decimal comma.
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"{column} must be a number, not {cell!r}.") from None


def _pairs(cells: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {
        kind: tuple(cells[f"{side}_{prefix}{kind}"] for side in _SIDES)
        for kind in ("labels", "landmarks")
        if f"fixed_{prefix}{kind}" in cells
    }


def for_register(cells: Mapping[str, Any]) -> dict[str, Any]:
    keywords = {name: cells[name] for name in _PLAIN if name in cells} | _pairs(cells, "guide_")
    channels = []
    for number in _channel_numbers(cells):
        fixed, moving, measure, weight = (each.format(number) for each in _OF_A_CHANNEL)
        details = {"measure": cells.get(measure), "weight": cells.get(weight, 1.0)}
        channels.append(Channel(cells[fixed], cells[moving], **details))
    return {**keywords, "channels": channels}


def for_evaluate(cells: Mapping[str, Any]) -> dict[str, Any]:
    return _pairs(cells, "")
