"""The composable parts of a model, as users write them."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from siminf_rs import _core
from siminf_rs._common.arguments import finite_number, whole_number
from siminf_rs._common.wording import listed, shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.schedule import Schedule

# Where a frame of states carries its step's date.
DATE = "siminf_rs.date"
MAX_CASES = 10**7


class Process:
    """A part of a model, which `Model(processes=[...])` merges with the others.

    Every argument is optional, and a subclass may give any of them as a class attribute. A name
    may be defined only once in the whole model, unless it is a transition's.

    Args:
        name: What messages call it.
        transitions: Transitions and variables. They may use any name of the whole model.
        compartments: New compartments. They are in no column of `E` unless `E` names them.
        u0: The initial counts of any of the new compartments. The others start empty.
        gdata: New global parameters.
        ldata: New parameters and labels for each node.
        v0: New continuous states.
        post_step: Updates of continuous states.
        setup: A function to stand in for the method `setup`.
    """

    __module__ = "siminf_rs"

    name: str | None = None
    transitions: Sequence[str] = ()
    compartments: Sequence[str] = ()
    u0: Any = None
    gdata: Mapping[str, float | Schedule] | None = None
    ldata: Any = None
    v0: Any = None
    post_step: Mapping[str, str] | None = None
    _setup: Callable[[Any], object] | None = None

    def __init__(
        self,
        name: str | None = None,
        *,
        transitions: Sequence[str] | None = None,
        compartments: Sequence[str] | None = None,
        u0: Any = None,
        gdata: Mapping[str, float | Schedule] | None = None,
        ldata: Any = None,
        v0: Any = None,
        post_step: Mapping[str, str] | None = None,
        setup: Callable[[Any], object] | None = None,
    ) -> None:
        given = dict(locals())
        if name is not None:
            read_name(name, "a Process's name")
        if setup is not None and not callable(setup):
            raise InputError(f"setup must be a function of the simulation, not {shown(setup)}")
        for key, value in given.items():
            if key != "self" and value is not None:
                setattr(self, "_setup" if key == "setup" else key, value)

    def setup(self, sim: Any) -> None:
        """Post and tap, at the start of each replicate and on its own copy of the process."""
        if self._setup is not None:
            self._setup(sim)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}{'' if self.name is None else f' {self.name!r}'}>"


def has_setup(process: Process) -> bool:
    """Whether a process has anything to do at the start of a run."""
    return process._setup is not None or getattr(process.setup, "__func__", 0) is not Process.setup


def own_process(process: Process, title: str, memo: dict[int, Any]) -> Process:
    """A deep copy, which shares only the tables that a model reads when it is made."""
    if "__dataclass_params__" in vars(type(process)) and type(process).__module__ == "siminf_rs":
        # The package's own are frozen.
        return process
    for table in (process.u0, process.ldata, process.v0):
        memo.setdefault(id(table), table)
    try:
        return copy.deepcopy(process, memo)
    except (TypeError, copy.Error) as error:
        raise InputError(
            f"{title} cannot be copied, and each replicate or branch needs its own: {error}"
        ) from error


def read_name(name: object, what: str) -> str:
    """A name under which something is counted or logged."""
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"{what} must be a line of text, not {shown(name)}")
    return str(name)


def read_expression(value: object, what: str) -> str:
    """An expression of the model language, or a number that is not negative as one."""
    if isinstance(value, str):
        return str(value)
    if (number := finite_number(value, f"{what} that is no expression")) < 0:
        raise InputError(f"{what} cannot be negative, and is {number:g}")
    return repr(number)


@dataclass(frozen=True)
class ImportedCases:
    """The source that `import_cases` makes."""

    per_step: int
    where: str | None


def import_cases(per_step: int, where: str | None = None) -> ImportedCases:
    """A source for `Exogenous` that infects so many each step, or all if there are fewer.

    Args:
        per_step: How many. Every susceptible individual is as likely as any other to be one.
        where: A condition on the nodes to choose among, such as `"county == 'A' and age >= 18"`.
    """
    count = whole_number(per_step, "import_cases: per_step", 0, MAX_CASES)
    if where is not None:
        if not isinstance(where, str):
            raise InputError(
                f"import_cases: where must be text such as 'age >= 18', not {shown(where)}"
            )
        _core.check_where(where)
    return ImportedCases(count, where)


def get_date(states: Any) -> Any:
    """The step that a source's `states` are of: a `pandas.Timestamp`, or a number as in `tspan`."""
    try:
        return states.attrs[DATE]
    except (AttributeError, KeyError):
        raise InputError("get_date takes the states that a source of Exogenous is given") from None


@dataclass(frozen=True, eq=False)
class Source:
    """One entry of an `Exogenous`, with its own part of `params`."""

    name: str
    transition: str
    model: Callable[..., Any] | ImportedCases
    params: Any
    takes_seed: bool

    @property
    def where(self) -> str | None:
        """The condition on the nodes that the core evaluates for it, if any."""
        return self.model.where if isinstance(self.model, ImportedCases) else None


class Exogenous(Process):
    """Infections from outside, such as imported cases or one large gathering.

    After each step's transitions, each source says how many it infects in each node, and marks so
    many at random among those whom the transition could take. Someone who is marked twice is
    infected once, and credited to the earlier source. `result[name]` counts a source's infections.

    Args:
        events: `{name: {"model": function, "loc": selector}}`, where `loc` is optional, or just
            `{name: function}`. `function(states, params.loc[loc])` returns a count or a truth value
            for each node. `states` is a frame of the counts and `ldata`, indexed by node id, whose
            date `get_date` tells. If the function has an argument `seed`, it gets a reproducible
            integer. `import_cases` makes a ready source.
        params: A pandas frame or series. A source without `loc` gets all of it.
        transition: The name of the transitions that an infection follows.
    """

    __module__ = "siminf_rs"

    def __init__(
        self, events: Mapping[str, Any], params: Any = None, transition: str = "infection"
    ) -> None:
        if not isinstance(events, Mapping):
            raise InputError(
                f"Exogenous takes {{name: {{'model': function}}, ...}}, not {shown(events)}"
            )
        transition = read_name(transition, "Exogenous: transition")
        self._sources = tuple(
            _read_source(name, entry, params, transition) for name, entry in events.items()
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {listed([source.name for source in self._sources])}>"


def sources_of(process: Process) -> tuple[Source, ...]:
    """A process's exogenous sources, if it has any."""
    return process._sources if isinstance(process, Exogenous) else ()


def own_copy(params: Any) -> Any:
    """A source's parameters, such that changing them changes nobody else's."""
    return params.copy() if hasattr(params, "copy") else params


def _read_source(name: object, entry: Any, params: Any, transition: str) -> Source:
    name = read_name(name, "the name of a source")
    what = f"source {name!r}"
    entry = entry if isinstance(entry, Mapping) else {"model": entry}
    if "model" not in entry or not entry.keys() <= {"model", "loc"}:
        raise InputError(f"{what} takes the keys 'model' and 'loc', and has {listed(entry)}")
    if (loc := entry.get("loc")) is not None:
        if not hasattr(params, "loc"):
            raise InputError(f"{what} has a loc, so params must be a pandas frame or series")
        try:
            params = params.loc[loc]
        except (KeyError, IndexError, TypeError) as error:
            raise InputError(f"{what}: params.loc[{shown(loc)}] fails: {error!r}") from None
    model = entry["model"]
    takes_seed = not isinstance(model, ImportedCases) and _takes_seed(model, what)
    return Source(name, transition, model, own_copy(params), takes_seed)


def _takes_seed(function: Any, what: str) -> bool:
    if not callable(function):
        raise InputError(f"{what}: model must be a function, not {shown(function)}")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False
    seed = {"seed": 0} if "seed" in signature.parameters else {}
    try:
        signature.bind(None, None, **seed)
    except TypeError:
        raise InputError(
            f"{what}: the function must take (states, params) or (states, params, seed), "
            f"and takes {signature}"
        ) from None
    return bool(seed)
