"""Models with all that a run hands on to the next: counts, states, timers and bans."""

import numpy as np
import pandas as pd

import siminf_rs as si

DAYS = pd.date_range("2023-12-24", periods=16)


def controlled():
    """Two herds that trade each day across a new year, with a slow cull and long bans."""
    trade = {"event": "extTrans", "time": DAYS.repeat(2), "node": [1, 2] * 16, "dest": [2, 1] * 16}
    return si.Model(
        ["S -> (0.5 * I / 20 + 0.02 * phi) * S -> I", "I -> 0.2 * I -> R", "R -> 0.3 * R -> S"],
        ["S", "I", "R"],
        u0={"S": 20, "I": 0, "R": [0, 0]},
        tspan=DAYS,
        init=[si.Seed("S -> I", n=2)],
        v0={"phi": 0},
        post_step={"phi": "phi / 2 + I / 10"},
        events=trade | {"proportion": 0.2, "select": "all"},
        E={"all": ["S", "I", "R"], "I": ["I"]},
        processes=[
            si.Rule("cull", "I >= 4", si.Event("exit", proportion=0.9, select="I"), 5, 4),
            si.Rule("ban", "I >= 6", si.Block(duration=6), cooldown=8),
        ],
    )


def counting(dt):
    """Twelve steps that leave nothing to chance."""
    times = np.round(1 + dt * np.arange(12), 9)
    events = {
        "event": ["enter", "extTrans"] * 12,
        "time": times.repeat(2),
        "node": "a",
        "dest": "b",
    }
    birth = si.Event("enter", n=100, select="A")
    return si.Model(
        [],
        ["A"],
        u0={"node": ["a", "b"], "A": [10, 0]},
        tspan=times,
        dt=dt,
        gdata={"step": 1},
        v0={"w": 0},
        post_step={"w": "w + step"},
        events=events | {"n": [3, 1] * 12, "select": "A"},
        E={"A": ["A"]},
        processes=[
            si.Rule("late", "w >= 1", birth, delay=3 * dt),
            si.Rule("again", "w >= 2", birth, delay=dt, cooldown=2.5 * dt),
            si.Rule("ban", "w == 3 and node == 'b'", si.Block(duration=4 * dt)),
        ],
    )


def stratified_study():
    """A model with strata, draws, a schedule by node, a Seed, named amounts and a Migration."""
    rain = {"time": DAYS[[0, 0, 9]], "node": ["a", "b", "a"], "value": [1, 2, 3]}
    cull = si.Event("exit", n="min(I, 2)", select="I")
    return si.Model(
        ["S[age] -> beta[age] * rain * random.gamma(4, 0.25) * S[age] * I / 50 -> I[age]"],
        ["S[age]", "I[age]"],
        strata={"age": ["calf", "cow"]},
        u0={"node": ["a", "b"], "S[age]": [20, 30], "I": 0},
        tspan=DAYS[[0, 5]],
        init=[si.Seed("S[age] -> I[age]", nodes=2, n="cases")],
        gdata={"beta": {"calf": 0.2, "cow": 0.1}, "cases": 3, "sold": 0.1, "k": 1}
        | {"rain": si.Schedule(rain, "year", "linear")},
        events={"event": 0, "time": DAYS[[2, 12]], "node": "a", "proportion": "sold", "select": 1},
        E={"all": ["S", "I"], "I": ["I"]},
        edges={"node": ["a", "b"], "neighbor": ["b", "a"]},
        processes=[si.Rule("cull", "I > 2", cull, delay=8), si.Migration("move", "all", "k / 50")],
    )
