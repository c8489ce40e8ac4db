"""An SEIR model with ages and stages, with strata and written flat."""

import pandas as pd

import siminf_rs as si

AGES = ["child", "adult"]
CONTACTS = pd.DataFrame([[9.0, 3.0], [1.0, 6.0]], AGES, AGES)
LINES = [
    "infection: S[age] -> beta * S[age] * sum(C[age, b] * I[b] / n[b] for b in age) -> E[age, 1]",
    "E[age, stage] -> 3 / latent * E[age, stage] -> E[age, stage + 1]",
    "onset: E[age, 3] -> 3 / latent * E[age, 3] -> I[age]",
    "I[age] -> gamma[age] * I[age] -> R[age]",
    "n[age] <- S[age] + E[age] + I[age] + R[age]",
]
GDATA = {"beta": 0.05, "latent": 4, "gamma": {"child": 0.3, "adult": 0.2}, "C": CONTACTS}


def seir(**keywords):
    defaults = {
        "strata": {"age": AGES, "stage": [1, 2, 3]},
        "u0": {"S[age]": [200, 90], "E": 0, "I[child]": 5, "I[adult]": 1, "R": 0},
        "tspan": range(30),
        "gdata": GDATA,
    }
    return si.Model(LINES, ["S[age]", "E[age, stage]", "I[age]", "R[age]"], **defaults | keywords)


def flat_seir(**keywords):
    def force(a):
        return " + ".join(f"C_{a}_{b} * I_{b} / n_{b}" for b in AGES)

    lines = [
        *(f"infection_{a}: S_{a} -> beta * S_{a} * ({force(a)}) -> E_{a}_1" for a in AGES),
        *(f"E_{a}_{k} -> 3 / latent * E_{a}_{k} -> E_{a}_{k + 1}" for a in AGES for k in (1, 2)),
        *(f"onset_{a}: E_{a}_3 -> 3 / latent * E_{a}_3 -> I_{a}" for a in AGES),
        *(f"I_{a} -> gamma_{a} * I_{a} -> R_{a}" for a in AGES),
        *(f"n_{a} <- S_{a} + (E_{a}_1 + E_{a}_2 + E_{a}_3) + I_{a} + R_{a}" for a in AGES),
    ]
    names = [f"S_{a}" for a in AGES] + [f"E_{a}_{k}" for a in AGES for k in (1, 2, 3)]
    names += [f"{state}_{a}" for state in "IR" for a in AGES]
    counts = {"S_child": [200, 90], "S_adult": [200, 90], "I_child": 5, "I_adult": 1}
    gdata = {"beta": 0.05, "latent": 4, "gamma_child": 0.3, "gamma_adult": 0.2}
    gdata |= {f"C_{a}_{b}": CONTACTS.loc[a, b] for a in AGES for b in AGES}
    defaults = {"u0": dict.fromkeys(names, 0) | counts, "tspan": range(30), "gdata": gdata}
    return si.Model(lines, names, **defaults | keywords)
