"""The Rust core. Indices count from 0, times are plain numbers, arrays are C-contiguous.

Bad input raises `InputError`, worded for users, unless one of the exceptions below applies.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.uint32]
_Counts: TypeAlias = NDArray[np.int32]
_Totals: TypeAlias = NDArray[np.int64]
_Named: TypeAlias = Sequence[tuple[str, str]]

# One number, a number a node, or the `Changes` of a schedule.
_Schedule: TypeAlias = tuple[_Floats, _Floats, _Indices, float | None, int | None, bool]
_Family: TypeAlias = tuple[str, str, Sequence[str], Sequence[int]]
_Value: TypeAlias = float | _Floats | _Schedule

__version__: str
MAX_ANIMAL_RECORDS: int
MAX_CHANGES: int
MAX_STEPS: int
MAX_SUBSTEPS: int
MAX_THREADS: int

class BadRows(Exception):
    args: tuple[_Indices, str, str]  # the rows of a table, their column and the cause

class BadTime(Exception): ...  # its message has values of `t`, which the user may know as dates

class Fault(Exception):
    # The cause, replicate, node, step's time, counts and event's row of what stopped a run.
    args: tuple[str, int, int, float, list[int], int | None]
    order: list[float]  # of the faults in several replicates, a run reports the least

@final
class Levels:
    """Ids, or the names of a label: whole numbers, or texts as rows of code points."""

    def __new__(cls, values: _Totals | _Indices) -> Levels: ...

@final
class Outline:
    """What a `ModelText` and further expressions, each after its place, ask for: `outline.rs`."""

    def __new__(
        cls, text: object, of_nodes: _Named, of_edges: _Named, of_distances: _Named
    ) -> Outline: ...
    defined: set[str]
    free: set[str]
    predefined: set[str]
    labels: set[str]
    edge_properties: set[str]
    compartments: list[str]  # their flat names
    families: list[_Family]

@final
class Selection:
    """What some names stand for: see `strata/selection.rs`."""

    strata: list[tuple[str, tuple[int, int]]]
    left_off: list[list[str]]
    rows: list[list[tuple[str, list[str]]]]

@final
class Strata:
    def __new__(
        cls, levels: list[tuple[str, list[str]]], families: Sequence[_Family]
    ) -> Strata: ...
    def select(
        self, names: list[str], context: str, new: int = 0, recorded: set[str] | None = None
    ) -> Selection:
        """The first `new` names are not the model's. With `recorded`, they are a result's."""

def flat_name(text: str) -> str | None:
    """That of a name whose subscripts are levels."""

@final
class Equations:
    """A model's text, checked against the names that it may use."""

    def __new__(cls, **definition: Any) -> Equations:
        """Takes what `_definition` in `_model/compiled.py` gives."""
    tallies: list[str]  # the names of the rules, the sources and the transitions
    variables: dict[str, str]  # their expressions, and `pi` unless the name has another use
    transition_count: int
    expanded: list[str]
    init_parameters: list[str]
    def expand(self, what: str, name: str, text: str) -> list[tuple[str, str]]:
        """The flat names and expressions of an entry of `record` or `observe`."""
    def infectable(self, transition: str) -> list[int]:
        """The compartments that an exogenous source marks in. Refuses an unfit transition."""

@final
class Recorded:
    """A result's columns and its model's variables, each a (name, expression)."""

    def __new__(
        cls,
        columns: _Named,
        variables: _Named,
        tallies: list[str],
        strata: Strata,
        origin: int | None,
    ) -> Recorded: ...
    def expression(self, text: str, context: str) -> ResultExpression: ...

@final
class ResultExpression:
    columns: list[int]  # those that it reads
    is_sum: bool
    def evaluate(self, columns: list[_Floats], times: _Floats, nodes: int, dt: float) -> _Floats:
        """Its value in each of the cells (time, node), which are flat."""

@final
class EventMatrices:
    """`E` and `N`, each as (column, compartment)."""

    def __new__(
        cls, names: Sequence[str], weights: _Floats, offsets: _Counts, enter: str
    ) -> EventMatrices: ...

class _EventColumns(TypedDict):
    event: NDArray[np.uint8]
    time: _Floats
    node: _Indices
    dest: _Indices  # 0 unless the event is an extTrans
    n: _Counts
    proportion: _Floats
    select: _Counts  # counts from 1, as the user's does
    shift: _Counts  # counts from 1; 0 for none
    names: list[tuple[str, str]]  # the parameters in `n` or `proportion`, each with its column
    named: _Indices  # if there are any, each row's, from 1; 0 for none

@final
class EventTable:
    """Checked and sorted events. It serves any model with these nodes, `start` and `dt`."""

    def __new__(
        cls,
        columns: _EventColumns | None,
        matrices: EventMatrices,
        nodes: int,
        start: float,
        dt: float,
    ) -> EventTable: ...
    def __len__(self) -> int: ...
    def columns(self) -> _EventColumns: ...
    def joined(self, more: EventTable) -> EventTable: ...
    last_time: float
    early: int  # how many events come before the first step

@final
class Graph:
    """Edge `k` makes `neighbor[k]` a neighbour of `node[k]`. The order is free."""

    def __new__(
        cls, *, nodes: int, node: _Indices, neighbor: _Indices, properties: Sequence[_Floats]
    ) -> Graph: ...
    def __len__(self) -> int: ...
    def columns(self) -> tuple[_Indices, _Indices, list[_Floats]]:
        """Node, neighbour and properties, stably sorted by node."""

@final
class EventSpec:
    """An event without a time or a node, for models that have the `E` and `N` of `events`."""

    def __new__(
        cls,
        events: EventTable,
        key: dict[str, int],
        numbers: tuple[int, float],
        named: tuple[int, str] | None,
        dest: int | None,
    ) -> EventSpec:
        """`n` and `proportion`, unless a parameter is `named` by its index and its column."""

# When, an event or the type and duration of a ban, the expression of its amount with its column,
# the delay and the cooldown. For ever is infinity.
_Given: TypeAlias = float | str
# An event with the expression and the column of its amount, or a ban's type and duration.
_Effect: TypeAlias = tuple[EventSpec, tuple[str, str] | None] | tuple[int, _Given]
# `when`, the effects, the delay, the cooldown, and the capacity, load and priority.
_Rule: TypeAlias = tuple[str, list[_Effect], _Given, _Given, tuple[_Given, _Given, _Given] | None]
# A `Variation` of `_running/variations.py`.
_Variations: TypeAlias = Sequence[tuple[str, int, _Floats | _Counts, int]]

class _EventCheck(TypedDict):
    rows: _Totals  # of the events that must fail, in the order of a run
    available: _Totals
    by_chance: int
    births: bool
    deaths: bool
    uncertain_selects: list[int]

@final
class Coordinates:
    """The nodes' places, in a tree."""

    def __new__(cls, x: _Floats, y: _Floats, is_geographic: bool) -> Coordinates: ...

@final
class Model:
    """Everything that a run needs. It shares `equations`, `events` and `graph` with others."""

    def __new__(
        cls,
        equations: Equations,
        *,
        u0: _Counts,  # (node, compartment)
        v0: _Floats,  # (node, state)
        parameters: Sequence[_Value],
        labels: Sequence[_Indices],  # a code a node, from 0
        graph: Graph | None,
        coordinates: Coordinates | None,
        events: EventTable,
        tspan: _Floats,
        options: object,  # a `ModelOptions`
        rules: Sequence[_Rule],
        sources: Sequence[tuple[str, str | None]],  # each one's transition and `where`
        migrations: Sequence[tuple[EventSpec, str]],  # whom each moves, and its rate
        kernels: Sequence[tuple[str, str, str, str]],  # the arguments of each after its name
    ) -> Model:
        """Raises `BadRows` for multinomial shares that add up to more than 1."""
    def with_parameters(self, values: dict[int, _Value]) -> Model: ...
    def with_events(self, events: EventTable) -> Model: ...
    def continued(self, start: float) -> Model:
        """From where an earlier run ended, without `init` or the events before that."""
    events: EventTable
    def check_events(self) -> _EventCheck: ...
    def fast_changing_rate(self) -> str | None: ...
    def rate_of_one_substep(self) -> str | None: ...
    def reads_origin(self, dated: list[int]) -> bool: ...
    def traced_length(self, read: list[str], swept: dict[int, tuple[float, float]]) -> float:
        """How far back `senders` and `receivers` may look."""
    def timed_rules(self) -> list[int]:
        """Those for which `since` is read."""
    def is_contact_network(self) -> bool: ...
    def successive_shares(self) -> list[int] | None: ...

def check_tspan(tspan: _Floats, dt: float) -> None: ...
def slack(dt: float) -> float: ...
def steps_of(times: _Floats, start: float, dt: float) -> _Floats:
    """The step that starts at each time, or NaN."""

def schedule_combinations(
    schedules: Sequence[_Schedule], start: float, dt: float, last: int
) -> list[tuple[float, list[float]]] | None:
    """Each set of their values up to the step `last`, and when; `None` past `MAX_CHANGES`."""

@final
class Settings:
    """How to run, and what to keep."""

    def __new__(
        cls,
        *,
        seed: int,
        threads: int | None,
        solver: object,  # a `SolverOptions`
        log: bool,
        record: _Named | None,  # None keeps the compartments and the continuous states
        nodes: _Indices | None,  # those to keep, in this order; none twice
        groups: tuple[_Indices, int] | None,  # to sum by: each node's, and how many there are
        until: str | None,
        keeps_state: bool,
        earlier_transfers: tuple[_Transfers, int] | None,  # and how often each run is repeated
    ) -> Settings: ...
    plain_path: bool  # whether `SIMINF_SHORT_CUTS=0` has turned off every short cut, as tests do

def stream_seed(seed: int, origin: int | None, start: float) -> int:
    """The seed of the streams of a run from `start`. `origin` is `t = 0`, in days since 1970."""

class _Shortfalls(TypedDict):
    replicate: _Totals
    time: _Floats
    row: _Totals  # of the event table; -1 for an event from elsewhere
    event: NDArray[np.uint8]
    node: _Indices
    requested: _Totals
    available: _Totals

class _Transfers(TypedDict):
    """The last ones of each replicate, in order. `time` counts from its end."""

    replicate: _Totals
    time: _Floats
    node: _Indices
    dest: _Indices
    traced: float  # for how long before the end none is missing

class _Output(TypedDict):
    """Each array is (replicate, time, node, name). `expressions` has all but bare names."""

    u: tuple[list[str], _Counts | _Totals]
    v: tuple[list[str], _Floats]
    firings: tuple[list[str], _Totals]
    expressions: tuple[list[str], _Floats]
    shortfalls: _Shortfalls | None  # None if there were none
    skipped: _Totals | None  # (replicate, type of event); None if bans skipped none
    log: dict[str, Any] | None  # `Entries` of _results/log.py, if the log was asked for
    stopped: _Floats | None  # with `until`, the time of each replicate's last step, or NaN
    state: _Floats | None  # (replicate, quantity, node), if it was kept
    transfers: _Transfers | None  # with it

def run(
    model: Model,
    settings: Settings,
    first: int,
    replicates: int,
    varied: _Variations,
    progress: Callable[[float], None] | None,
) -> _Output:
    """Run the replicates `first`, `first + 1`, ... without the GIL.

    The rows of `varied` count from replicate 0. `progress` gets the share done about every
    0.05 s, and never in a shorter run. A result too large for the memory at hand is refused.
    """

def parse_observation(text: str) -> tuple[str, str, list[str]]:
    """A line of `observe`: its column, whether it holds counts, and the names that it reads.

    A name that only `over(...)` counts is not among them.
    """

@final
class Observations:
    """The rows of the data, in the order of time. NaN is no observation."""

    def __new__(
        cls,
        *,
        # For each time: its step, its first row, the row after its last, and whether to weigh.
        stops: Sequence[tuple[int, int, int, bool]],
        nodes: _Indices | None,  # None if the rows are about the sum over all nodes
        observed: Sequence[tuple[str, _Floats]],  # each line of `observe`, with its column
        covariates: Sequence[tuple[int, _Floats]],  # per-node parameters that stand for columns
    ) -> Observations: ...
    def check(self, model: Model) -> list[int]:
        """The rows whose `over(...)` starts before the run. `BadRows` for a bad length."""

class _Estimate(TypedDict):
    """A value for each time, up to the first at which all particles are impossible."""

    terms: _Floats
    ess: _Floats
    # The state as (time, name, node) and the expected values as (row, line), both flat.
    trajectory: tuple[_Floats, _Floats] | None

def pfilter(
    model: Model,
    settings: Settings,
    data: Observations,
    *,
    particles: int,
    weigh: Callable[[int, _Floats], _Floats] | None,
    traces: bool,
    progress: Callable[[float], None] | None,
) -> _Estimate:
    """Run a particle filter without the GIL, and if it `traces`, sample a trajectory.

    `weigh` replaces the lines. It gets a time's number and the flat (name, particle, node) state.
    The names are the compartments, the continuous states, the counters and the transitions' names.
    """

_Pause: TypeAlias = Literal["reached", "call", "trigger", "exogenous", "log"]

@final
class Simulation:
    """One replicate that pauses for Python. Times are values of `t`, and names are numbers."""

    def __new__(
        cls, model: Model, settings: Settings, replicate: int, start: _Variations
    ) -> Simulation:
        """What `init` did is in the log, whether or not one is kept."""
    @staticmethod
    def restore(
        model: Model,
        settings: Settings,
        replicate: int,
        snapshot: dict[str, NDArray[Any]],
        original: Simulation | None,
    ) -> Simulation:
        """Refuses a snapshot that does not fit. A branch takes the triggers of its `original`."""
    def snapshot(self) -> dict[str, NDArray[Any]]:
        """The state, the posts and the rows so far, as flat arrays. The log is not among them."""
    def reseed(self, seed: int) -> None: ...
    time: float
    step: tuple[int, float]  # the present step's number and time
    def counts(self) -> _Counts: ...
    def states(self) -> _Floats: ...
    def present(self, index: int) -> _Floats:
        """A compartment in each node or, counting on past the compartments, a state."""
    def present_in(self, index: int, node: int) -> float: ...
    def skipped(self) -> list[int]: ...
    def output(self) -> _Output:
        """A copy of the rows so far, without a log."""
    def advance(self, until: float, progress: Callable[[float], None] | None) -> tuple[_Pause, int]:
        """Run without the GIL, and return why it paused and, for a call, its handle.

        A pause comes again until it is answered: a call by `take_call` or `postpone`, a trigger by
        `take_triggered`, the turn of the exogenous sources by `infect`, and the log by `take_log`.
        """
    def apply(self, spec: EventSpec, node: int, name: int | None) -> None: ...
    def post_event(
        self, time: float, every: float | None, spec: EventSpec, node: int, name: int | None
    ) -> int: ...
    def post_call(self, time: float, every: float | None) -> int: ...
    def take_call(self) -> bool:
        """Whether the call that was due will be so again."""
    def postpone(self, handle: int, wait: float) -> None: ...
    def unpost(self, handle: int) -> bool: ...
    def call_at_firing(self, name: str) -> int: ...
    def call_at_rate(self, name: str, rate: str, on_edges: bool) -> int: ...
    def take_triggered(self) -> tuple[int, int, int | None]:
        """The handle, the node and, for an edge, the neighbour."""
    def neighbors(self, node: int) -> _Indices: ...
    def add_edges(
        self, node: list[int], neighbor: list[int], properties: list[list[float]]
    ) -> None: ...
    def remove_edges(self, node: list[int], neighbor: list[int]) -> int | None:
        """If a pair is no edge, removes nothing and returns its row."""
    def pending_calls(self) -> list[int]: ...
    def block(self, event: int, nodes: _Indices | None, until: float) -> None: ...
    def set(self, values: dict[int, _Value], state: _Variations, name: int | None) -> None: ...
    def use_events(self, events: EventTable) -> None: ...
    def carried_transfers(self) -> _Transfers: ...
    def carried(self) -> _Floats:
        """What another run can go on from, as a flat (quantity, node)."""
    def nodes_of_source(self, source: int) -> _Indices | None:
        """Those in which its `where` holds now, if it has one."""
    def infect(self, sources: Sequence[NDArray[np.uint64]]) -> None:
        """For each source, how many it marks in each node."""
    def log_promptly(self) -> None:
        """Log from now on, and pause for the entries after each step and before each call."""
    def take_log(self) -> dict[str, Any] | None:
        """The new entries, if any. The caller's own names count on from the end of `names`."""

def check_fits(bytes: float, what: str, advice: str) -> None: ...
def check_result(model: Model, settings: Settings, replicates: int) -> None: ...
def check_text_sizes(compartments: int, statements: int, bytes: int) -> None: ...
def check_where(text: str) -> None: ...
def cores() -> int: ...
def threads_that_fit(wanted: int) -> int: ...

class _Chains(TypedDict):
    kept: _Indices  # rows, by animal and then in the order of its chain
    dropped: _Indices
    reasons: NDArray[np.uint8]  # for each dropped row, its place in `reason_texts`
    reason_texts: list[str]
    unproven: list[int]  # animals whose chains are not known to be the longest

def find_chains(
    *, animal: _Indices, day: _Counts, event: NDArray[np.uint8], node: _Indices, dest: _Indices
) -> _Chains:
    """Each animal's longest chain of records. `dest` is read for an extTrans only."""

class _Arranged(TypedDict):
    event: NDArray[np.uint8]
    day: _Counts
    node: _Indices
    dest: _Indices  # of an extTrans only
    n: _Indices
    initial: NDArray[np.uint64]  # each holding's first count

def arrange_batches(
    *,
    day: _Counts,
    clock: _Indices,
    node: _Counts,
    dest: _Counts,
    n: _Indices,
    sizes: NDArray[np.uint64],
) -> _Arranged:
    """The events of a table of movements. A `node` or `dest` of -1 is not simulated."""

@final
class Stays:
    """Where the animals of an `AnimalRecords` are, by the rows that are `kept`."""

    def __new__(cls, records: object, kept: _Indices) -> Stays: ...
    def residents(self, day: int, ages: list[int]) -> dict[str, NDArray[Any]]:
        """`animal`, `node`, `age` and age `group` of those alive at the end of a day."""
    def events(self, start: int, ages: list[int]) -> dict[str, NDArray[Any]]:
        """`day`, `event`, `node`, `dest`, `group` and `n` of what follows, summed and sorted."""

def cut_delimited(
    text: bytes, start: int, separator: int, width: int
) -> tuple[list[tuple[_Counts, NDArray[np.uint8]]], int]:
    """Of the plain lines: each column's codes and distinct cells, and the byte where they end."""
