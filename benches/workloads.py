"""The models on which speed is judged. To add a row, write a function and list it in `ROWS`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import outbreaks
import siminf_rs as si

Folder = Path | str | None


@dataclass(frozen=True)
class Workload:
    """The inputs of a row, in a form that both we and the peers can be given.

    Attributes:
        constructor: The name of a built-in model, or "Model" for one made of `transitions`.
        points: `x` and `y` of the nodes, which are neighbours within `cutoff`.
        keywords: More keywords for our constructor.
        options: Keywords for `run`, or for `call`.
        call: What is timed, if not `model.run`: `call(model, seed=, threads=, **options)`.
        peers: Names in `peers.PEERS`.
        crowd: Whether to time it with more threads than cores as well.
    """

    constructor: str
    u0: pd.DataFrame
    tspan: range
    parameters: dict[str, float]
    events: pd.DataFrame | None = None
    transitions: list[str] = field(default_factory=list)
    points: pd.DataFrame | None = None
    cutoff: float = 0
    keywords: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    call: Callable[..., Any] | None = None
    peers: tuple[str, ...] = ("SimInf",)
    crowd: bool = False

    def model(self) -> si.Model:
        """Our model of these inputs."""
        common = {"u0": self.u0, "tspan": self.tspan, "events": self.events, **self.keywords}
        if self.constructor == "Model":
            common = {"compartments": list(self.u0.columns), "gdata": self.parameters} | common
            return si.Model(self.transitions, **common)
        if self.points is not None:
            common["distance"] = si.distance_matrix(self.points["x"], self.points["y"], self.cutoff)
        model: si.Model = getattr(si, self.constructor)(**common, **self.parameters)
        return model


def build(name: str, folder: Folder = None) -> si.Model:
    """The model of a row. `folder` holds cattle tables to use in place of the generated ones."""
    return ROWS[name](folder).model()


_DAILY = range(1, 181)
_WEEKLY = range(1, 177, 7)
_WEEKLY_FOR_FOUR_YEARS = range(1, 1458, 7)
_SISE3 = {
    **{f"upsilon_{k}": 0.018 for k in (1, 2, 3)},
    **{f"gamma_{k}": 0.1 for k in (1, 2, 3)},
    **{f"beta_t{k}": decay for k, decay in enumerate((0.1, 0.1, 0.125, 0.125), 1)},
    **{f"end_t{k}": day for k, day in enumerate((91, 182, 273, 365), 1)},
    "alpha": 1,
    "phi": 0,
}


def _sir(nodes: int, susceptible: Any, infected: Any, tspan: range, **fields: Any) -> Workload:
    u0 = pd.DataFrame({"S": susceptible, "I": infected, "R": 0}, index=range(nodes))
    return Workload("SIR", u0, tspan, {"beta": 0.16, "gamma": 0.077}, **fields)


def _ring_trade(nodes: int, days: int, n: int = 0, proportion: float = 0) -> Workload:
    """No disease; each day, every node sends animals to the next in a ring."""
    u0 = pd.DataFrame({"S": 60_000, "I": 20_000, "R": 20_000}, index=range(nodes))
    day, node = np.divmod(np.arange(days * nodes), nodes)
    route = {"event": 3, "time": day + 1, "node": node + 1, "dest": (node + 1) % nodes + 1}
    events = pd.DataFrame({**route, "n": n, "proportion": proportion, "select": 4, "shift": 0})
    return Workload("SIR", u0, range(1, days + 1), {"beta": 0, "gamma": 0}, events)


def _cattle_tables(folder: Folder) -> si.datasets.Cattle:
    if folder is None:
        return si.datasets.cattle()

    def read(name: str) -> pd.DataFrame:
        for path in sorted(Path(folder).glob(f"{name}.csv*")):
            return pd.read_csv(path, dtype={"event": "category"})
        raise FileNotFoundError(f"{folder} has neither {name}.csv nor {name}.csv.gz")

    return si.datasets.Cattle(read("u0"), read("events"), read("nodes"))


def _five_in_every_tenth(u0: pd.DataFrame) -> Any:
    return np.where(np.arange(len(u0)) % 10 == 0, 5, 0)


def cattle_sir(folder: Folder) -> Workload:
    """The cattle register without its age groups."""
    tables = _cattle_tables(folder)
    susceptible = tables.u0[["S_1", "S_2", "S_3"]].sum(axis=1)
    u0 = pd.DataFrame({"S": susceptible, "I": _five_in_every_tenth(tables.u0), "R": 0})
    events = tables.events[tables.events["event"] != "intTrans"].reset_index(drop=True)
    events["select"] = np.where(events["event"] == "enter", 1, 4)
    return Workload("SIR", u0, _WEEKLY_FOR_FOUR_YEARS, {"beta": 0.16, "gamma": 0.01}, events)


def cattle(folder: Folder, spatial: bool = False) -> Workload:
    """Spread through the environment in three age groups and, if `spatial`, between herds."""
    tables = _cattle_tables(folder)
    u0 = tables.u0.assign(I_3=_five_in_every_tenth(tables.u0))
    herds = Workload("SISe3", u0, _WEEKLY_FOR_FOUR_YEARS, _SISE3 | {"epsilon": 0}, tables.events)
    if not spatial:
        return replace(herds, crowd=True)
    coupled, points = _SISE3 | {"coupling": 0.2}, tables.nodes[["x", "y"]]
    return replace(herds, constructor="SISe3_sp", parameters=coupled, points=points, cutoff=2500)


def cattle_cull(folder: Folder) -> Workload:
    """`cattle` with a test-and-cull rule, too mild to save work by ending the epidemic."""
    herds = cattle(folder)
    E = {f"S_{k}": [f"S_{k}"] for k in (1, 2, 3)}
    E |= {f"age_{k}": [f"S_{k}", f"I_{k}"] for k in (1, 2, 3)} | {"I": ["I_1", "I_2", "I_3"]}
    cull = si.Rule("cull", "I / n > 0.4", si.Event("exit", proportion=0.1, select="I"), 3, 180)
    keywords, options = {"E": E, "processes": [cull]}, {"on_shortfall": "clip"}
    return replace(herds, keywords=keywords, options=options, peers=(), crowd=False)


def national(folder: Folder, copies: int = 25) -> Workload:
    """Copies of `cattle` side by side."""
    return replace(_side_by_side(cattle(folder), copies), tspan=range(1, 1458, 28), crowd=False)


def introduction(folder: Folder) -> Workload:
    """A year of 25 copies of `cattle_sir`, of which one herd starts with any infection."""
    one = cattle_sir(folder)
    assert one.events is not None
    country = _side_by_side(replace(one, events=one.events[one.events["time"] <= 365]), 25)
    u0 = country.u0.assign(I=np.where(country.u0.index == 0, 5, 0))
    rates = {"beta": 0.16, "gamma": 0.077}
    return _study(replace(country, u0=u0, tspan=range(1, 366, 28), parameters=rates))


def outbreak(_: Folder) -> Workload:
    u0, coordinates = outbreaks.farms(100_000)
    return Workload(
        "Model",
        u0,
        range(1, 366),
        {"k": outbreaks.K},
        transitions=outbreaks.TRANSITIONS,
        keywords=outbreaks.keywords(coordinates),
        options=outbreaks.OPTIONS | {"replicates": 64},
        peers=("numpy",),
    )


def _study(one: Workload) -> Workload:
    return replace(one, options={"replicates": 64, "by": "total"}, crowd=False)


def _side_by_side(one: Workload, copies: int) -> Workload:
    assert one.events is not None
    events = pd.concat([one.events] * copies, ignore_index=True)
    offset = np.repeat(np.arange(copies) * len(one.u0), len(one.events))
    events["node"] += offset
    events["dest"] += np.where(events["event"] == "extTrans", offset, 0)
    u0 = pd.concat([one.u0] * copies, ignore_index=True)
    return replace(one, u0=u0, events=events)


def mostly_idle(_: Folder) -> Workload:
    """100,000 nodes, of which 1% have any infection."""
    infected = np.random.default_rng(1).permutation(np.repeat([10, 0], [1000, 99_000]))
    return _sir(100_000, 1000 - infected, infected, _WEEKLY)


def uneven(_: Folder) -> Workload:
    """Node sizes from 10 to 100,000, in no order."""
    size = np.random.default_rng(1).permutation(np.geomspace(10, 100_000, 2000).round().astype(int))
    infected = np.maximum(size // 100, 1)
    return _sir(len(size), size - infected, infected, _WEEKLY)


def age_groups(_: Folder) -> Workload:
    """25 age groups of S, E, I and R that mix in three bands: 300 transitions in 200 towns."""
    groups = range(1, 26)
    bands = {"young": groups[:6], "adult": groups[6:19], "old": groups[19:]}
    lines = [
        "birth: @ -> mu * n -> S_1",
        "n <- " + " + ".join(f"n_{band}" for band in bands),
        "infected <- " + " + ".join(f"I_{band}" for band in bands),
        *(f"vaccination: S_{k} -> nu * S_{k} -> R_{k}" for k in groups[-3:]),
    ]
    for band, members in bands.items():
        lines += [
            f"n_{band} <- " + " + ".join(f"{state}_{k}" for k in members for state in "SEIR"),
            f"I_{band} <- " + " + ".join(f"I_{k}" for k in members),
            f"force_{band} <- beta * (0.4 * I_{band} / n_{band} + 0.6 * infected / n)",
        ]
        for k in members:
            lines += [
                f"infection: S_{k} -> force_{band} * S_{k} -> E_{k}",
                f"onset: E_{k} -> epsilon * E_{k} -> I_{k}",
                f"recovery: I_{k} -> gamma * I_{k} -> R_{k}",
                f"waning: R_{k} -> omega * R_{k} -> S_{k}",
                *(f"death: {s}_{k} -> mu * {s}_{k} -> @" for s in "SEIR"),
            ]
    lines += [
        f"ageing: {s}_{k} -> rho * {s}_{k} -> {s}_{k + 1}" for k in groups[:-1] for s in "SEIR"
    ]
    start = {"S": 39, "E": 0, "I": 1, "R": 0}
    u0 = pd.DataFrame({f"{s}_{k}": n for k in groups for s, n in start.items()}, index=range(200))
    rates = {"beta": 0.3, "epsilon": 0.25, "gamma": 0.14, "omega": 1 / 180, "nu": 1 / 365}
    rates |= {"mu": 1 / (75 * 365), "rho": 1 / (3 * 365)}
    return Workload("Model", u0, range(1, 366, 7), rates, transitions=lines)


def ages(susceptible: int, **options: Any) -> Workload:
    """SEIR in one node with 16 age groups and a full contact matrix, written flat."""
    groups, lines = range(1, 17), []
    for a in groups:
        contacts = " + ".join(f"{0.5 + 4 / (1 + abs(a - b))!r} * I_{b} / N_{b}" for b in groups)
        lines += [
            f"infection: S_{a} -> beta * S_{a} * ({contacts}) -> E_{a}",
            f"onset: E_{a} -> E_{a} / 3 -> I_{a}",
            f"recovery: I_{a} -> I_{a} / 5 -> R_{a}",
            f"N_{a} <- S_{a} + E_{a} + I_{a} + R_{a}",
        ]
    start = {"S": susceptible, "E": 0, "I": 2, "R": 0}
    u0 = pd.DataFrame({f"{s}_{a}": [n] for a in groups for s, n in start.items()})
    peers = () if "solver" in options else ("SimInf",)
    fields = {"transitions": lines, "options": options, "peers": peers}
    return Workload("Model", u0, range(1, 198, 7), {"beta": 0.02}, **fields)


def ages_strata(_: Folder) -> Workload:
    """The same with strata."""
    flat, groups = ages(1000, replicates=256), np.arange(1, 17)
    lines = [
        "infection: S[age] -> beta * S[age] * sum(C[age, b] * I[b] / N[b] for b in age) -> E[age]",
        "onset: E[age] -> E[age] / 3 -> I[age]",
        "recovery: I[age] -> I[age] / 5 -> R[age]",
        "N[age] <- S[age] + E[age] + I[age] + R[age]",
    ]
    keywords = {
        "strata": {"age": groups},
        "compartments": [f"{state}[age]" for state in "SEIR"],
        "gdata": flat.parameters | {"C": 0.5 + 4 / (1 + np.abs(groups[:, None] - groups))},
    }
    return replace(flat, transitions=lines, keywords=keywords, peers=())


def draws(_: Folder) -> Workload:
    """No transitions; a gamma draw in each of 20,000 nodes and 365 steps."""
    keywords = {"v0": {"noise": 0}, "post_step": {"noise": "random.gamma(4, 0.25)"}}
    u0 = pd.DataFrame({"S": 0}, index=range(20_000))
    return Workload("Model", u0, range(1, 366, 364), {}, keywords=keywords, peers=())


def consett(folder: Folder) -> Workload:
    """Measles in a town of 38,000, in daily leaps.

    The weekly cases are simulated, unless the folder has `consett_1948.csv` with a column `cases`.
    """
    lines = ["S -> Beta / 7 * S * I / 38000 -> I", "recovery: I -> 2 / 7 * I -> R"]
    u0 = pd.DataFrame({"S": [22_344], "I": 1, "R": 15_655})
    rates, leaps = {"Beta": 3.788, "rho": 0.0579}, {"solver": "tau", "leap": 1}
    town = Workload("Model", u0, range(7, 295, 7), rates, transitions=lines, peers=("pomp",))
    if folder is not None and (path := Path(folder, "consett_1948.csv")).exists():
        cases = pd.read_csv(path)["cases"].to_numpy()
    else:
        runs = town.model().run(seed=1, replicates=20, record="recovery", **leaps)["recovery"]
        cases = np.random.default_rng(1).poisson(
            rates["rho"] * runs[runs.sum(axis=1).argmax(), :, 0]
        )
    data = pd.DataFrame({"time": town.tspan, "cases": cases})
    observe = "cases ~ negative_binomial(rho * recovery, 10)"
    options = {"data": data, "observe": observe, "particles": 10_000, **leaps}
    return replace(
        town, tspan=range(1, 2), options=options, call=partial(si.pfilter, progress=False)
    )


def particle_filter(_: Folder) -> Workload:
    """One node, whose infected are counted with Poisson noise every third day."""
    node = _sir(1, 990, 10, range(1, 101, 3))
    counts = np.random.default_rng(1).poisson(node.model().run(seed=1)["I"][:, 0])
    data = pd.DataFrame({"time": node.tspan, "Iobs": counts})
    options = {"data": data, "observe": "Iobs ~ poisson(I + 1e-6)", "particles": 10_000}
    return replace(node, options=options, call=partial(si.pfilter, progress=False))


def _individuals(nodes: int, ends: Any, **fields: Any) -> Workload:
    """SIR with 1% infected, a node an individual. Each row of `ends` is a contact, both ways."""
    infected = (np.arange(nodes) % 100 == 99).astype(np.int32)
    u0 = pd.DataFrame({"S": 1 - infected, "I": infected, "R": 0})
    lines = ["infection: S -> beta * S * neighbors(I) -> I", "recovery: I -> gamma * I -> R"]
    edges = {"node": ends.ravel() + 1, "neighbor": ends[:, ::-1].ravel() + 1}
    return Workload(
        "Model",
        u0,
        range(200),
        {"beta": 0.05, "gamma": 0.1},
        transitions=lines,
        keywords={"edges": edges},
        options={"solver": "network", "by": "total"},
        **fields,
    )


def contacts(_: Folder, scale_free: bool = False) -> Workload:
    """100,000 people with ten contacts each on average: at random, or with hubs."""
    import networkx as nx

    if scale_free:
        graph = nx.barabasi_albert_graph(100_000, 5, seed=1)
    else:
        graph = nx.fast_gnp_random_graph(100_000, 1e-4, seed=1)
    return _individuals(len(graph), np.array(graph.edges, np.int32), peers=("EoN",))


def million_contacts(_: Folder) -> Workload:
    """A million people and five million random contacts."""
    ends = np.random.default_rng(1).integers(10**6, size=(5 * 10**6, 2), dtype=np.int32)
    return _individuals(10**6, ends, peers=())


def _endemic(nodes: int, days: int) -> Workload:
    """SIS at its equilibrium, so that every node and step costs the same."""
    u0 = pd.DataFrame({"S": 50, "I": 50}, index=range(nodes))
    return Workload("SIS", u0, range(1, days + 1), {"beta": 0.1, "gamma": 0.05}, peers=())


def _busy_trade(moves: int) -> Workload:
    """So many single animals leave each node a day, and few rows are recorded."""
    few = _ring_trade(200, 1000, n=1)
    assert few.events is not None
    events = pd.concat([few.events] * moves, ignore_index=True)
    return replace(few, events=events, tspan=range(1, 1001, 111), peers=())


def _post_events(model: si.Model, *, posts: int, **options: Any) -> None:
    """Post so many events for times in no order, and then fire them."""
    sim, birth = model.start(progress=False, **options), si.Event("enter", n=1, select="R")
    for time in np.random.default_rng(1).uniform(1, 181, posts).tolist():
        sim.post(time, birth)
    sim.advance()


def _posted(posts: int) -> Workload:
    return _sir(1, 990, 10, _DAILY, call=_post_events, options={"posts": posts}, peers=())


def _tap_all(model: si.Model, **options: Any) -> None:
    sim = model.start(progress=False, **options)
    sim.tap(len)
    sim.advance()


def _tapped(people: int) -> Workload:
    """A tap on one town, which has about 1.7 firings a person."""
    return _sir(1, people - people // 100, people // 100, _DAILY, call=_tap_all, peers=())


def _under(solver: str, row: str, *peers: str) -> Workload:
    return replace(ROWS[row](None), options={"solver": solver}, peers=peers)


ROWS: dict[str, Callable[[Folder], Workload]] = {
    "paper": lambda _: _sir(1000, 1000, 10, _DAILY),
    "herds": lambda _: _sir(20_000, 990, 10, _WEEKLY, crowd=True),
    "city": lambda _: _sir(1, 9_900_000, 100_000, _DAILY, peers=("SimInf", "rebop")),
    "city_tau": lambda _: _under("tau", "city"),
    "city_aem": lambda _: _under("aem", "city"),
    "paper_aem": lambda _: _under("aem", "paper"),
    "herds_aem": lambda _: _under("aem", "herds", "SimInf"),
    "herds_tau": lambda _: _under("tau", "herds"),
    "flocks": lambda _: _ring_trade(200, 100, proportion=0.1),
    "cattle_sir": cattle_sir,
    "cattle": cattle,
    "cattle_sp": partial(cattle, spatial=True),
    "cattle_cull": cattle_cull,
    "national": national,
    "study_sir": lambda folder: _study(cattle_sir(folder)),
    "study": lambda folder: _study(cattle(folder)),
    "study_sp": lambda folder: _study(cattle(folder, spatial=True)),
    "introduction": introduction,
    "outbreak": outbreak,
    "filter": particle_filter,
    "consett": consett,
    "contacts": contacts,
    "contacts_hubs": partial(contacts, scale_free=True),
    "contacts_million": million_contacts,
    "replicates": lambda _: _sir(1, 990, 10, _WEEKLY, options={"replicates": 100_000}),
    "mostly_idle": mostly_idle,
    "uneven": uneven,
    "age_groups": age_groups,
    "ages": lambda _: ages(1000, replicates=256),
    "ages_strata": ages_strata,
    "draws": draws,
    "ages_tau": lambda _: ages(500_000, replicates=64, solver="tau"),
    # The report compares each row that ends in _x10 with the one of its name that ends in _x1.
    "nodes_x1": lambda _: _endemic(4000, 365),
    "nodes_x10": lambda _: _endemic(40_000, 365),
    "steps_x1": lambda _: _endemic(4000, 365),
    "steps_x10": lambda _: _endemic(4000, 3650),
    "events_x1": lambda _: _busy_trade(5),
    "events_x10": lambda _: _busy_trade(50),
    "posts_x1": lambda _: _posted(100_000),
    "posts_x10": lambda _: _posted(1_000_000),
    "tapped_x1": lambda _: _tapped(1_000_000),
    "tapped_x10": lambda _: _tapped(10_000_000),
}
