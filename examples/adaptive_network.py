"""SIS on a network in which the susceptible drop infected contacts and find healthy ones."""

import numpy as np

import siminf_rs as si

PEOPLE, CONTACTS = 1000, 5000
first, second = np.triu_indices(PEOPLE, 1)
chosen = np.random.default_rng(1).choice(len(first), CONTACTS, replace=False)
first, second = first[chosen] + 1, second[chosen] + 1

model = si.Model(
    transitions=["infection: S -> beta * S * neighbors(I) -> I", "recovery: I -> gamma * I -> S"],
    compartments=["S", "I"],
    u0={"S": np.ones(PEOPLE, int), "I": 0},
    init=["S -> 0.05 -> I"],
    tspan=range(1, 101),
    gdata={"beta": 0.03, "gamma": 0.1, "caution": 0},
    edges={"node": np.r_[first, second], "neighbor": np.r_[second, first]},
)


def rewire(sim, edge):
    """Swap the infected contact for a susceptible stranger, if one is soon found."""
    person, case = edge
    known = {person, *sim.neighbors(person).tolist()}
    for stranger in sim.rng.integers(1, PEOPLE + 1, 20).tolist():
        if sim["S", stranger] and stranger not in known:
            sim.remove_edges([(person, case), (case, person)])
            sim.add_edges([(person, stranger), (stranger, person)])
            return


print("rewiring rate  infected  contacts of a case  contacts of the others")
for caution in [0, 0.05, 0.1, 0.4]:
    sim = model.replace(caution=caution).start(seed=1, solver="network")
    sim.add_event("rewiring", "caution * self.S * I", rewire, on="edge")
    sim.advance()
    degree = np.array([len(sim.neighbors(person)) for person in sim.nodes])
    is_case = sim["I"] == 1
    of_cases = f"{degree[is_case].mean():.1f}" if is_case.any() else "-"
    print(f"{caution:13}  {is_case.sum():8}  {of_cases:>18}  {degree[~is_case].mean():22.1f}")
