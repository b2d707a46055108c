"""The rate of unwarned trains as a fault tree, in the Open-PSA Model Exchange Format.

The top event is an unwarned train in one hour. Under it, each cause that was seen is the failures
that it needs, and a basic event for the chance that they then leave a train unwarned.
"""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sdr_sim.reports.tables import visible

TREE_NAME = "fault-tree.xml"
TOP_NAME = "unwarned-train"


def _defined(parent: Element, tag: str, name: str, label: str) -> Element:
    element = SubElement(parent, f"define-{tag}", name=name)
    text = "".join(c if c.isprintable() else "?" for c in visible(label))
    SubElement(element, "label").text = text.strip() or name
    return element


def fault_tree(result: dict[str, Any]) -> str:
    root = Element("opsa-mef")
    caveat = " The failure rates are placeholders." if result["placeholders"] else ""
    tree = _defined(root, "fault-tree", "hazard", f"{result['name']}.{caveat}")
    top = _defined(tree, "gate", TOP_NAME, "A train is unwarned in one hour")
    events: dict[str, tuple[str, float]] = {}
    branches = []
    for number, cause in enumerate(result["causes"], 1):
        rate = cause["unwarned_per_h"]
        if not (rate["events"] and rate["counted"] and rate["estimate"]):
            continue
        needed, chance = _needed(result, cause["failures"]), rate["estimate"]
        for _, probability in needed.values():
            chance /= probability
        label = f"{cause['cause']}: a train is then unwarned"
        if chance > 1:
            # More than one train for each failure is no probability, so the cause stands whole.
            needed, chance = {}, rate["estimate"]
        if not needed:
            label = f"{cause['cause']}: a train is unwarned in one hour"
        needed[f"harm-{number}"] = label, chance
        events |= needed
        gate = _defined(tree, "gate", f"cause-{number}", cause["cause"])
        _join(gate, "and", "basic-event", list(needed))
        branches.append(f"cause-{number}")
    if branches:
        _join(top, "or", "gate", branches)
    else:
        label = "No trial left a train unwarned. This is the upper bound"
        events["bound"] = label, result["unwarned_per_h"]["high"]
        _join(top, "or", "basic-event", ["bound"])
    data = SubElement(root, "model-data")
    for name, (label, probability) in events.items():
        event = _defined(data, "basic-event", name, label)
        SubElement(event, "float", value=f"{min(probability, 1.0):.6g}")
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _needed(result: dict[str, Any], names: list[str]) -> dict[str, tuple[str, float]]:
    """A failure alone begins within the hour. Of a pair, one is down and the other begins."""
    needed = {}
    numbered = [(n, f) for n, f in enumerate(result["failures"], 1) if f["name"] in names]
    for place, (number, failure) in enumerate(sorted(numbered, key=lambda f: f[1]["stands_h"])):
        down = failure["unavailability"]
        if place:
            needed[f"down-{number}"] = f"{failure['name']} is down", down
        else:
            label = f"{failure['name']} begins within the hour"
            needed[f"begins-{number}"] = label, min(down / failure["stands_h"], 1.0)
    return needed


def _join(gate: Element, connective: str, tag: str, names: list[str]) -> None:
    """A connective needs two arguments or more."""
    formula = SubElement(gate, connective) if len(names) > 1 else gate
    for name in names:
        SubElement(formula, tag, name=name)
