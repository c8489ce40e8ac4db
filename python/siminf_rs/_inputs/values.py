"""The named values of a model: parameters, labels and the first continuous state."""

import math
from collections.abc import Collection, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.arguments import NUMBER, Floats, finite_number, frozen, is_sparse
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.by_level import flat_name, flat_values, is_by_level
from siminf_rs._inputs.nodes import Nodes, core_levels
from siminf_rs._inputs.schedule import Changes, Schedule, in_nodes, is_by_node, on_timeline
from siminf_rs._inputs.strata import NO_STRATA, Strata
from siminf_rs._inputs.timeline import Timeline
from siminf_rs._tables import Table, as_table, is_dict, is_table
from siminf_rs._tables.index import is_pandas
from siminf_rs._tables.lookalikes import warn_of_lookalikes

# One number, a number or a date for each node, or a schedule.
Parameter: TypeAlias = float | NDArray[Any] | Schedule
CoreValue: TypeAlias = float | Floats | Changes


@dataclass(frozen=True, eq=False)
class Label:
    """A text column of `ldata`: each node's position among the sorted `names`."""

    codes: NDArray[np.uint32]
    names: NDArray[Any]

    @staticmethod
    def of(values: NDArray[Any]) -> "Label":
        names, codes = np.unique(values, return_inverse=True)
        return Label(frozen(codes, np.uint32), frozen(names))

    @cached_property
    def levels(self) -> _core.Levels:
        return core_levels(self.names)

    def texts(self) -> NDArray[Any]:
        return self.names[self.codes]


@dataclass(frozen=True, eq=False)
class Values:
    """`gdata`, `ldata` and `v0`. A parameter is global unless it is an array."""

    parameters: dict[str, Parameter] = field(default_factory=dict)
    labels: dict[str, Label] = field(default_factory=dict)
    states: dict[str, float | Floats] = field(default_factory=dict)

    def names(self) -> list[str]:
        return [*self.parameters, *self.labels, *self.states]

    def without(self, names: Collection[str]) -> "Values":
        parts: tuple[dict[str, Any], ...] = self.parameters, self.labels, self.states
        return Values(*({k: v for k, v in part.items() if k not in names} for part in parts))

    def gdata(self) -> dict[str, float | Schedule]:
        return {k: v for k, v in self.parameters.items() if not isinstance(v, np.ndarray)}

    def ldata(self) -> dict[str, NDArray[Any]]:
        numbers = {k: v for k, v in self.parameters.items() if isinstance(v, np.ndarray)}
        return numbers | {name: label.texts() for name, label in self.labels.items()}

    def v0(self, nodes: int) -> Floats:
        """The first continuous state, as (node, state)."""
        v0 = np.empty((nodes, len(self.states)))
        for column, value in enumerate(self.states.values()):
            v0[:, column] = value
        return v0


def read_values(
    earlier: Values,
    earlier_nodes: Nodes,
    nodes: Nodes,
    tables: Mapping[str, Any],
    named: Mapping[str, Any],
    labels: Collection[str] = (),
    strata: Strata = NO_STRATA,
) -> Values:
    """Merge into `earlier` whichever of `gdata`, `ldata` and `v0` are among `tables`.

    `None` for a table drops what it held. `named` are values that were given as keywords.
    `labels` are columns of `ldata` that are labels even if they hold numbers.
    """
    if strata:
        tables, named = _flattened(tables, named, nodes, strata)
    entries: dict[str, Parameter | Label] = {**earlier.parameters, **earlier.labels}
    states = {} if tables.get("v0", {}) is None else dict(earlier.states)
    if tables.get("gdata", {}) is None:
        entries = {k: v for k, v in entries.items() if isinstance(v, np.ndarray | Label)}
    if tables.get("ldata", {}) is None:
        entries = {k: v for k, v in entries.items() if not isinstance(v, np.ndarray | Label)}

    gdata = _read_gdata(tables.get("gdata"))
    ldata = _read_ldata(tables.get("ldata"), nodes, labels)
    v0 = _read_v0(tables.get("v0"), nodes)
    places: dict[str, str] = {}
    for place, names in (("gdata", gdata), ("ldata", ldata), ("v0", v0), ("the keywords", named)):
        for name in names:
            if places.setdefault(name, place) != place:
                raise InputError(f"{name!r} is given twice, in {places[name]} and in {place}")
    entries |= gdata
    entries |= ldata
    states |= v0
    for name, value in named.items():
        if name in states:
            states[name] = _read_state(value, name, nodes)
        elif name in earlier.labels:
            entries |= _read_ldata({name: value}, nodes, labels)
        else:
            entries[name] = read_parameter(value, name, nodes)

    if strata:
        entries, states = (_for_each_level(part, places, strata) for part in (entries, states))
        places |= {
            m: places[k] for k in places.keys() & strata.values for m in strata.members(k, k)
        }
    if not nodes.same_ids(earlier_nodes):
        _carry(entries, places, earlier_nodes, nodes)
        _carry(states, places, earlier_nodes, nodes)
    return Values(
        {name: value for name, value in entries.items() if not isinstance(value, Label)},
        {name: value for name, value in entries.items() if isinstance(value, Label)},
        states,
    )


def _flattened(
    tables: Mapping[str, Any], named: Mapping[str, Any], nodes: Nodes, strata: Strata
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The dicts among `tables`, and the `named` values, with flat names."""
    sources = {what: tables[what] for what in ("gdata", "ldata", "v0") if what in tables}
    gdata: Any = sources.get("gdata")
    if is_pandas(gdata, "Series") and gdata.index.is_unique:
        sources["gdata"] = dict(gdata.items())
    headers = (
        s.names if isinstance(s, Table) else s if is_dict(s) else () for s in sources.values()
    )
    specific = {flat_name(name) for names in (*headers, named) for name in names}
    for what, source in sources.items():
        if what != "gdata":
            _refuse_long(source, what, strata)
        if is_dict(source):
            sources[what] = flat_values(source, what, strata, specific, are_columns=what != "gdata")
    return sources, flat_keywords(named, nodes, strata, specific)


def _refuse_long(source: Any, what: str, strata: Strata) -> None:
    """With as many rows as nodes, a table by level would pass for one by node."""
    for stratum, levels in strata.levels:
        table = (
            as_table({stratum: source[stratum]}, what)
            if is_dict(source) and stratum in source
            else source
        )
        header = table.find(stratum) if isinstance(table, Table) else None
        if header is not None and set(table.labels(header)[1]) <= set(map(str, levels)):
            raise InputError(
                f"{what} has a column {header!r} of that stratum's levels, but it takes a row for "
                f"each node. Give each level a column, such as 'k[{levels[0]}]', or rename this one"
            )


def flat_keywords(
    named: Mapping[str, Any], nodes: Nodes, strata: Strata, specific: Collection[str] = ()
) -> dict[str, Any]:
    """Values that are given as keywords, with flat names. A plain list goes by level."""
    for name, value in named.items():
        is_plain = isinstance(value, list | tuple | np.ndarray) or (
            is_pandas(value, "Series")
            and value.index.name is None
            and not is_by_level(value, strata)
        )
        if (
            is_plain
            and name in strata.values
            and len(nodes) > 1
            and np.shape(value) == (len(nodes),)
        ):
            raise InputError(
                f"{name} takes subscripts, and this may be a value for each node or each level: "
                "give a series whose index is named 'node', or a dict by level"
            )
    return flat_values(named, "", strata, specific)


def _for_each_level(
    part: dict[str, Any], fresh: Mapping[str, str], strata: Strata
) -> dict[str, Any]:
    """Give all levels what stands under a name without its subscripts, as a table's column may."""
    flat = {name: value for name, value in part.items() if name not in strata.values}
    for name in (name for name in part if name in strata.values):
        for member in strata.members(name, name):
            if member not in flat or (name in fresh and member not in fresh):
                flat[member] = part[name]
    return flat


def read_parameter(value: Any, name: str, nodes: Nodes) -> Parameter:
    """A number, a value for each node, or a schedule."""
    if isinstance(value, Schedule) or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, NUMBER) or _is_single(value):
        return _single_number(value, name)
    if is_dict(value):
        raise InputError(
            f"{name} is a dict: for a value in each node, use a list or a pandas series by id; for "
            "a parameter that changes in time, use si.Schedule"
        )
    table = as_table({name: value}, name)
    return _numbers(table, name, nodes.join(table, None, name))


def for_core(value: Parameter, name: str, timeline: Timeline, nodes: Nodes) -> CoreValue:
    """A parameter with its dates turned into values of `t`."""
    if isinstance(value, float):
        return value
    if isinstance(value, Schedule):
        return on_timeline(value, name, timeline, nodes)
    return timeline.numbers(value, f"ldata, column {name!r}")


def finite_numbers(table: Table, column: str) -> Floats:
    """A column with no empty or infinite cell."""
    numbers = table.numbers(column)
    if not np.isfinite(numbers).all():
        raise table.error(~np.isfinite(numbers), column, "expected a finite number")
    return numbers


def _is_single(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Sized) or getattr(value, "ndim", 1) == 0


def _single_number(value: Any, what: str) -> float:
    # Unlike `item`, this makes no number of a date, or of what a mask hides.
    value = value[()] if isinstance(value, np.ndarray) else value
    return finite_number(bool(value) if isinstance(value, np.bool_) else value, what)


def _read_state(value: Any, name: str, nodes: Nodes) -> float | Floats:
    state = read_parameter(value, name, nodes)
    if isinstance(state, Schedule):
        raise InputError(f"{name} is the first value of a continuous state, and takes no Schedule")
    return state


def _read_gdata(gdata: Any) -> dict[str, Parameter]:
    if gdata is None:
        return {}
    if is_table(gdata) and not isinstance(gdata, Mapping):
        table = as_table(gdata, "gdata")
        if len(table) != 1:
            raise InputError(f"gdata as a table must have one row, and has {len(table):,}")
        return {name: float(finite_numbers(table, name)[0]) for name in table.names}
    if is_sparse(gdata) or not hasattr(gdata, "items"):
        raise InputError(f"gdata must be {{name: number or Schedule}}, not {shown(gdata)}")
    read: dict[str, Parameter] = {}
    for name, value in gdata.items():
        what = f"gdata[{shown(name)}]"
        if not isinstance(name, str):
            raise InputError(f"{what}: a parameter's name must be a string")
        if name in read:
            raise InputError(f"gdata has {name!r} twice: remove all but one")
        if not _is_single(value):
            raise InputError(
                f"{what} must be one number: a value for each node goes in ldata, "
                "and one that changes in time is a si.Schedule"
                + f". One by level is read with subscripts, as {name}[age]"
                * is_dict(value)
            )
        read[str(name)] = value if isinstance(value, Schedule) else _single_number(value, what)
    return read


def per_node(source: Any, what: str, nodes: Nodes) -> tuple[Table, list[str], NDArray[np.intp]]:
    """A table, its columns of values, and each node's row. A dict of single values serves all."""
    if isinstance(source, Mapping):
        for name, value in source.items():
            if isinstance(value, Schedule):
                raise InputError(f"{what}, column {name!r}: a Schedule goes in gdata")
    table = as_table(source, what)
    ids = table.find("node")
    names = [name for name in table.names if name != ids]
    if ids is None and isinstance(source, Mapping) and all(map(_is_single, source.values())):
        return table, names, np.zeros(len(nodes), np.intp)
    return table, names, nodes.join(table, ids, what)


def _read_ldata(
    ldata: object, nodes: Nodes, labels: Collection[str]
) -> dict[str, Parameter | Label]:
    if ldata is None:
        return {}
    read: dict[str, Parameter | Label] = {}
    if is_dict(ldata):
        read = {name: value for name, value in ldata.items() if is_by_node(value)}
        ldata = {name: value for name, value in ldata.items() if name not in read}
    table, names, rows = per_node(ldata, "ldata", nodes)
    for name in names:
        kind = "text" if name in labels else table.kind(name)
        if kind == "number":
            read[name] = _numbers(table, name, rows)
        elif kind == "date":
            read[name] = frozen(table.times(name)[rows])
        else:
            codes, texts = table.labels(name)
            if (codes < 0).any():
                raise table.error(codes < 0, name, "a label is missing")
            read[name] = Label.of(np.array(texts)[codes[rows]])
            warn_of_lookalikes(np.array(texts), f"{table.origin.title}, column {name!r}", "label")
    return read


def _read_v0(v0: object, nodes: Nodes) -> dict[str, float | Floats]:
    if v0 is None:
        return {}
    table, names, rows = per_node(v0, "v0", nodes)
    columns = {name: _numbers(table, name, rows) for name in names}
    # One number for all, unlike an array, outlives a change of nodes.
    return {k: float(v[0]) if len(table) < len(nodes) else v for k, v in columns.items()}


def _numbers(table: Table, column: str, rows: NDArray[np.intp]) -> Floats:
    return frozen(finite_numbers(table, column)[rows])


def rows_of_earlier(old: Nodes, new: Nodes, what: str) -> NDArray[np.uint32]:
    """Each new node's row among the old, by id, for `what` the model has of those."""
    if not new.numbered:
        with suppress(InputError):
            return old.positions(as_table({"node": new.ids}, "u0"), "node")
    raise InputError(
        f"the new u0 has other nodes, for which the model has no {what}: give those anew as well, "
        "or give u0 a node column of ids that the model has"
    )


def _carry(entries: dict[str, Any], fresh: Mapping[str, str], old: Nodes, new: Nodes) -> None:
    """Move the per-node entries that were not given anew to the new nodes, by id."""
    held = (k for k, v in entries.items() if isinstance(v, np.ndarray | Label) or is_by_node(v))
    stale = [name for name in held if name not in fresh]
    if not stale:
        return
    rows = rows_of_earlier(old, new, ", ".join(stale))
    for name in stale:
        value = entries[name]
        if isinstance(value, Schedule):
            entries[name] = in_nodes(value, old, rows)
        else:
            is_label = isinstance(value, Label)
            entries[name] = Label.of(value.texts()[rows]) if is_label else frozen(value[rows])
