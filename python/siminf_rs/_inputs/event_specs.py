"""Single events and bans, and their passage to the core."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from siminf_rs import _core
from siminf_rs._common.arguments import finite_number, whole_number
from siminf_rs._common.wording import listed, nearest, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.by_level import flat_name
from siminf_rs._inputs.event_amounts import AMOUNTS
from siminf_rs._inputs.event_matrices import MAX_COLUMNS, Matrix
from siminf_rs._inputs.events import EVENT_NAMES, Events
from siminf_rs._inputs.nodes import Nodes

MAX_INDIVIDUALS = 2**31 - 1
_MAX_KEPT = 1 << 16
_EVENT_BY_FOLDED_NAME = {name.casefold(): name for name in EVENT_NAMES}


@dataclass(frozen=True, init=False, repr=False, slots=True)
class Event:
    """A row of the event table without a time, for `Simulation.apply`, `post` and `Rule`.

    Args:
        event: `"exit"` (0), `"enter"` (1), `"intTrans"` (2) or `"extTrans"` (3).
        node: The node's id. A `Rule` leaves it out, and so may a model with one node.
        dest: For `extTrans`, the id of the node that the individuals go to.
        n: How many individuals: a number or a global parameter's name. In a `Rule` it may be any
            expression, which is read as the rule acts.
        proportion: If `n` is 0 or left out, the chance that each selected individual is taken. It
            takes the same forms.
        select: A column of `E`: its name, or its number from 1.
        shift: A column of `N`, likewise. `intTrans` needs one.
    """

    __module__ = "siminf_rs"

    event: str
    node: int | str | None
    dest: int | str | None
    n: int | str
    proportion: float | str
    select: int | str
    shift: int | str | None

    def __init__(
        self,
        event: str | int,
        node: int | str | None = None,
        dest: int | str | None = None,
        n: int | str | None = None,
        proportion: float | str | None = None,
        select: int | str | None = None,
        shift: int | str | None = None,
    ) -> None:
        event = read_event_name(event, "Event")
        if n is None and proportion is None:
            raise InputError("an Event needs n or proportion, to say how many")
        if select is None:
            raise InputError("an Event needs select, the column of E that says who is drawn")
        if event == "extTrans" and dest is None:
            raise InputError("an extTrans Event needs dest, the node that the individuals go to")
        count, share = _read_amount(n, proportion)
        put = object.__setattr__
        put(self, "event", event)
        put(self, "node", None if node is None else _id(node, "node"))
        put(self, "dest", _id(dest, "dest") if event == "extTrans" else None)
        put(self, "n", count)
        put(self, "proportion", share)
        put(self, "select", read_column(select, "an Event's select", 1))
        put(
            self,
            "shift",
            None if shift is None else read_column(shift, "an Event's shift", 0) or None,
        )
        if event == "intTrans" and self.shift is None:
            raise InputError("an intTrans Event needs shift, the column of N that says where to")

    def __repr__(self) -> str:
        size = "proportion" if self.proportion and not self.n else "n"
        cells = {key: getattr(self, key) for key in ("node", "dest", size, "select", "shift")}
        given = (f"{key}={value!r}" for key, value in cells.items() if value is not None)
        return f"Event({self.event!r}, {', '.join(given)})"


def _read_amount(n: object, proportion: object) -> tuple[int | str, float | str]:
    count: int | str = str(n) if isinstance(n, str) else 0
    share: float | str = str(proportion) if isinstance(proportion, str) else 0.0
    if not isinstance(n, str | None):
        count = whole_number(n, "an Event's n", 0, MAX_INDIVIDUALS)
    if not isinstance(proportion, str | None):
        share = finite_number(proportion, "an Event's proportion")
        if not 0 <= share <= 1:
            raise InputError(f"an Event's proportion must lie in 0..1, and is {share:g}")
    if count != 0 and share != 0 and str in (type(count), type(share)):
        raise InputError(f"an Event has n={count!r} and proportion={share!r}: give only one")
    return count, share


def written_amount(event: Event) -> tuple[str, str] | None:
    """The text that says how many an event is about, if any, and the column in which it stands."""
    texts = ((getattr(event, column), column) for column in AMOUNTS)
    return next(((text, column) for text, column in texts if isinstance(text, str)), None)


@dataclass(frozen=True, init=False)
class Block:
    """What a `Rule` does to ban a node's scheduled events of one type, both from it and to it.

    Args:
        event: The type of event to skip.
        duration: For how long, from the next step on: a number, or an expression, which is rounded
            up to whole steps. By default, to the end.
    """

    __module__ = "siminf_rs"

    event: str
    duration: float | str | None

    def __init__(self, event: str | int = "extTrans", duration: float | str | None = None) -> None:
        if not isinstance(duration, str | None):
            duration = finite_number(duration, "a Block's duration")
        if isinstance(duration, float) and duration <= 0:
            raise InputError(f"a Block's duration must be more than 0, not {duration:g}")
        object.__setattr__(self, "event", read_event_name(event, "Block"))
        object.__setattr__(
            self, "duration", str(duration) if isinstance(duration, str) else duration
        )


def read_event_name(event: object, what: str) -> str:
    """The name of a type of event that was given by name or number."""
    if not isinstance(event, str):
        return EVENT_NAMES[whole_number(event, f"{what}: an event's number", 0, 3)]
    if name := _EVENT_BY_FOLDED_NAME.get(event.casefold()):
        return name
    raise InputError(f"{what}: event must be one of {listed(EVENT_NAMES)}, not {shown(event)}")


def _id(value: Any, what: str) -> int | str:
    if type(value) is int or type(value) is str:
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    raise InputError(f"an Event's {what} must be the id of one node, not {shown(value)}")


def read_column(value: object, what: str, lowest: int) -> int | str:
    """The name or the number of a column of `E` or `N`."""
    return str(value) if isinstance(value, str) else whole_number(value, what, lowest, MAX_COLUMNS)


class EventSpecs:
    """Checks events against one model. Many differ only in their node, and share the rest."""

    def __init__(
        self, nodes: Nodes, E: Matrix, N: Matrix, events: Events, parameters: Mapping[str, Any]
    ) -> None:
        self._nodes, self._E, self._N, self._table = nodes, E, N, events.table
        self._parameters = parameters
        self._kept: dict[tuple[object, ...], _core.EventSpec] = {}

    def locate(self, event: Event, what: str) -> tuple[_core.EventSpec, int]:
        """The event for the core, and the position of its node."""
        key = (event.event, event.dest, event.n, event.proportion, event.select, event.shift)
        if key not in self._kept:
            if len(self._kept) >= _MAX_KEPT:
                self._kept.clear()
            self._kept[key] = self.spec(event, what, self._named(event, what))
        spec = self._kept[key]
        if event.node is None and len(self._nodes) > 1:
            raise InputError(f"{what}: {event!r} needs a node")
        return spec, 0 if event.node is None else self._nodes.position(event.node, what)

    def _named(self, event: Event, what: str) -> tuple[int, str] | None:
        if (written := written_amount(event)) is None:
            return None
        (text, column), known = written, list(self._parameters)
        if (name := flat_name(text)) not in known:
            known = [k for k, v in self._parameters.items() if not isinstance(v, np.ndarray)]
            raise InputError(
                f"{what}: {event!r}: {column} is no global parameter, and only a Rule takes an "
                f"expression. {nearest(text, known)}"
            )
        return known.index(name), column

    def spec(
        self, event: Event, what: str, named: tuple[int, str] | None = None
    ) -> _core.EventSpec:
        """All of the event but its node. An amount in text is left out, unless it is `named`."""
        dest = None if event.dest is None else self._nodes.position(event.dest, what, "dest")
        n, share = event.n, event.proportion
        numbers = (0, 0.0) if isinstance(n, str) or isinstance(share, str) else (n, share)
        try:
            key = self._key(event.event, event.select, event.shift)
            return _core.EventSpec(self._table, key, numbers, named, dest)
        except InputError as error:
            raise InputError(f"{what}: {event!r}: {error}") from None

    def transfer(self, select: int | str, shift: int | str | None, what: str) -> _core.EventSpec:
        """An `extTrans` that says only whom it takes, and as what they arrive."""
        try:
            key = self._key("extTrans", select, shift)
            return _core.EventSpec(self._table, key, (0, 0.0), None, None)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None

    def _key(self, event: str, select: int | str, shift: int | str | None) -> dict[str, int]:
        return {
            "event": EVENT_NAMES.index(event),
            "select": _number(select, self._E, "select", "E"),
            "shift": 0 if event == "exit" else _number(shift, self._N, "shift", "N"),
        }


def _number(column: int | str | None, matrix: Matrix, key: str, what: str) -> int:
    if not isinstance(column, str):
        return column or 0
    column = column if column in matrix.names else flat_name(column)
    if column not in matrix.names:
        raise InputError(f"{key}: {what} has no such column. {nearest(column, matrix.names)}")
    return matrix.names.index(column) + 1
