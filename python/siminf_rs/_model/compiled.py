"""A model's normalised inputs, and the objects of the core that are made of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from siminf_rs import _core
from siminf_rs._common.arguments import Floats
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import abridged, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.by_level import flat_values
from siminf_rs._inputs.coordinates import Coordinates
from siminf_rs._inputs.edges import Edges
from siminf_rs._inputs.event_amounts import with_names
from siminf_rs._inputs.event_matrices import Matrix
from siminf_rs._inputs.event_specs import EventSpecs
from siminf_rs._inputs.events import Events, EventSetting, event_frame
from siminf_rs._inputs.merging import Processes
from siminf_rs._inputs.nodes import Nodes
from siminf_rs._inputs.options import ModelOptions
from siminf_rs._inputs.rules import core_rule
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._inputs.strata import Strata
from siminf_rs._inputs.text import ModelText
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._inputs.values import (
    CoreValue,
    Parameter,
    Values,
    flat_keywords,
    for_core,
    read_parameter,
)
from siminf_rs._model.built_in_checks import BuiltInChecks

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a model was given but the values of its parameters, checked and normalised."""

    text: ModelText
    outline: _core.Outline
    options: ModelOptions
    timeline: Timeline
    nodes: Nodes
    E: Matrix
    N: Matrix
    events: Events
    edges: Edges | None
    coordinates: Coordinates | None
    checks: BuiltInChecks
    processes: Processes

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        """Their flat names."""
        return tuple(self.outline.compartments) if self.text.strata else self.text.compartments

    @cached_property
    def strata(self) -> Strata:
        return Strata.of(self.text.strata, self.outline)

    def for_core(self, value: Parameter, name: str) -> CoreValue:
        return for_core(value, name, self.timeline, self.nodes)

    def event_specs(self, values: Values) -> EventSpecs:
        """What checks single events against this model."""
        return EventSpecs(self.nodes, self.E, self.N, self.events, values.parameters)

    def event_setting(self) -> EventSetting:
        names, enter = self.compartments, self.options.enter
        return EventSetting(names, self.nodes, self.timeline, self.E, self.N, enter)

    def event_frame(self, rows: Any = slice(None)) -> pd.DataFrame:
        return event_frame(self.events, self.event_setting(), rows)

    @contextmanager
    def describing_shares(self) -> Iterator[None]:
        """Say where the shares stand that the core refuses."""
        try:
            yield
        except _core.BadRows as error:
            rows, _, cause = error.args
            raise InputError(f"{self.describe_shares(rows.tolist())}: {cause}") from None

    def describe_shares(self, rows: Sequence[int]) -> str:
        """Where some transfers stand that leave one node at one time, for a message."""
        columns = self.events.table.columns()
        node, time = self.nodes.ids[columns["node"][rows[0]]], columns["time"][rows[0]]
        cells = with_names(columns)["proportion"][list(rows)]
        shares = abridged([cell if isinstance(cell, str) else f"{cell:.10g}" for cell in cells])
        return (
            f"events, rows {abridged([str(row + 1) for row in rows])} (the proportions {shares} "
            f"out of node {shown(node)} at time {self.timeline.spell(time)})"
        )


@dataclass(frozen=True, eq=False, slots=True)
class CompiledModel:
    """A model's inputs and values, and the objects of the core that `build` makes of them."""

    inputs: Inputs
    values: Values
    equations: _core.Equations
    core: _core.Model

    def by_position(self, values: Mapping[str, _Value]) -> dict[int, _Value]:
        """Values of parameters, under the indices by which the core knows those."""
        names = self.values.parameters
        return {index: values[name] for index, name in enumerate(names) if name in values}

    def flat(self, keywords: Mapping[str, Any]) -> Mapping[str, Any]:
        """Values that are given as keywords, with a flat name for each level."""
        inputs = self.inputs
        return flat_keywords(keywords, inputs.nodes, inputs.strata) if inputs.strata else keywords

    def for_all_levels(self, values: Mapping[str, _Value]) -> Mapping[str, _Value]:
        """The same for a sweep or a fit, in which a name's value is that of all its levels."""
        strata = self.inputs.strata
        return flat_values(values, "parameters", strata, are_columns=True) if strata else values


def build(inputs: Inputs, values: Values, old: CompiledModel | None = None) -> CompiledModel:
    """Make the core's model, with the equations of `old` if the text and the names are the same."""
    definition, timeline = _definition(inputs, values), inputs.timeline
    is_same = old is not None and definition == _definition(old.inputs, old.values)
    equations = old.equations if old and is_same else _core.Equations(**definition)
    specs, processes = inputs.event_specs(values), inputs.processes
    with inputs.describing_shares():
        core = _core.Model(
            equations,
            u0=inputs.nodes.u0,
            v0=values.v0(len(inputs.nodes)),
            parameters=[inputs.for_core(value, name) for name, value in values.parameters.items()],
            labels=[label.codes for label in values.labels.values()],
            graph=None if inputs.edges is None else inputs.edges.graph,
            coordinates=None if inputs.coordinates is None else inputs.coordinates.core,
            events=inputs.events.table,
            tspan=timeline.tspan,
            options=inputs.options,
            rules=[core_rule(rule, specs) for rule in processes.rules],
            sources=[(source.transition, source.where) for source in processes.sources],
            migrations=[
                (specs.transfer(own.select, own.shift, f"migration {own.name!r}"), own.rate)
                for own in processes.migrations
            ],
            kernels=[
                (own.kernel, own.infectivity, own.susceptibility, own.transition)
                for own in processes.kernels
            ],
        )
    return CompiledModel(inputs, values, equations, core)


def with_more_events(old: CompiledModel, more: Events) -> CompiledModel:
    """A model that holds further rows after its own."""
    own = old.inputs.events
    events = replace(own, table=own.table.joined(more.table)) if len(own) else more
    inputs = replace(old.inputs, events=events)
    with inputs.describing_shares():
        return replace(old, inputs=inputs, core=old.core.with_events(events.table))


def continued(old: CompiledModel, earlier_end: float) -> CompiledModel:
    """A model that starts where an earlier run ended, without `init` or the events before that."""
    inputs = replace(old.inputs, timeline=replace(old.inputs.timeline, earlier_end=earlier_end))
    for name, value in old.values.parameters.items():
        if isinstance(value, Schedule):
            inputs.for_core(value, name)
    core = old.core.continued(earlier_end)
    inputs = replace(inputs, events=replace(inputs.events, table=core.events))
    return replace(old, inputs=inputs, core=core)


def with_processes(merged: CompiledModel, processes: Processes) -> CompiledModel:
    """A model that has the parts of `processes` already, with the processes themselves."""
    outline = processes.outline(merged.inputs.text)
    return build(replace(merged.inputs, outline=outline, processes=processes), merged.values)


def check_seasons(inputs: Inputs, values: Values, sweep: Mapping[str, Floats]) -> None:
    """Refuse seasons that are out of order, with the values of `sweep` in place."""
    names, timeline = inputs.checks.season_ends, inputs.timeline
    if names:
        ends = {name: inputs.for_core(values.parameters[name], name) for name in names}
        inputs.checks.check_seasons(ends, timeline, inputs.nodes.ids, sweep)


def with_parameters(old: CompiledModel, arguments: Mapping[str, Any]) -> CompiledModel:
    """The quick way, for loops that change nothing but values."""
    inputs = old.inputs
    parameters, changes = dict(old.values.parameters), {}
    for name, given in arguments.items():
        parameters[name] = read_parameter(given, name, inputs.nodes)
        changes[name] = value = inputs.for_core(parameters[name], name)
        inputs.checks.check_rate(name, value, inputs.nodes.ids)
    values = Values(parameters, old.values.labels, old.values.states)
    if inputs.checks.season_ends and not arguments.keys().isdisjoint(inputs.checks.season_ends):
        check_seasons(inputs, values, {})
    core = old.core.with_parameters(old.by_position(changes))
    return CompiledModel(inputs, values, old.equations, core)


def _definition(inputs: Inputs, values: Values) -> dict[str, Any]:
    """All that the core's `Equations` are made of."""
    return {
        "text": inputs.text,
        "parameters": list(values.parameters),
        "states": list(values.states),
        "labels": [(name, label.levels) for name, label in values.labels.items()],
        "node_ids": inputs.nodes.levels,
        "edge_properties": None if inputs.edges is None else inputs.edges.properties,
        "counters": inputs.processes.counters,
        "rules": len(inputs.processes.rules),
        "has_coordinates": inputs.coordinates is not None,
        "origin": inputs.timeline.day_zero,
    }
