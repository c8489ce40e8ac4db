"""Farms on a map, and distances worked out apart from the core."""

import numpy as np

import siminf_rs as si

EARTH = 6_371_008.8
CULL = si.Event("exit", proportion=1, select="all")


def distances(places):
    """Between all pairs: straight lines, or great circles by Vincenty's formula for a sphere."""
    if "x" in places:
        x, y = (np.asarray(places[key], float) for key in "xy")
        return np.hypot(x[:, None] - x, y[:, None] - y)
    east, north = (np.radians(places[key]) for key in ("longitude", "latitude"))
    turn, sin, cos = east[:, None] - east, np.sin(north), np.cos(north)
    across = np.hypot(cos * np.sin(turn), np.outer(cos, sin) - np.outer(sin, cos) * np.cos(turn))
    return EARTH * np.arctan2(across, np.outer(sin, sin) + np.outer(cos, cos) * np.cos(turn))


def layouts(count):
    """Farms some kilometres apart, in ways that strain a tree."""
    rng = np.random.default_rng(count)
    x, y = rng.uniform(0, 20_000, (2, count))
    towns = rng.integers(0, 4, count)
    longitude = (180 + rng.uniform(-0.1, 0.1, count) + 180) % 360 - 180
    return {
        "scattered": {"x": x, "y": y},
        "clustered": {"x": 6000 * towns + x / 200, "y": y / 200},
        "at three spots": {"x": 1500.0 * (towns % 3), "y": np.zeros(count)},
        "across the 180th meridian": {"longitude": longitude, "latitude": -17 + y / 100_000},
        "around a pole": {"longitude": x * 0.018 - 180, "latitude": 90 - y // 2000 / 100},
    }


def still(places, processes, u0=None, steps=1, **keywords):
    """Farms in which nothing happens but by the processes."""
    count = len(next(iter(places.values())))
    arguments = {
        "tspan": range(1, steps + 1),
        "E": {"all": ["S", "E", "I"], "S": ["S"], "I": ["I"]},
    }
    return si.Model(
        ["infection: S -> 0 -> E"],
        ["S", "E", "I"],
        u0={"S": [100] * count, "E": 0, "I": 0} | (u0 or {}),
        coordinates=places,
        processes=processes,
        **arguments | keywords,
    )


def in_a_row(count):
    return {"x": 1000 * np.arange(count), "y": np.zeros(count)}


def responding():
    """Twelve trading farms with all that a response hands on: queues, timers and transfers."""
    rng, found = np.random.default_rng(5), "since(detect) == 1"
    trade = {
        "event": "extTrans",
        "time": np.arange(1, 21).repeat(3),
        "proportion": 0.1,
        "select": "all",
    }
    trade |= {key: rng.integers(1, 13, 60) for key in ("node", "dest")}
    return si.Model(
        ["infection: S -> S * I / 30 * (since(cull) > 3) -> I", "I -> I / 5 -> S"],
        ["S", "I"],
        u0={"S": [30] * 12, "I": 0},
        tspan=range(1, 21),
        init=[si.Seed("S -> I", nodes=2, n=3)],
        gdata={"k": 0.004, "teams": 1, "back": 6},
        coordinates={"longitude": np.linspace(179.95, 180.05, 12), "latitude": 60},
        events=trade,
        E={"all": ["S", "I"], "I": ["I"]},
        processes=[
            si.Kernel("spread", "k * exp(-distance / 1000)", "I", "S"),
            si.Rule("detect", "I >= 5", delay="random.poisson(1)", cooldown=9),
            si.Rule(
                "cull",
                f"within({found}, 1100) > 0",
                [si.Event("exit", proportion=1, select="I"), si.Block(duration=2)],
                cooldown="teams",
                capacity="teams",
                priority="I > 0",
            ),
            si.Rule("trace", f"senders({found}, back) > 0", si.Block(duration="1 + teams")),
        ],
    )


def queueing():
    """Three farms whose course no draw changes. The kept files hold it after its second step."""
    sale = {"event": "extTrans", "time": 1, "node": 2, "dest": 3, "n": 5, "select": "all"}
    processes = [
        si.Kernel("spread", "100 * (distance <= 1000)", "I", 1),
        si.Rule("visit", "t == 2", [si.Block("exit", "1 + S")], capacity=1, load=2, priority="S"),
        si.Rule("trace", "t == 4 and senders(waiting(visit), 4)"),
    ]
    return still(in_a_row(3), processes, {"S": [7, 9, 8], "I": [1, 0, 0]}, 2, events=sale)
