"""A model's processes as a tree. Their parts are saved as the model's, so each only names them."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from siminf_rs._errors import InputError
from siminf_rs._inputs.kernel import Kernel
from siminf_rs._inputs.merging import Member, Processes, title_of
from siminf_rs._inputs.migration import Migration
from siminf_rs._inputs.processes import (
    MAX_CASES,
    Exogenous,
    ImportedCases,
    Process,
    has_setup,
    import_cases,
    sources_of,
)
from siminf_rs._inputs.rules import Rule, stand_ins
from siminf_rs._inputs.text import ModelText
from siminf_rs._model.compiled import CompiledModel
from siminf_rs._storage.rules import read_rule, rule_tree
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
        "rule": rule_tree(process) if isinstance(process, Rule) else None,
        "exogenous": _exogenous_tree(process),
        "migration": {**asdict(process), "name": None} if isinstance(process, Migration) else None,
        "kernel": {**asdict(process), "name": None} if isinstance(process, Kernel) else None,
    }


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


def _fields(section: Section) -> dict[str, Section]:
    optional = ["name", "rule", "exogenous", "migration", "kernel"]
    return section.fields("transitions", "compartments", "post_step", "values", optional=optional)


def read_stand_ins(section: Section) -> list[Rule]:
    """Those of the rules, with which the rest of the model can be made."""
    members = map(_fields, section.items())
    names = [saved["name"].text() for saved in members if "rule" in saved and "name" in saved]
    with section.error_context():
        return stand_ins(names)


def read_processes(section: Section, merged: CompiledModel) -> Processes:
    """The processes of a model that has all their parts already."""
    members = tuple(_read_member(item, k, merged) for k, item in enumerate(section.items()))
    for key in ("transitions", "compartments", "post_step"):
        claimed = Counter(line for member in members for line in getattr(member.text, key))
        if claimed - Counter(getattr(merged.inputs.text, key)):
            raise section.error(f"the processes have {key} that the model has not")
    return Processes(members)


def _read_member(section: Section, position: int, merged: CompiledModel) -> Member:
    saved = _fields(section)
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
        process: Process = read_rule(saved["rule"], name or "")
    elif "exogenous" in saved:
        process = _read_exogenous(saved["exogenous"])
    elif "migration" in saved:
        process = _read_migration(saved["migration"], name or "")
    elif "kernel" in saved:
        process = _read_kernel(saved["kernel"], name or "")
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


def _read_kernel(section: Section, name: str) -> Kernel:
    saved = section.fields("kernel", "infectivity", "susceptibility", "transition")
    texts = {key: cell.text() for key, cell in saved.items()}
    with section.error_context():
        return Kernel(name, **texts)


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
