"""A model's processes as a tree. Their parts are saved as the model's, so each only names them."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from siminf_rs._errors import InputError
from siminf_rs._inputs.event_specs import Block, Event
from siminf_rs._inputs.merging import Member, Processes, title_of
from siminf_rs._inputs.migration import Migration
from siminf_rs._inputs.processes import (
    MAX_CASES,
    Exogenous,
    ImportedCases,
    Process,
    Rule,
    has_setup,
    import_cases,
    sources_of,
)
from siminf_rs._inputs.text import ModelText
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._storage.tree import Section, Tree, named

_CANNOT = "a Python function cannot be saved"


def processes_tree(processes: Processes, has_started: bool) -> list[Tree] | None:
    """Once a run `has_started`, the setups have been called and need not be saved."""
    for member in processes.members:
        if has_setup(member.process) and not has_started:
            raise InputError(
                f"{_CANNOT}, and the setup of {member.title} stands in the way. Save the model "
                "without that process, and add it with replace(processes=...) after si.load"
            )
    return [_member_tree(member) for member in processes.members] or None


def _member_tree(member: Member) -> Tree:
    process, text = member.process, member.text
    return {
        "name": process.name,
        "transitions": text.transitions,
        "compartments": text.compartments,
        "post_step": [name for name, _ in text.post_step],
        "values": member.values,
        "rule": _rule_tree(process) if isinstance(process, Rule) else None,
        "exogenous": _exogenous_tree(process),
        "migration": {**asdict(process), "name": None} if isinstance(process, Migration) else None,
    }


def _rule_tree(rule: Rule) -> Tree:
    key = "event" if isinstance(rule.event, Event) else "block"
    timing = {"delay": rule.delay, "cooldown": rule.cooldown}
    return {"when": rule.when, key: asdict(rule.event), **timing}


def _exogenous_tree(process: Process) -> Tree | None:
    sources = []
    for source in sources_of(process):
        if not isinstance(source.model, ImportedCases):
            raise InputError(
                f"{_CANNOT}, and the source {source.name!r} stands in the way. Of the sources, "
                "only those of si.import_cases can be"
            )
        sources.append((source.name, asdict(source.model)))
    if not sources:
        return None
    return {"transition": sources_of(process)[0].transition, "sources": named(sources)}


def read_processes(section: Section, merged: CompiledModel) -> Processes:
    """The processes of a model that has all their parts already."""
    members = tuple(_read_member(item, k, merged) for k, item in enumerate(section.items()))
    for key in ("transitions", "compartments", "post_step"):
        claimed = Counter(line for member in members for line in getattr(member.text, key))
        if claimed - Counter(getattr(merged.inputs.text, key)):
            raise section.error(f"the processes have {key} that the model has not")
    return Processes(members)


def _read_member(section: Section, position: int, merged: CompiledModel) -> Member:
    saved = section.fields(
        "transitions",
        "compartments",
        "post_step",
        "values",
        optional=["name", "rule", "exogenous", "migration"],
    )
    name = saved["name"].text() if "name" in saved else None
    updates, values = dict(merged.inputs.text.post_step), saved["values"].names()
    text = ModelText(
        tuple(saved["transitions"].texts()),
        saved["compartments"].names(),
        tuple((state, updates.get(state, "")) for state in saved["post_step"].names()),
        (),
    )
    if not set(values) <= set(merged.values.names()):
        raise saved["values"].error("expected names of the model's parameters, labels and states")
    if "rule" in saved:
        process: Process = _read_rule(saved["rule"], name or "")
    elif "exogenous" in saved:
        process = _read_exogenous(saved["exogenous"])
    elif "migration" in saved:
        process = _read_migration(saved["migration"], name or "")
    else:
        with section.error_context():
            process = _plain_process(name, text, values, merged)
    return Member(process, title_of(process, position), text, values)


def _plain_process(
    name: str | None, text: ModelText, values: tuple[str, ...], merged: CompiledModel
) -> Process:
    """A process that would bring the same parts to another model."""
    nodes = merged.inputs.nodes

    def table(columns: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any] | None:
        kept = {key: column for key, column in columns.items() if key in names}
        has_rows = any(isinstance(column, np.ndarray) for column in kept.values())
        return {"node": nodes.ids, **kept} if has_rows else kept or None

    counts = nodes.columns(merged.inputs.compartments)
    own = tuple(merged.inputs.strata.flat_names(text.compartments, "compartments"))
    return Process(
        name,
        transitions=text.transitions,
        compartments=text.compartments,
        u0=table({k: v for k, v in counts.items() if k != "node" and v.any()}, own),
        gdata=table(merged.values.gdata(), values),
        ldata=table(merged.values.ldata(), values),
        v0=table(merged.values.states, values),
        post_step=dict(text.post_step),
    )


def _read_rule(section: Section, name: str) -> Rule:
    saved = section.fields("when", "delay", optional=["event", "block", "cooldown"])
    if ("event" in saved) == ("block" in saved):
        raise section.error("expected either an event or a block")
    given: dict[str, Any]
    if "block" in saved:
        cells = saved["block"].fields("event", optional=["duration"])
        given = {"duration": cells["duration"].number() if "duration" in cells else None}
    else:
        required = ("event", "n", "proportion", "select")
        cells = saved["event"].fields(*required, optional=["dest", "shift"])
        given = {
            k: cells[k].whole_or_text() for k in ("dest", "n", "select", "shift") if k in cells
        }
        share = cells["proportion"]
        given["proportion"] = share.number() if share.is_number else share.text()
    effect = Block if "block" in saved else Event
    event, when, delay = cells["event"].text(), saved["when"].text(), saved["delay"].number()
    cooldown = saved["cooldown"].number() if "cooldown" in saved else None
    with section.error_context():
        return Rule(name, when, effect(event, **given), delay, cooldown)


def _read_migration(section: Section, name: str) -> Migration:
    saved = section.fields("select", "rate", optional=["shift"])
    select, rate = saved["select"].whole_or_text(), saved["rate"].text()
    shift = saved["shift"].whole_or_text() if "shift" in saved else None
    with section.error_context():
        return Migration(name, select, rate, shift)


def _read_exogenous(section: Section) -> Exogenous:
    saved = section.fields("transition", "sources")
    sources = {}
    for name, item in saved["sources"].named().items():
        cells = item.fields("per_step", optional=["where"])
        per_step = cells["per_step"].whole(0, MAX_CASES)
        where = cells["where"].text() if "where" in cells else None
        with item.error_context():
            sources[name] = import_cases(per_step, where)
    transition = saved["transition"].text()
    with section.error_context():
        return Exogenous(sources, transition=transition)
