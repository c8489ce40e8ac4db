"""How much noise there is in the difference between two close scenarios, solver by solver.

An infection spreads among 30 herds that trade. The measure under study makes animals recover 2%
sooner. Its effect is small beside the chance in any one run, unless both scenarios meet the same
chance, which is what solver="aem" is for.
"""

import numpy as np
import pandas as pd

import siminf_rs as si

HERDS, DAYS, SALES, REPLICATES = 30, 120, 600, 400

rng = np.random.default_rng(1)
sellers = rng.integers(HERDS, size=SALES)
buyers = (sellers + rng.integers(1, HERDS, size=SALES)) % HERDS
baseline = si.SEIR(
    u0={"S": [195] * HERDS, "E": 0, "I": 5, "R": 0},
    tspan=[1, DAYS],
    events={
        "event": "extTrans",
        "time": rng.integers(1, DAYS + 1, size=SALES),
        "node": sellers + 1,
        "dest": buyers + 1,
        "proportion": 0.03,
        "select": "all",
    },
    beta=0.16,
    epsilon=0.25,
    gamma=0.1,
)
measure = baseline.replace(gamma=0.102)


def infections(model, solver, seed):
    result = model.run(
        seed=seed, replicates=REPLICATES, solver=solver, record=["infection"], by="total"
    )
    return result["infection"].sum(axis=(1, 2))


designs = {
    '"ssa", different seeds': ("ssa", 2),
    '"ssa", the same seed': ("ssa", 1),
    '"aem", the same seed': ("aem", 1),
}
averted = pd.DataFrame(
    {
        name: infections(baseline, solver, 1) - infections(measure, solver, seed)
        for name, (solver, seed) in designs.items()
    }
)
summary = pd.DataFrame(
    {
        "mean": averted.mean(),
        "standard error": averted.sem(),
        "variance": averted.var(),
        "pairs for an error of 2": averted.var() / 2**2,
    }
)
print(f"Infections averted, over {REPLICATES} pairs of runs\n")
print(summary.round(1).to_string())
