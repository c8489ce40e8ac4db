"""Any model, run in any way, gives the bits of the plain path.

`SIMINF_SHORT_CUTS=0` turns off every short cut. Each new option, feature and short cut joins
`draw_model` or `draw_way`.
"""

import contextlib
import os
import pickle
import random
from collections import Counter
from unittest import mock

import numpy as np
import pytest

import siminf_rs as si
from siminf_rs._running.spec import read_run
from support import solvers

# Drawn models earn warnings, such as neighbours among individuals.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CASES = range(int(os.environ.get("SIMINF_CASES", 400)))
NAMES = ["S", "I", "R"]
SOLVERS = [*solvers.SOLVERS.values(), *[{"solver": "ssa"}] * 2, {"solver": "tau", "leap": 0.1}]
FACTORS = {
    "always": ["a", "k", "a * I / n", "min(I, 3) * k / 2", "ifelse(S > I, a, 0.1)"],
    "time": ["(t >= 2) * k", "a * (1 + cos(t)) / 2", "dt * k", "exp(-60 * (t - 4)^2)"],
    "schedule": ["season", "season * I / n"],
    "post_step": ["phi / (1 + phi)"],
    # A state without `post_step`, which renews every rate in every step and so hides much.
    "state": ["psi"],
    "neighbors": [
        "tanh(neighbors(I / edge.w))",
        "tanh(neighbors(edge.w * dt * I / n) + neighbors(R > 0))",
        "tanh(neighbors(I / (a * edge.w)))",
        "tanh(neighbors(abs(I - self.I)) / 9)",
    ],
    "labels": [
        "(county == 'x') * k",
        "a * (node not in [1, 3, 40]) + 0.1 * (I in [0, 2])",
        "1 / (1 + node % 3)",
    ],
    # With many transitions, these are rewritten.
    "sums": [
        "(0.3 * S / n + a * I / n + k * R / (S + R + 1) + 0.1)",
        "(0.2 * I / (S + I) + 0.1 * (R > 2) + a * (S / n) + 0.3 * I / n)",
    ],
    "totals": ["total(I) / total(n)", "total(k * I / n, by=county) / total(1, by=county)"],
    "functions": ["erf(a * I / n) + round(k)", "atan2(I, 1 + hypot(S, R)) + log1p(lgamma(2 + k))"],
    "draws": [
        "random.gamma(2, a / 2)",
        "noise",
        "random.binomial(I, a) / (1 + n) + noise * random.uniform(0, 1, by=county)",
        "total(random.poisson(k)) / total(1)",
        "(k > 0.5 ? random.beta(k - 0.5, 1 + S) : 0.2)",
    ],
    "node schedules": ["rain", "rain * I / n", "total(rain, by=county) / total(1)"],
    "within": [
        "tanh(within(I / 9, 3 * reach))",
        "(within(I > S, 1.5) > 1) * a",
        "tanh(within(k * (R == 1), 2))",
    ],
    "tracing": ["tanh(senders(I / n, 2 + reach))", "tanh(receivers(R > 0, 1) + senders(k, 3))"],
    "queues": ["(since(visit) <= 1) * k", "a * waiting(visit) + exp(-since(visit))"],
    "strata": ["sum(w[b] * (I + 1) for b in age) / (n + 1)"],
}
FEATURES = [*list(FACTORS)[1:], "events", "rules", "init", "substeps", "sources", "fault", "new"]
FEATURES += ["seeds", "migration", "amounts", "until", "kernel"]
# With only these features, one lane of each case fails under "tau" while another leaps.
FEWER = [*FEATURES[:8], "events", "rules", "init", "substeps", "sources", "fault"]
FAILING_LEAPS = [(454, FEWER), (977, FEWER)]


def plain_path():
    return mock.patch.dict(os.environ, SIMINF_SHORT_CUTS="0")


def draw_model(chance, features=FEATURES):
    """A model with a row for every step, and the features that it has."""
    share = chance.choice([1.4 / len(features), 0.3, 0.6])
    has = {name for name in features if chance.random() < share / (1 + (name == "fault"))}
    nodes, size = chance.choice(
        [(1, 5), (1, 6000), (2, 3000), (11, 2500), (3, 9), (17, 40), (40, 1), (300, 12), (2500, 3)]
    )
    rng = np.random.default_rng(chance.getrandbits(32))
    start, dt = chance.choice([0, 1, -1.5]), chance.choice([1, 1, 0.5, 0.3])
    times = start + dt * np.arange(chance.choice([3, 8, 8, 30 if nodes < 1000 else 12]))
    factors = [text for name in FACTORS if name in {"always", *has} for text in FACTORS[name]]
    lines, others = ["n <- S + I + R"], chance.choice([1, 2, 3, 19, *[30] * ("sums" in has)])
    for label in ["f: ", *chance.choices(["", "f: ", "g: "], k=others)]:
        (source, target), factor = chance.sample(NAMES, 2), chance.choice(factors)
        left, rate, right = chance.choice(
            [(source, source, target)] * 3
            + [(source, source, "@"), ("@", size / 4, target)]
            + [(f"2*{source}", f"{source} * ({source} - 1) / n", f"{source} + {target}")]
        )
        lines.append(f"{label}{left} -> {rate} * ({factor}) / 3 -> {right}")
    if "fault" in has:
        lines.append(f"R -> {size / 10} -> @")
    u0 = rng.integers(0, size + 1, (3, nodes))
    # Most nodes may be idle.
    u0[:, 1:] *= rng.random(nodes - 1) < chance.choice([0.03, 1, 1])
    counties = rng.choice(["x", "y"], nodes - 1)
    arguments = {
        "u0": dict(zip(NAMES, u0, strict=True)),
        "tspan": times,
        "dt": dt,
        "gdata": dict.fromkeys(["a", "reach"], chance.uniform(0.2, 0.8)),
        "ldata": {"k": rng.uniform(0.1, 0.9, nodes), "county": ["x", *counties]},
        "E": {"S": ["S"], "two": ["S", "I"], "all": NAMES, "uneven": {"S": 1, "I": 4, "R": 0.2}},
        "N": {"on": {"S": "I", "I": "R", "R": "S"}},
        "processes": [],
    }
    if "substeps" in has:
        arguments["substeps"] = chance.choice([2, 3])
    if "schedule" in has:
        arguments["gdata"]["season"] = si.Schedule({start: 0.6, start + 1.25: 0.1}, period=3)
    if "node schedules" in has:
        arguments["gdata"]["rain"] = draw_schedule(chance, rng, nodes, start)
    if "draws" in has:
        lines.append("noise <- random.lognormal(-1, k)")
    if "strata" in has:
        arguments["strata"] = {"age": ["young", "old"]}
        arguments["gdata"]["w"] = {"old": 0.2, "young": 0.5}
    if has & {"neighbors", "migration"}:
        ends = rng.integers(1, nodes + 1, (2, chance.choice([2, 5]) * nodes))
        weights = rng.uniform(0.2, 2, ends.shape[1])
        arguments["edges"] = {"node": ends[0], "neighbor": ends[1], "w": weights}
    if "post_step" in has:
        update = f"phi / 2 + {chance.choice(factors)} + {chance.choice(factors)}"
        arguments |= {"v0": {"phi": rng.random(nodes)}, "post_step": {"phi": update}}
    if "state" in has:
        arguments.setdefault("v0", {})["psi"] = rng.random(nodes)
    if "new" in has:
        arguments["v0"] = arguments.get("v0", {}) | {"chi": 0, "load": 0}
        updates = {"chi": "new.load + total(new.load)", "load": chance.choice(factors)}
        arguments["post_step"] = arguments.get("post_step", {}) | updates
    if "init" in has:
        arguments["init"] = ["S -> random.beta(a, 3) -> I" if "draws" in has else "S -> a / 4 -> I"]
    if "seeds" in has:
        seed = si.Seed(
            "S -> I", min(nodes, 3), 2, chance.choice([f"0.1 + {chance.choice(factors)}", 1])
        )
        arguments["init"] = [*arguments.get("init", []), seed]
    if "events" in has:
        arguments |= draw_events(chance, rng, nodes, times)
    if "amounts" in has:
        arguments["gdata"] |= {"few": si.Schedule({start: 1, start + 2: 3}), "share": 0.125}
        if events := arguments.get("events"):
            is_named, is_share = rng.random(len(events["n"])) < 0.3, events["n"] == 0
            events["n"] = np.where(is_named & ~is_share, "few", events["n"])
            events["proportion"] = np.where(is_named & is_share, "share", is_share / 8)
        amount = chance.choice([{"proportion": "a / 2"}, {"n": "random.binomial(I, k)"}])
        thin = si.Event("exit", select="two", **amount)
        arguments["processes"].append(si.Rule("thin", "I > 2", thin, cooldown=1))
    if "migration" in has:
        rate = chance.choice([f for f in factors if "random" not in f and "noise" not in f])
        arguments["processes"].append(si.Migration("moved", "two", f"edge.w * ({rate}) / 9"))
        if chance.random() < 0.5:
            arguments["processes"].append(si.Migration("on", "S", "self.I / self.n", shift="on"))
    if "rules" in has:
        cull = si.Event("exit", proportion=0.5, select="two")
        arguments["processes"] += [
            si.Rule("cull", f"I > {size / 2}", cull, delay=chance.choice([0, 2 * dt]), cooldown=1),
            si.Rule("ban", f"{chance.choice(factors)} > 0.4", si.Block(duration=2), cooldown=3),
        ]
    if has & {"within", "kernel"}:
        arguments["coordinates"] = dict(
            zip("xy", rng.integers(0, nodes**0.5 + 2, (2, nodes)), strict=True)
        )
    if has & {"sources", "kernel"}:
        lines.append("infection: S -> 0.01 * S -> I")
    if "kernel" in has:
        out, into = (
            chance.choice(["I / n", "(I == 2) * k"]),
            chance.choice(["sqrt(S)", chance.choice(factors)]),
        )
        arguments["processes"].append(si.Kernel("spread", "reach / (1 + distance^4)", out, into))
    if "queues" in has:
        drawn = chance.choice(["random.poisson(k)", chance.choice(factors)])
        effects = [
            si.Event("extTrans", dest=1, proportion="k / 2", select="two"),
            si.Block("exit", drawn),
        ]
        queue = {
            "capacity": chance.choice([1, "4 * reach", "total(I) % 3"]),
            "load": "k",
            "priority": chance.choice([None, drawn]),
        }
        arguments["processes"].append(
            si.Rule(
                "visit", "I % 3 == 1", effects[: chance.choice([0, 2])], drawn, "2 * a", **queue
            )
        )
    if "sources" in has:
        where = chance.choice([None, f"{chance.choice(factors)} < 0.5"])
        arguments["processes"].append(si.Exogenous({"imported": si.import_cases(2, where)}))
    return si.Model(lines, NAMES, **arguments), has


def draw_schedule(chance, rng, nodes, start):
    """Each node's first value, and changes that are few or many, and may fall within steps."""
    count = chance.choice([1, 4, 3 * nodes])
    times = np.r_[np.zeros(nodes), rng.integers(1, 40, count) / 8] + start
    ids = np.r_[1 : nodes + 1, rng.integers(1, nodes + 1, count)]
    times, ids = np.unique([times, ids], axis=1)
    changes = {"time": times, "node": ids, "value": rng.choice([0, 0.3, 0.9], len(ids))}
    return si.Schedule(
        changes, chance.choice([None, 5.5]), chance.choice(["step", "step", "linear"])
    )


def draw_events(chance, rng, nodes, times):
    rows = chance.choice([3, nodes // 4 + 3, 6 * nodes])
    kind = rng.integers(0, 4, rows)
    return {
        "enter": chance.choice(["weighted", "first"]),
        "transfers": chance.choice(["sequential", "sequential", "simultaneous", "multinomial"]),
        "events": {
            "event": kind,
            "time": rng.choice(times[rng.integers(0, len(times), chance.choice([2, 30]))], rows),
            "node": rng.integers(1, nodes + 1, rows),
            "dest": rng.integers(1, nodes + 1, rows),
            "n": rng.choice(chance.choice([[1], [0, 1, 1, 1, 3], [0]]), rows),
            "proportion": 0.125,
            "select": rng.integers(chance.choice([1, 3]), chance.choice([4, 5]), rows),
            "shift": np.where(kind == 2, 1, rng.integers(0, 2, rows)),
        },
    }


def draw_way(chance, model, has):
    """The rows to keep, the keywords that decide the run, and those that must not matter."""
    nodes, steps = len(model.nodes), len(model.tspan)
    share = chance.choice([0, 0.3, 1])
    rows = [0, *(row for row in range(1, steps - 1) if chance.random() < share), steps - 1]
    run = {"seed": chance.getrandbits(64), **chance.choice(SOLVERS)}
    run["on_shortfall"] = "error" if "fault" in has and chance.random() < 0.5 else "clip"
    way = {"threads": chance.choice([1, 2, 7]), "log": chance.random() < 0.35}
    is_live = chance.random() < 0.35
    if not is_live and chance.random() < 0.6:
        run["replicates"] = chance.choice([2, 8, 19, 40] if nodes < 20 else [2, 3, 8, 9])
        if "sources" in has or model.u0["S"].max() > 100:
            run["replicates"] = min(run["replicates"], 9)
    if not is_live and chance.random() < 0.25:
        run["parameters"] = {"a": [0.7, 0.3]}
    if chance.random() < 0.5:
        names = chance.sample(sorted(everything(model, has)), 2)
        way["record"] = {name: everything(model, has)[name] for name in names}
    if chance.random() < 0.3:
        way["nodes"] = chance.sample(range(1, nodes + 1), chance.randint(1, nodes))
    if chance.random() < 0.3:
        way["by"] = chance.choice(["total", "county"])
    if not is_live and "until" in has:
        run["until"] = chance.choice(
            ["total(I) < total(R)", "random.binomial(1, 0.2, by=total)", "total(I > 1) == 1"]
        )
    return rows, run, way, is_live


def everything(model, has):
    names = [
        *NAMES,
        "f",
        *model.post_step,
        *(process.name for process in model.processes if process.name),
    ]
    names += ["imported"] * ("sources" in has) + ["psi"] * ("state" in has)
    mixed = "I / n + t + dt" + " + neighbors(I / edge.w)" * ("neighbors" in has)
    mixed += " + within(I, 1)" * ("within" in has) + " + senders(S, 2)" * ("tracing" in has)
    mixed += " + min(since(visit), 9)" * ("queues" in has)
    names += ["rain"] * ("node schedules" in has) + ["noise"] * ("draws" in has)
    return {name: name for name in names} | {"mixed": mixed, "any": "I > 0"}


def steered(chance, model, keywords, folder):
    """The result of a live run that is stopped, tapped, copied and saved on its way."""
    sim, start, steps = model.start(**keywords), model.tspan[0], len(model.tspan)
    stops = [chance.randint(0, steps - 1) for _ in range(3)]
    # A stop inside a step ends a leap.
    if keywords["solver"] != "tau":
        stops = [stop + chance.choice([0, 0.5, chance.random()]) for stop in stops]
    for stop in sorted(stops):
        action = chance.choice(["stop", "post", "tap", "copy", "save", "pickle"])
        if action == "post":
            sim.post(start + stop * model.dt, lambda sim: None)
        sim.advance(start + stop * model.dt)
        if action == "tap":
            sim.tap(lambda frame: None)
        elif action == "copy":
            sim = sim.copy()
        elif action == "save":
            sim.save(folder / "run.siminf")
            sim = si.load(folder / "run.siminf")
        elif action == "pickle":
            sim = pickle.loads(pickle.dumps(sim))
    sim.advance()
    return sim.result()


def outcome(run):
    """A result, or the message of the fault that ends the run."""
    try:
        return run()
    except si.SimulationError as error:
        return str(error)


def assert_same_bits(result, expected):
    assert result.names == expected.names
    for name in expected.names:
        np.testing.assert_array_equal(result[name], expected[name], name, strict=True)
    assert result.shortfalls.equals(expected.shortfalls)
    assert result.skipped.equals(expected.skipped)
    np.testing.assert_array_equal(result.stopped, expected.stopped)


def in_full(model, has, run):
    """Everything at every step as (replicate, time, node). A sweep is made of separate runs."""
    repeats, values = run.get("replicates", 1), run.get("parameters", model.gdata)["a"]
    keywords = {key: value for key, value in run.items() if key != "parameters"}
    keywords |= {"record": everything(model, has), "threads": 1}
    pieces = []
    for row, value in enumerate(np.atleast_1d(values)):
        result = model.replace(a=value).run(**keywords | {"replicates": (row + 1) * repeats})
        pieces.append({name: result[name][row * repeats :] for name in result.names})
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def assert_is_part_of(result, full, model, rows, way):
    kept = np.array(way.get("nodes", model.nodes)) - 1
    for name in result.names:
        values = full[name][:, :, kept]
        if name in ("f", "cull", "ban", "imported", "thin", "moved", "on", "spread", "visit"):
            values = np.diff(values.cumsum(axis=1)[:, rows], axis=1, prepend=0)
        else:
            values = values[:, rows]
        if "by" in way:
            labels = np.where(way["by"] == "total", "total", model.ldata["county"])[kept]
            values = np.stack([values[..., labels == k].sum(axis=-1) for k in result.nodes], -1)
        # The order of a sum of fractions is the engine's own.
        noise = 1e-9 * ("by" in way and values.dtype.kind == "f")
        np.testing.assert_allclose(result[name].reshape(values.shape), values, noise, noise)


@pytest.mark.parametrize(("case", "features"), [*((k, FEATURES) for k in CASES), *FAILING_LEAPS])
def test_a_run_has_the_bits_of_the_plain_path(case, features, tmp_path):
    chance = random.Random(case)
    daily, has = draw_model(chance, features)
    rows, run, way, is_live = draw_way(chance, daily, has)
    model = daily.replace(tspan=daily.tspan[rows])
    print(f"{model} with {has}, rows {rows}, {run | way}, live: {is_live}")

    with plain_path():
        expected = outcome(lambda: model.run(**run | way | {"threads": 1, "log": False}))
    result = outcome(
        lambda: steered(chance, model, run | way, tmp_path) if is_live else model.run(**run | way)
    )
    if isinstance(expected, str):
        assert result == expected
        return
    assert_same_bits(result, expected)
    with plain_path():
        if way["log"]:
            assert result.log.equals(model.run(**run | way | {"threads": 1}).log)
        # A value of the sweep may meet a fault in the replicates that it is not given.
        with contextlib.suppress(*[si.SimulationError] * ("parameters" in run)):
            assert_is_part_of(result, in_full(daily, has, run), daily, rows, way)


def intervene(chance, sim, model):
    """Change a live run in some way that its rates must follow."""
    node, other = chance.choices(model.nodes.tolist(), k=2)
    moved = si.Event("extTrans", node, dest=other, proportion=0.5, select="all", shift="on")
    acts = [
        lambda: sim.apply(si.Event("enter", node, n=3, select="all")),
        lambda: sim.post(sim.time + chance.random(), moved, every=0.7),
        lambda: sim.set(a=chance.random()),
        lambda: sim.set(a=[chance.random() for _ in model.nodes]),
        lambda: sim.set(
            k=draw_schedule(chance, np.random.default_rng(1), len(model.nodes), sim.time)
        ),
        lambda: sim.set(I=[chance.randint(0, 5) for _ in model.nodes]),
        lambda: sim.schedule(
            {"event": 1, "time": model.tspan[-1], "node": node, "n": 2, "select": 2}
        ),
        lambda: sim.block("extTrans", [node], until=sim.time + 2),
    ]
    if model.edges is not None:
        acts.append(lambda: sim.add_edges([(node, other, {"w": 1.5})]))
    chance.choice(acts)()


@pytest.mark.parametrize("case", CASES[::4])
def test_a_run_that_is_acted_on_has_the_bits_of_the_plain_path(case):
    def acted_on(**keywords):
        chance = random.Random(f"acted on {case}")
        model, _ = draw_model(chance)
        model = model.replace(tspan=model.tspan[[0, -1]])
        sim = model.start(seed=case, on_shortfall="clip", **chance.choice(SOLVERS), **keywords)
        for time in sorted(chance.uniform(*model.tspan) for _ in range(4)):
            sim.advance(time)
            intervene(chance, sim, model)
        sim.advance()
        return sim.result()

    with plain_path():
        expected = outcome(lambda: acted_on(threads=1))
    result = outcome(lambda: acted_on(threads=2, log=case % 3 == 0))
    if isinstance(expected, str):
        assert result == expected
    else:
        assert_same_bits(result, expected)


@pytest.mark.parametrize("case", CASES[::4])
def test_a_study_has_the_bits_of_the_plain_path(case):
    chance, rng = random.Random(f"study {case}"), np.random.default_rng(case)
    model, has = draw_model(chance)
    while "fault" in has or len(model.nodes) > 300:
        model, has = draw_model(chance)
    rows, cut = chance.choice([1, 3, 9]), chance.randrange(1, len(model.tspan))
    keywords = {"seed": case, "on_shortfall": "clip", **chance.choice(SOLVERS)}
    first = {"u0": rng.integers(0, 30, (rows, len(model.nodes), 3)), "keep_state": True}
    first["parameters"] = {"k": rng.uniform(0.1, 0.9, (rows, len(model.nodes)))}
    second = {"replicates": chance.choice([1, 2]), "record": everything(model, has)}
    second["until"] = chance.choice([None, "total(I) < total(R)"])

    def study(threads):
        earlier = model.replace(tspan=model.tspan[:cut]).run(threads=threads, **first, **keywords)
        later = model.replace(tspan=model.tspan[cut:][::-2][::-1])
        return later.run(after=earlier, threads=threads, **second, **keywords)

    with plain_path():
        expected = outcome(lambda: study(1))
    result = outcome(lambda: study(chance.choice([1, 2, 7])))
    if isinstance(expected, str):
        assert result == expected
    else:
        assert_same_bits(result, expected)


@pytest.mark.parametrize("case", CASES[::8])
def test_replicates_that_take_turns_in_the_same_lanes_have_the_bits_of_the_plain_path(case):
    chance = random.Random(f"recycled {case}")
    model, has = draw_model(chance)
    while has & {"sources", "fault"} or len(model.nodes) < 2000:
        model, has = draw_model(chance)
    keywords = {"seed": case, "on_shortfall": "clip", "threads": 1, **chance.choice(SOLVERS)}
    if chance.random() < 0.4:
        keywords["after"] = model.replace(tspan=model.tspan[:2]).run(keep_state=True, **keywords)
        model = model.replace(tspan=model.tspan[2:])
    keywords |= {
        "replicates": 3,
        "by": chance.choice(["total", None]),
        "record": everything(model, has),
    }
    keywords |= chance.choice(
        [{}, {"parameters": {"a": [0.7, 0.3]}}, {"until": "total(I) % 3 == 0"}]
    )
    with plain_path():
        expected = model.run(**keywords)
    assert_same_bits(model.run(**keywords), expected)


@pytest.mark.parametrize("case", CASES[::8])
def test_a_filter_has_the_bits_of_the_plain_path(case):
    chance = random.Random(-case)
    model, has = draw_model(chance)
    while has & {"sources", "fault"} or len(model.nodes) > 300:
        model, has = draw_model(chance)
    data = {"time": chance.choices(model.tspan[2:], k=5), "y": chance.choices(range(4), k=5)}
    if chance.random() < 0.5:
        data["node"] = chance.choices(model.nodes, k=5)
    count = chance.choice(["f", "I", "over(f, 3 * dt)", "total(over(f, 2 * dt))"])
    keywords = {"seed": case, "on_shortfall": "clip", **chance.choice(SOLVERS)}
    keywords["particles"] = chance.choice([5, 16, 27])

    def filtered(threads):
        law = f"y ~ poisson(1 + log(1 + {count}))"
        return si.pfilter(model, data, law, threads=threads, **keywords)

    with plain_path():
        expected = filtered(1)
    result = filtered(chance.choice([1, 2, 7]))
    assert result.to_pandas().equals(expected.to_pandas())
    assert result.trajectory.to_pandas().equals(expected.trajectory.to_pandas())


@pytest.mark.parametrize("solver", SOLVERS[:3] + SOLVERS[-1:])
@pytest.mark.parametrize("case", range(6))
def test_events_wake_the_herds_into_which_they_bring_the_disease(case, solver):
    chance, rng, times = random.Random(case), np.random.default_rng(case), np.arange(30)
    model = si.Model(
        ["S -> 0.4 * S * I / (S + I + R) -> I", "I -> I / 3 -> R"],
        NAMES,
        u0={"S": 30, "I": [2] + [0] * 59, "R": 0},
        tspan=times,
        E={"S": ["S"], "I": ["I"], "all": NAMES, "two": ["S", "R"]},
        N={"on": {"S": "I", "I": "R", "R": "S"}},
        **draw_events(chance, rng, 60, times),
    )
    keywords = {"seed": case, "replicates": 16, "on_shortfall": "clip", **solver}
    with plain_path():
        expected = model.run(**keywords)
    assert_same_bits(model.run(**keywords), expected)


@pytest.mark.parametrize("solver", SOLVERS[:4])
def test_the_calendar_has_the_bits_of_the_plain_path(solver):
    changes = {
        "time": ["2020-01-02", "2020-12-30", "2020-02-29"],
        "node": [1, 1, 2],
        "value": [1, 3, 2],
    }
    keywords = {"u0": {"S": [9, 9]}, "tspan": ["2023-12-20", "2025-03-09"], "substeps": 2}
    keywords["gdata"] = {"x": si.Schedule(changes, period="year")}
    for rate in ("x", "x * (weekday(t) < 5) * month(t + S) / 12"):
        model = si.Model([f"@ -> {rate} -> S"], ["S"], **keywords)
        with plain_path():
            expected = model.run(seed=1, **solver)
        assert_same_bits(model.run(seed=1, **solver), expected)


def test_the_switch_is_heard():
    spec = read_run(si.SIS({"S": 1, "I": 1}, [1], beta=1, gamma=1)._compiled)
    assert not spec.settings().plain_path
    with plain_path():
        assert spec.settings().plain_path


def test_the_cases_hold_every_pair_of_a_feature_and_a_way_and_bare_models_too():
    met, ways = Counter(), {"log", "record", "nodes", "by", "parameters", "replicates", "live"}
    ways.add("side by side")
    for case in range(400):
        chance = random.Random(case)
        model, has = draw_model(chance)
        _, run, way, is_live = draw_way(chance, model, has)
        chosen = {key for key, value in (run | way | {"live": is_live}).items() if value}
        chosen |= {"side by side"} if run.get("replicates", 1) >= 8 and not way["log"] else set()
        met.update((f, w) for f in has or ["bare"] for w in [*chosen & ways, run["solver"]])
    for feature in [*FEATURES, "bare"]:
        assert all(met[feature, way] for way in [*ways, "ssa", "aem", "tau", "network"]), feature
