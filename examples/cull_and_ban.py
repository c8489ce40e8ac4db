"""Test-and-cull with a movement ban, on a generated cattle register.

A herd tests positive when a fifth of its animals are infected. It may then not trade for 60 days,
and its infected animals are culled three days later. Each policy is run 20 times for two years.
"""

import numpy as np

import siminf_rs as si

register = si.datasets.cattle(herds=400, years=2)
ages = (1, 2, 3)
seeded = np.where(np.arange(len(register.u0)) % 10 == 0, 5, 0)

model = si.SISe3(
    register.u0.assign(I_3=seeded),
    range(1, 730, 7),
    register.events,
    **{f"upsilon_{k}": 0.018 for k in ages},
    **{f"gamma_{k}": 0.1 for k in ages},
    **{f"beta_t{k}": decay for k, decay in enumerate((0.1, 0.1, 0.125, 0.125), 1)},
    **{f"end_t{k}": day for k, day in enumerate((91, 182, 273, 365), 1)},
    alpha=1,
    epsilon=0,
    # The built-in's six selects, which the events use by number, and one for the cull.
    E={f"S_{k}": [f"S_{k}"] for k in ages}
    | {f"age_{k}": [f"S_{k}", f"I_{k}"] for k in ages}
    | {"infected": [f"I_{k}" for k in ages]},
)

positive = "I / n >= 0.2"
cull = si.Rule("cull", positive, si.Event("exit", proportion=1, select="infected"), 3, cooldown=57)
ban = si.Rule("ban", positive, si.Block("extTrans", duration=60), cooldown=60)


class Standstill(si.Process):
    """Stops all trade, a week at a time, while 20 herds or more are infected."""

    def setup(self, sim):
        sim.post(sim.time, self.review, every=7)

    def review(self, sim):
        if np.count_nonzero(sim["I_1"] + sim["I_2"] + sim["I_3"]) >= 20:
            sim.block("extTrans", until=sim.time + 7)


policies = {
    "none": [],
    "cull": [cull],
    "cull and ban": [cull, ban],
    "cull, ban and standstill": [cull, ban, Standstill()],
}

print(f"{'policy':26}{'infected herds':>16}{'culls':>8}{'moves skipped':>16}")
for name, processes in policies.items():
    result = model.replace(processes=processes).run(
        seed=1,
        replicates=20,
        record={"herds": "I > 0"} | ({"cull": "cull"} if processes else {}),
        by="total",
        # Animals that were culled or kept at home are missed by their later events.
        on_shortfall="clip",
    )
    herds = result["herds"][:, -1].mean()
    culls = result["cull"].sum(axis=1).mean() if processes else 0
    print(f"{name:26}{herds:16.1f}{culls:8.0f}{result.skipped['extTrans'].mean():16.0f}")
