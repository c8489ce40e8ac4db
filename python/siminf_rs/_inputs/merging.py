"""Merging the parts of processes into a model, and taking them out again."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import frozen, texts
from siminf_rs._common.wording import listed, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.headers import match_value_tables
from siminf_rs._inputs.kernel import Kernel
from siminf_rs._inputs.migration import Migration
from siminf_rs._inputs.nodes import Nodes, counts_table, read_nodes
from siminf_rs._inputs.processes import Process, Source, has_setup, own_process, sources_of
from siminf_rs._inputs.rules import Rule, expressions_of, stand_ins
from siminf_rs._inputs.seeding import Seed
from siminf_rs._inputs.strata import Strata
from siminf_rs._inputs.stratified_counts import flat_counts
from siminf_rs._inputs.text import ModelText, named_expressions
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._inputs.values import Values, per_node, read_values
from siminf_rs._tables import as_table, is_dict

Counts = dict[str, NDArray[np.int32]]


@dataclass(frozen=True, eq=False)
class Member:
    """A process in a model, and which of the model's parts it brought.

    Attributes:
        process: As the user gave it.
        title: What messages call it.
        text: Its transitions, compartments and updates.
        values: The names of its parameters, labels and states.
        snapshot: What runs: the process as it was then, whatever the user has done to it since.
    """

    process: Process
    title: str
    text: ModelText
    values: tuple[str, ...] = ()
    snapshot: Process | None = None

    def compartments(self, strata: Strata) -> list[str]:
        """The flat names of those that it brings."""
        return strata.flat_names(self.text.compartments, f"{self.title}: compartments")


@dataclass(frozen=True, eq=False)
class Processes:
    """A model's processes. Their parts are in the model's own text, nodes and values."""

    members: tuple[Member, ...] = ()

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(m.process for m in self.members if isinstance(m.process, Rule))

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        return tuple(source for m in self.members for source in sources_of(m.process))

    @cached_property
    def migrations(self) -> tuple[Migration, ...]:
        return tuple(m.process for m in self.members if isinstance(m.process, Migration))

    @cached_property
    def kernels(self) -> tuple[Kernel, ...]:
        return tuple(m.process for m in self.members if isinstance(m.process, Kernel))

    @cached_property
    def counters(self) -> tuple[str, ...]:
        """The names of the rules, the sources, the migrations and the kernels, in this order."""
        kinds = (self.rules, self.sources, self.migrations, self.kernels)
        return tuple(own.name for kind in kinds for own in kind)

    @cached_property
    def in_python(self) -> tuple[str, ...]:
        """The titles of those that need Python during a run, and so a live simulation."""
        return tuple(m.title for m in self.members if has_setup(m.process) or sources_of(m.process))

    def compartments(self, strata: Strata) -> list[str]:
        """The flat names of those that they bring."""
        return [name for member in self.members for name in member.compartments(strata)]

    def outline(self, text: ModelText) -> _core.Outline:
        """What a model's whole `text` and these processes ask for."""
        of_nodes = [pair for rule in self.rules for pair in expressions_of(rule)]
        for kernel, key in product(self.kernels, ("infectivity", "susceptibility")):
            of_nodes.append((f"kernel '{kernel.name}', {key}", getattr(kernel, key)))
        for line, _, nodes, n in text.picks:
            of_nodes += (f"init[{line}], nodes", nodes), (f"init[{line}], n", n)
        of_edges = [(f"migration '{own.name}'", own.rate) for own in self.migrations]
        of_distances = [(f"kernel '{own.name}'", own.kernel) for own in self.kernels]
        return _core.Outline(text, of_nodes, of_edges, of_distances)

    def stand_ins(self) -> "Processes":
        """Only the names of the rules, which the model's text may read."""
        return Processes(tuple(_read_members(stand_ins([rule.name for rule in self.rules]), ())))


def title_of(process: Process, position: int) -> str:
    """What messages call a process."""
    return f"processes[{position}]" if process.name is None else f"process {process.name!r}"


class Merger:
    """One making or changing of a model. A process that stays keeps what `replace` gave it."""

    def __init__(self, before: Processes, given: Mapping[str, Any]) -> None:
        self._before = before.members
        self._is_relisted = "processes" in given
        self._members = list(before.members)
        if self._is_relisted:
            self._members = _read_members(given["processes"], before.members)
        earlier = {id(member.process) for member in self._before}
        self._stayed = earlier & {id(member.process) for member in self._members}

    @property
    def processes(self) -> Processes:
        """Complete once `values` has been called."""
        return Processes(tuple(self._members))

    @property
    def has_compartments(self) -> bool:
        """Whether any process brings some, or did before."""
        return any(member.text.compartments for member in (*self._before, *self._members))

    def text(self, text: ModelText) -> ModelText:
        """The model's text with all parts. `text` may hold those that it had before."""
        if not (self._before or self._members):
            return text
        merged: dict[str, Any] = {}
        for key in ("transitions", "compartments", "post_step"):
            lines = getattr(text, key)
            earlier = [line for member in self._before for line in getattr(member.text, key)]
            if not self._is_relisted and not Counter(earlier) - Counter(lines):
                merged[key] = lines
                continue
            lines = _without(lines, earlier)
            if key != "transitions":
                parts = [
                    ("the model", lines),
                    *((m.title, getattr(m.text, key)) for m in self._members),
                ]
                _refuse_repeats(
                    key, ((title, list(dict(p)) if key == "post_step" else p) for title, p in parts)
                )
            merged[key] = (*lines, *(line for m in self._members for line in getattr(m.text, key)))
        return replace(text, **merged)

    def nodes(
        self, u0: Any, names: tuple[str, ...], strata: Strata, earlier: Nodes | None, held: Counts
    ) -> Nodes:
        """Read the model's `u0`, or with `None` keep the counts that the `earlier` nodes `held`.

        Then add the processes' counts.
        """
        theirs = self.processes.compartments(strata)
        own = tuple(name for name in names if name not in theirs)
        if u0 is None and earlier is not None:
            table = as_table({"node": earlier.ids, **held}, "u0")
        else:
            table = counts_table({} if u0 is None else u0, names)
        if not table.names and not own:
            table = self._nodes_of_a_process()
        given = (*own, *(name for name in theirs if table.optional(name, among=names)))
        nodes = read_nodes(table, given, earlier)
        if u0 is None and earlier is not None:
            nodes = replace(
                nodes, ids=earlier.ids, numbered=earlier.numbered, aliases=earlier.aliases
            )
        counts = dict(zip(given, nodes.u0.T, strict=True))
        if earlier is not None and nodes.same_ids(earlier):
            counts = held | counts
        for member in self._members:
            if not self._stays(member) or not counts.keys() >= set(member.compartments(strata)):
                brought = _read_counts(member, nodes, strata)
                if not self._stays(member):
                    _refuse_repeats("u0", [("the model", given), (member.title, brought)])
                counts = brought | counts
        none = np.zeros(len(nodes), np.int32)
        return replace(nodes, u0=frozen(np.column_stack([counts.get(k, none) for k in names])))

    def remaining_counts(self, nodes: Nodes, names: tuple[str, ...], strata: Strata) -> Counts:
        """Earlier counts, without those of the processes that are gone."""
        gone = {k for m in self._before if not self._stays(m) for k in m.compartments(strata)}
        return {k: counts for k, counts in zip(names, nodes.u0.T, strict=True) if k not in gone}

    def _nodes_of_a_process(self) -> Any:
        """For a model that is nothing but processes."""
        for member in self._members:
            if member.process.u0 is not None:
                table = as_table(member.process.u0, f"{member.title}: u0")
                ids = table.find("node")
                nodes = table.ids(ids, lenient=True) if ids else range(1, len(table) + 1)
                return as_table({"node": nodes}, "u0")
        return as_table({}, "u0")

    def remaining(self, values: Values) -> Values:
        """Earlier values, without those of the processes that are gone."""
        gone = {name for m in self._before if not self._stays(m) for name in m.values}
        return values.without(gone)

    def values(
        self,
        values: Values,
        nodes: Nodes,
        outline: _core.Outline,
        timeline: Timeline,
        strata: Strata,
    ) -> Values:
        """Add the processes' values to the model's."""
        for position, member in enumerate(self._members):
            held = set(values.names())
            if self._stays(member) and held.issuperset(member.values):
                continue
            tables = {key: getattr(member.process, key) for key in ("gdata", "ldata", "v0")}
            with _error_context(member.title):
                tables |= match_value_tables(
                    tables, outline, timeline, len(nodes), (), values.names()
                )
                brought = read_values(Values(), nodes, nodes, tables, {}, outline.labels, strata)
            if not self._stays(member):
                for name in held.intersection(brought.names()):
                    others = (m.title for m in self._members if name in m.values)
                    raise _twice(name, "", next(others, "the model"), member.title)
                self._members[position] = replace(member, values=tuple(brought.names()))
            added = ({k: v for k, v in part.items() if k not in held} for part in _parts(brought))
            values = Values(*(a | b for a, b in zip(_parts(values), added, strict=True)))
        return values

    def _stays(self, member: Member) -> bool:
        return id(member.process) in self._stayed


def _parts(values: Values) -> tuple[dict[str, Any], ...]:
    return values.parameters, values.labels, values.states


@contextmanager
def _error_context(title: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def _read_members(given: Any, before: Sequence[Member]) -> list[Member]:
    if given is None or isinstance(given, Process):
        given = [] if given is None else [given]
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping | set | frozenset):
        raise InputError(f"processes must be a list of processes, not {shown(given)}")
    earlier = {id(member.process): member for member in before}
    members: list[Member] = []
    memo: dict[int, Any] = {}
    for position, process in enumerate(given):
        if not isinstance(process, Process):
            raise InputError(
                f"processes[{position}] must be a Process, Rule, Kernel, Migration or Exogenous, "
                "not "
                + ("a Seed, which goes in init" if isinstance(process, Seed) else shown(process))
            )
        title = title_of(process, position)
        if any(other.process is process or other.title == title for other in members):
            raise InputError(f"processes has {process!r} twice, or another of its name")
        with _error_context(title):
            member = earlier.get(id(process)) or Member(process, title, _read_text(process))
        members.append(replace(member, title=title, snapshot=own_process(process, title, memo)))
    return members


def _read_text(process: Process) -> ModelText:
    return ModelText(
        texts(process.transitions, "transitions"),
        texts(process.compartments, "compartments"),
        named_expressions(process.post_step or {}, "post_step"),
        (),
    )


def _read_counts(member: Member, nodes: Nodes, strata: Strata) -> Counts:
    if member.process.u0 is None:
        return {}
    with _error_context(member.title):
        u0, own = member.process.u0, tuple(member.compartments(strata))
        flat = flat_counts(u0, own, strata)
        if strata and len(flat) == 1 and is_dict(u0) and flat.find("node") is None:
            # Single values serve all nodes.
            flat = {name: flat.counts(name)[0] for name in flat.names}
        table, headers, rows = per_node(flat, "u0", nodes)
        names = {table.find(name, among=own): name for name in own}
        if foreign := [header for header in headers if header not in names]:
            raise InputError(f"u0 has {listed(foreign)}, which is none of its own compartments")
        return {names[header]: table.counts(header)[rows] for header in headers}


def _without(lines: Sequence[Any], unwanted: Sequence[Any]) -> list[Any]:
    """`lines` less the last occurrence of each of `unwanted`."""
    left, kept = Counter(unwanted), []
    for line in reversed(lines):
        left[line] -= 1
        if left[line] < 0:
            kept.append(line)
    return kept[::-1]


def _refuse_repeats(key: str, parts: Iterable[tuple[str, Iterable[str]]]) -> None:
    owners: dict[str, str] = {}
    for title, names in parts:
        for name in names:
            if name in owners:
                raise _twice(name, f" in {key}", owners[name], title)
            owners[name] = title


def _twice(name: str, place: str, first: str, second: str) -> InputError:
    return InputError(f"{name!r} is defined twice{place}: by {first} and by {second}")
