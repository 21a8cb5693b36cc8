"""The XML from which Slicer draws the panel, in the Slicer Execution Model."""

from __future__ import annotations

import math
import xml.etree.ElementTree as ET
from decimal import Decimal
from typing import Any

from itk_regext._options import METHODS
from itk_regext._options.base import Option
from itk_regext._options.dislocation import DISLOCATION
from itk_regext._slicer.parameters import (
    AXES,
    CHANNELS,
    CHOICES,
    FINDINGS,
    GUIDES,
    INPUTS,
    OUTPUT_OPTIONS,
    OUTPUTS,
    Node,
    advanced_options,
    prefix_of,
)

_TAGS = {
    bool: "boolean",
    int: "integer",
    float: "double",
    str: "string",
    tuple: "integer-vector",
}


def describe_module(notice: str) -> str:
    module = ET.Element("executable")
    module.append(ET.Comment(f" {notice} "))
    _add_texts(
        module,
        category="Registration",
        title="Deformable Registration (RegExt)",
        description="Bends one volume onto another, by one of the methods of itk-regext.",
        license="Apache-2.0",
    )
    group = _add_group(module, "Verdict", "How far to trust the latest result.")
    for name, about in FINDINGS.items():
        element = ET.SubElement(group, "string")
        _add_texts(element, name=name, label=_label(name), description=about, channel="output")
    inputs = _add_group(module, "Inputs", "Transforms above these volumes are not applied.")
    outputs = _add_group(module, "Outputs", "Choose at least one.")
    for group, nodes in ((inputs, INPUTS), (outputs, OUTPUTS)):
        for node in nodes:
            _add_node(group, node)
    for option in OUTPUT_OPTIONS:
        _add_option(outputs, option)
    group = _add_group(module, "Registration", "The method, and where it starts.")
    for option in CHOICES:
        _add_option(group, option)
    _add_guidance(module)
    for method in METHODS.values():
        about = f"Used only by the method {method.name}."
        about += " A change here makes auto choose it." * (method is DISLOCATION)
        group = _add_group(module, f"Advanced: {method.name}", about, advanced="true")
        for option in advanced_options(method).values():
            _add_option(group, option, prefix_of(method))
    ET.indent(module)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ET.tostring(module, encoding="unicode")}\n'


def _add_guidance(module: ET.Element) -> None:
    about = "What you know beyond the two volumes. All of it is optional."
    group = _add_group(module, "Guidance", about, advanced="true")
    for node in GUIDES:
        _add_node(group, node)
    _add_option(group, AXES)
    about = "Further pairs of volumes, such as the T2 scans beside two T1 scans."
    group = _add_group(module, "Channels", about, advanced="true")
    for slot in CHANNELS:
        for node in (slot.fixed, slot.moving):
            _add_node(group, node)
        for option in (slot.measure, slot.weight):
            _add_option(group, option)


def _add_texts(parent: ET.Element, **values: Any) -> None:
    for tag, value in values.items():
        ET.SubElement(parent, tag).text = _text(value)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    if isinstance(value, float):
        # Slicer counts the digits after the point, so 1e-06 must be written out.
        return f"{Decimal(repr(value)):f}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _add_group(module: ET.Element, label: str, about: str, **attributes: str) -> ET.Element:
    group = ET.SubElement(module, "parameters", attributes)
    _add_texts(group, label=label, description=about)
    return group


def _add_node(group: ET.Element, node: Node) -> None:
    place = {"longflag": node.name} if node.index is None else {"index": node.index}
    element = ET.SubElement(group, node.tag, node.attributes)
    _add_texts(element, name=node.name, **place, label=_label(node.name))
    _add_texts(element, description=node.help, channel=node.channel)


def _add_option(group: ET.Element, option: Option, prefix: str = "") -> None:
    element = ET.SubElement(group, _TAGS[option.kind] + "-enumeration" * bool(option.choices))
    name = prefix + option.name
    _add_texts(element, name=name, longflag=name, label=_label(option.name))
    _add_texts(element, description=option.help, default=option.default)
    for choice in option.choices:
        _add_texts(element, element=choice)
    if option.kind in (int, float):
        assert option.minimum is not None and option.maximum is not None
        digit = math.floor(math.log10(abs(option.default) or 0.1)) - 1
        _add_texts(
            ET.SubElement(element, "constraints"),
            minimum=option.kind(option.minimum),
            maximum=option.kind(option.maximum),
            step=1 if option.kind is int else float(f"1e{digit}"),
        )
