"""A rule as a tree."""

from dataclasses import asdict
from typing import Any

from siminf_rs._inputs.event_specs import Block, Event
from siminf_rs._inputs.rules import RULE_VALUES, Rule
from siminf_rs._storage.tree import Section, Tree

_EFFECTS = ("event", "block")


def rule_tree(rule: Rule) -> Tree:
    values = {key: getattr(rule, key) for key in RULE_VALUES}
    if rule.capacity is None:
        del values["load"]
    if isinstance(rule.event, tuple):
        return {"when": rule.when, "effects": [_effect_tree(own) for own in rule.event], **values}
    effect = {"only_marks": True} if rule.event is None else _effect_tree(rule.event)
    return {"when": rule.when, **effect, **values}


def _effect_tree(effect: Event | Block) -> Tree:
    return {"event" if isinstance(effect, Event) else "block": asdict(effect)}


def read_rule(section: Section, name: str) -> Rule:
    forms = (*_EFFECTS, "effects", "only_marks")
    saved = section.fields("when", "delay", optional=(*forms, *RULE_VALUES))
    event: Any = None
    if sum(form in saved for form in forms) != 1:
        raise section.error("expected either an event or a block, a list of those, or only_marks")
    if "effects" in saved:
        items = saved["effects"].items()
        event = [_read_effect(item, item.fields(optional=_EFFECTS)) for item in items]
    elif "only_marks" not in saved or not saved["only_marks"].flag():
        event = _read_effect(section, saved)
    values: dict[str, Any] = {k: _number_or_text(saved[k]) for k in RULE_VALUES if k in saved}
    when = saved["when"].text()
    with section.error_context():
        return Rule(name, when, event, **values)


def _number_or_text(section: Section) -> float | str:
    return section.number() if section.is_number else section.text()


def _read_effect(section: Section, saved: dict[str, Section]) -> Event | Block:
    if ("event" in saved) == ("block" in saved):
        raise section.error("expected either an event or a block")
    if "block" in saved:
        cells = saved["block"].fields("event", optional=["duration"])
    else:
        required = ("event", "n", "proportion", "select")
        cells = saved["event"].fields(*required, optional=["dest", "shift"])
    event = cells.pop("event").text()
    given: dict[str, Any] = {
        key: _number_or_text(cell) if key in ("duration", "proportion") else cell.whole_or_text()
        for key, cell in cells.items()
    }
    with section.error_context():
        return Block(event, **given) if "block" in saved else Event(event, **given)
