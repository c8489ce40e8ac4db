"""A carnival and one imported case a day, in a population in which each node is an individual."""

import numpy as np
import pandas as pd

import siminf_rs as si

PEOPLE = 20_000
rng = np.random.default_rng(1)
people = pd.DataFrame(
    {
        "county": rng.choice(["Hill", "Lake", "Port"], PEOPLE, p=[0.2, 0.3, 0.5]),
        "age": rng.integers(0, 90, PEOPLE),
    }
)
params = pd.DataFrame({"value": {("carnival", "infected"): 300, ("carnival", "min_age"): 18}})


def carnival(states, params, seed):
    """On 15 February, 300 of the susceptible adults of one county are infected."""
    if si.get_date(states) != pd.Timestamp("2020-02-15"):
        return np.zeros(len(states), bool)
    is_adult = states["age"] >= params.loc["min_age", "value"]
    guests = states[is_adult & (states["county"] == "Hill") & (states["S"] == 1)]
    infected = guests.sample(params.loc["infected", "value"], random_state=seed)
    return states.index.isin(infected.index)


outside = si.Exogenous(
    {
        "carnival": {"model": carnival, "loc": "carnival"},
        "travel": {"model": si.import_cases(1, where="county == 'Port' and age >= 18")},
    },
    params,
)

model = si.Model(
    transitions=[
        "infection: S -> beta * S * (0.9 * local + 0.1 * national) -> E",
        "onset: E -> E / 3 -> I",
        "recovery: I -> I / 5 -> R",
        "local <- total(I, by=county) / total(1, by=county)",
        "national <- total(I) / total(1)",
    ],
    compartments=["S", "E", "I", "R"],
    u0={"S": np.ones(PEOPLE, int), "E": 0, "I": 0, "R": 0},
    tspan=pd.date_range("2020-02-01", "2020-03-31"),
    gdata={"beta": 0.3},
    ldata=people,
    processes=[outside],
)

causes = ["carnival", "travel", "infection"]
result = model.run(seed=1, record=causes, by="county")
print("Infections by county and cause, February and March")
print(result.to_pandas().groupby("node")[causes].sum().rename_axis("county"))
