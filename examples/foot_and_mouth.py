"""Three policies against an outbreak like foot-and-mouth disease, with 1,000 runs of each.

The disease spreads within herds, by trade and by distance. In each policy, a herd that is found is
culled, trade stops around it, and its trading partners are closed. The second also culls a ring
around it, and the third vaccinates a wider one. The parameters are made up.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import siminf_rs as si

RUNS, LIVING = 1000, ["S", "E", "I", "R", "V"]

cattle = si.datasets.cattle(years=1, target="SEIR")
model = si.Model(
    transitions=[
        "infection: S -> S * I / (S + E + I + R + V) -> E",
        "E -> E / 3 -> I",
        "I -> I / 7 -> R",
    ],
    compartments=[*LIVING, "culled"],
    u0=cattle.u0.assign(V=0, culled=0),
    tspan=[1, 365],
    init=[si.Seed("S -> I", nodes=3, n=5)],
    coordinates=cattle.nodes,
    events=cattle.events,
    E={"S": ["S"], "all": LIVING},
    N={"vaccinate": {"S": "V"}, "cull": dict.fromkeys(LIVING, "culled")},
)

found = "since(detect) == dt"
close = si.Block(duration=28)
stamp_out = [
    si.Event("intTrans", proportion=1, select="all", shift="cull"),
    si.Block("extTrans"),
    si.Block("enter"),
]
always = [
    si.Kernel("spread", "0.00018 / (1 + (distance / 1600)^3)", "sqrt(I)", "sqrt(S)"),
    si.Rule("infected", "E + I > 0"),
    si.Rule("detect", "I >= 10 or R >= 3", delay="2 + random.poisson(3)"),
    si.Rule("zone", f"within({found}, 3000) > 0", close, cooldown=0),
    si.Rule("trace", f"senders({found}, 21) + receivers({found}, 21) > 0", close, 2, 0),
]
cull = si.Rule("cull", found, stamp_out, capacity=10)
ring_cull = si.Rule(
    "cull", f"within({found}, 1500) > 0", stamp_out, capacity=10, priority="since(detect) < 365"
)
vaccinate = si.Rule(
    "vaccinate",
    f"within({found}, 4000) > 0",
    si.Event("intTrans", proportion=0.95, select="S", shift="vaccinate"),
    delay=4,
    capacity=3000,
    load="S",
)
policies = {
    "cull cases": model.replace(processes=[*always, cull]),
    "ring cull": model.replace(processes=[*always, ring_cull]),
    "ring vaccination": model.replace(processes=[*always, cull, vaccinate]),
}

# Animals that are culled or kept at home are missed by their later events, which are then clipped.
options = {
    "on_shortfall": "clip",
    "until": "total(E + I + waiting(detect) + (since(detect) == 0) + waiting(cull)) == 0",
}
outcomes = {}
for name, policy in policies.items():
    result = policy.run(seed=1, replicates=RUNS, by="total", **options)
    outcomes[name] = pd.DataFrame(
        {
            "herds infected": result["infected"].sum(axis=(1, 2)),
            "animals culled": result["culled"][:, -1, 0],
            "days": np.nan_to_num(result.stopped, nan=365),
        }
    )
table = pd.concat(outcomes).groupby(level=0, sort=False).quantile([0.5, 0.95]).unstack()
print(f"The median and the 95th percentile of {RUNS:,} runs:\n")
print(table.rename(columns={0.5: "50%", 0.95: "95%"}).round().astype(int))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
for name, outcome in outcomes.items():
    sizes = np.sort(outcome["herds infected"])
    left.step(sizes, 1 - np.arange(RUNS) / RUNS, label=name)
left.set(xlabel="herds infected", ylabel="share of outbreaks at least so large", xscale="log")
left.legend()

# A bad outbreak, and the first row of its log that brought each herd a case.
some = (policies["ring cull"].run(seed=seed, log=True, **options) for seed in range(30))
one = max(some, key=lambda run: run["infected"].sum())
rows = one.log[one.log["target"].isin(["E", "I"]) & (one.log["kind"] != "stochastic")]
is_moved = rows["node"] != rows["dest"]
links = rows.assign(
    node=rows["dest"],
    infector=rows["infector"].mask(is_moved, rows["node"]),
    route=rows["kind"].astype(str).mask(is_moved, "movement"),
).drop_duplicates("node")
one.plot_map("culled > 0", links=links, ax=right)
right.set_title("the worst of 30 outbreaks under the ring cull", fontsize="medium")
figure.savefig("foot_and_mouth.png", dpi=110)
