"""Large calls under a cap on the address space, which rises until they succeed. For Linux.

Run as a script, it reads names of cases, and answers each with the exit status of a process that
has tried it. A case prepares without a cap, and returns the call to make.
"""

import os
import resource
import signal
import sys
import traceback
import warnings
from functools import partial

import numpy as np
import pandas  # noqa: F401  (Libraries cannot be loaded under the cap.)
import scipy.sparse  # noqa: F401
from scipy import stats

import siminf_rs as si
from siminf_rs import _core

# So many numbers of 8 bytes are more than the core's margin.
MANY = 10**6
DATA = ({"time": [1, 2], "y": [1, 2]}, "y ~ poisson(I + 1)")
MOVES = {"E": {"all": ["S", "I"]}}


def herds(nodes=1, rate="beta * S * I", **keywords):
    u0 = {"S": np.full(nodes, 9), "I": 1}
    keywords = {"u0": u0, "tspan": [1, 2], "gdata": {"beta": 1e-4}} | keywords
    return si.Model([f"S -> {rate} -> I"], ["S", "I"], **keywords)


def edges(count=MANY):
    k = np.arange(count)
    return {"node": k % 1000 + 1, "neighbor": k // 1000 % 1000 + 1, "weight": k + 1.0}


def contacts(summand="I", count=MANY):
    return herds(1000, f"1e-12 * S * neighbors({summand})", edges=edges(count))


def events(count=MANY // 2, **columns):
    node = np.arange(count) % 1000 + 1
    return {"event": "exit", "time": 1, "node": node, "n": 1, "select": "all"} | columns


def by_node(count=MANY // 2):
    k = np.arange(count)
    return si.Schedule({"time": k // 1000, "node": k % 1000 + 1, "value": k})


def places(count):
    return {"x": np.arange(count) % 1000 * 1000, "y": np.arange(count) // 1000}


def outbreak(nodes, process):
    return herds(nodes).replace(
        transitions=["f: S -> 0 -> I"], coordinates=places(nodes), processes=[process]
    )


def advanced(model, **keywords):
    sim = model.start(**keywords)
    sim.advance()
    return sim


def rewired():
    sim = contacts().start(solver="network")
    sim.add_edges([(1, 2)])
    return sim


def with_edge_event():
    sim = contacts().start(solver="network")
    sim.add_event("meeting", "1e-12 * I", print, on="edge")
    return sim


def cleaning():
    # Not through `Register`, as pandas crashes when it has no room for a hash table.
    k = np.arange(MANY // 2, dtype=np.uint32)
    day, event = (k % 2).astype(np.int32), (1 - k % 2).astype(np.uint8)
    return partial(_core.find_chains, animal=k // 2, day=day, event=event, node=k % 3, dest=k % 3)


def ring(count=1000, each=15):
    names = [f"c{k}" for k in range(count)]
    steps = [(names[k % count], names[(k + 1) % count], k) for k in range(each * count)]
    lines = [f"{a} -> {k + 1}e-6 * {a} * {b} -> {b}" for a, b, k in steps]
    return si.Model(lines, names, u0=dict.fromkeys(names, 5), tspan=[1, 2])


def posting():
    sim, event = herds(**MOVES).start(), si.Event("exit", node=1, n=1, select="all")
    return lambda: [sim.post(2, event) for _ in range(MANY // 16)]


CASES = {
    "sweep": lambda: partial(herds().run, parameters={"beta": [0, 0]}, replicates=MANY // 2),
    "u0": lambda: partial(herds, MANY),
    "ldata": lambda: partial(herds(MANY).replace, beta=np.ones(MANY)),
    "tspan": lambda: partial(herds, tspan=np.arange(MANY)),
    "text": lambda: partial(herds, rate="+".join(f"{k}*I" for k in range(50_000))),
    "compiling": lambda: herds(rate="+".join(f"{k}e-12*I" for k in range(50_000))).run,
    "many transitions": lambda: ring().run,
    "strata": lambda: partial(
        herds, rate="sum(S * I for a in age for b in age)", strata={"age": range(250)}
    ),
    "schedule": lambda: partial(herds(1000).replace, beta=by_node()),
    "shared draws": lambda: partial(
        herds(MANY // 8, "S * random.gamma(1, 1, by=pen)", ldata={"pen": np.arange(MANY // 8)}).run
    ),
    "graph": lambda: partial(herds, 1000, edges=edges()),
    "graph's frame": lambda: partial(getattr, contacts(), "edges"),
    "values of edges": lambda: contacts("I / sqrt(edge.weight)").run,
    "network solver": lambda: partial(contacts().run, solver="network"),
    "events": lambda: partial(herds, 1000, events=events(), **MOVES),
    "times of events": lambda: partial(herds, 1000, events=events(time=range(MANY // 2)), **MOVES),
    "events' frame": lambda: partial(getattr, herds(1000, events=events(), **MOVES), "events"),
    "check of events": lambda: herds(1000, events=events(), **MOVES).check_events,
    "list of ids": lambda: partial(
        herds(MANY // 10).run, record={"x": f"node in {list(range(MANY // 10))}"}
    ),
    "labels": lambda: herds(MANY // 10, "+".join(f"(node == {k})" for k in range(30))).run,
    "where": lambda: partial(
        herds(MANY // 2)
        .replace(
            transitions=["infection: S -> 0 -> I"],
            processes=[si.Exogenous({"i": si.import_cases(1, "I > 0")})],
        )
        .run
    ),
    "streams of events": lambda: partial(
        herds(1000, events=events(event="enter"), **MOVES).run, solver="aem"
    ),
    "transfers": lambda: partial(
        herds(1000, events=events(event=3, dest=1, n=0), transfers="simultaneous", **MOVES).run
    ),
    "shares": lambda: partial(
        herds,
        1000,
        events=events(event=3, dest=1, n=0, proportion=1e-3),
        transfers="multinomial",
        **MOVES,
    ),
    "shortfalls": lambda: partial(herds(1000, events=events(), **MOVES).run, on_shortfall="clip"),
    "rules": lambda: herds(MANY // 2, processes=[si.Rule("ban", "I", si.Block(duration=1))]).run,
    "log": lambda: partial(herds(MANY // 50, "S").run, log=True),
    "log of leaps": lambda: partial(herds(MANY // 5, "S").run, log=True, solver="tau", leap=1),
    "log of init": lambda: herds(MANY // 2, init=["S -> 0.5 -> I"]).start,
    "kept nodes": lambda: partial(herds(MANY // 2).run, nodes=np.arange(MANY // 2, 0, -1)),
    "threads": lambda: partial(herds(MANY // 4).run, threads=64),
    "threads of replicates": lambda: partial(herds(MANY // 20).run, threads=8, replicates=8),
    "live run": lambda: partial(advanced, herds(MANY // 2)),
    "live state": lambda: partial(getattr, herds(2 * MANY).start(), "u"),
    "live result": lambda: advanced(herds(1000, tspan=range(2000))).result,
    "copy": lambda: advanced(herds(MANY // 4)).copy,
    "small copies": lambda: partial(
        lambda sim: [sim.copy() for _ in range(99)], herds(2000).start()
    ),
    "set": lambda: partial(herds(MANY // 2).start().set, beta=np.ones(MANY // 2)),
    "posts": posting,
    "add_edges": lambda: partial(contacts(count=9).start().add_edges, edges(MANY // 4)),
    "remove_edges": lambda: partial(contacts().start().remove_edges, [(1, 1)]),
    "rewired copy": lambda: rewired().copy,
    "events of edges": lambda: with_edge_event().advance,
    "filter": lambda: partial(si.pfilter, herds(), *DATA, particles=MANY // 2),
    "lone particle": lambda: partial(
        si.pfilter, herds(MANY // 2), DATA[0] | {"node": 1}, DATA[1], particles=1
    ),
    "network filter": lambda: partial(
        si.pfilter, herds(), *DATA, particles=MANY // 10, solver="network"
    ),
    "chains": lambda: partial(
        si.pmcmc,
        herds(),
        *DATA,
        priors={"beta": stats.uniform(0, 1e-3)},
        particles=MANY,
        iterations=1,
        chains=2,
        threads=2,
    ),
    "register": cleaning,
    "until": lambda: partial(
        herds(MANY // 40).run, replicates=8, until="random.binomial(1, 0.5, by=total)"
    ),
    "kept state": lambda: partial(
        herds(MANY // 40).run, replicates=20, by="total", keep_state=True
    ),
    "after": lambda: partial(herds(MANY // 2, tspan=[9]).run, after=herds(MANY // 2).run()),
    "starts": lambda: partial(herds(1000).run, u0=np.ones((500, 1000, 2), np.int32)),
    "seeds": lambda: herds(MANY // 2, init=[si.Seed("S -> I", nodes=MANY // 4)]).run,
    "coordinates": lambda: partial(herds(MANY // 2).replace, coordinates=places(MANY // 2)),
    "kernel": lambda: outbreak(MANY // 4, si.Kernel("k", 1e-7, "node == 1", "S", "f")).run,
    "exposures": lambda: outbreak(800, si.Kernel("k", 9, "I", "S", "f")).run,
    "queue": lambda: (
        outbreak(MANY // 4, si.Rule("r", "within(I, 1)", delay="0 * I", capacity=9)).run
    ),
    "tracing": lambda: partial(
        herds(
            1000,
            events=events(event="extTrans", dest=1, n=0, proportion=0.01),
            u0={"S": [10**6] * 1000, "I": 0},
            **MOVES,
        ).run,
        keep_state=True,
    ),
    "migration": lambda: (
        herds(1000, edges=edges(), processes=[si.Migration("m", 1, 1e-4)], **MOVES).run
    ),
    "migration from a hub": lambda: (
        herds(
            1000, edges=edges() | {"neighbor": 1}, processes=[si.Migration("m", 1, 1e-4)], **MOVES
        ).run
    ),
    "scheduled events": lambda: partial(
        herds(1000, events=events(), **MOVES).start().schedule, events(time=1)
    ),
}
# These start with less room than the core's margin, as if Python had used that up.
TIGHT = {"text": 6e5}
# Calls that take `threads`, of which each thread has a state of its own.
ROOMY = {"many states": lambda: partial(herds(MANY // 20).run, replicates=64, by="total")}


def refusals(call, least=3e6):
    """How many caps are too low for it."""
    with open("/proc/self/statm") as statm:
        mapped = int(statm.read().split()[0]) * resource.getpagesize()
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    for count in range(50):
        resource.setrlimit(resource.RLIMIT_AS, (mapped + int(least * 1.25**count), hard))
        try:
            call()
            return count
        except MemoryError:
            pass
        except si.InputError as error:
            assert "of memory" in str(error), error
    raise AssertionError("it never succeeded")


def in_child(name):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    try:
        signal.alarm(120)
        if name in ROOMY:
            call = ROOMY[name]()
            alone = refusals(partial(call, threads=1))
            assert refusals(partial(call, threads=64)) <= alone
        else:
            least = TIGHT.get(name, 3e6)
            assert refusals(CASES[name](), least) > 0, "the case is too small to show anything"
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for name in sys.stdin:
        print(in_child(name.strip()), flush=True)
