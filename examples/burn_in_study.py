"""Two measures against an endemic infection in cattle herds, compared after one burn-in.

Two years of trade let the infection settle. From that state, each scenario runs two more years:
nothing is done, infected animals shed less, or heavily infected herds may not trade for a while.
"""

from scipy import stats

import siminf_rs as si

REPLICATES = 16

cattle = si.datasets.cattle(herds=400, years=4, seed=1)
model = si.SISe3(
    u0=cattle.u0,
    tspan=[1, 730],
    events=cattle.events,
    init=[si.Seed("S_3 -> I_3", nodes=40, n=5)],
    alpha=1,
    epsilon=0,
    phi=0,
    gdata={
        **{f"upsilon_{age}": 0.018 for age in (1, 2, 3)},
        **{f"gamma_{age}": 0.1 for age in (1, 2, 3)},
        **{"beta_t1": 0.1, "beta_t2": 0.1, "beta_t3": 0.125, "beta_t4": 0.125},
        **{"end_t1": 91, "end_t2": 182, "end_t3": 273, "end_t4": 365},
    },
)
burn_in = model.run(seed=1, replicates=REPLICATES, by="total", keep_state=True)
print(f"After the burn-in, {burn_in.prevalence('I')[:, -1].mean():.1%} of animals are infected\n")

baseline = model.replace(tspan=range(760, 1461, 28))
standstill = si.Rule("ban", "I > 0.3 * n", si.Block(duration=90), cooldown=90)
measures = {
    "10% less shedding": baseline.replace(alpha=0.9),
    "standstill": baseline.replace(processes=[standstill]),
}


def infections(scenario):
    # Animals that a ban keeps at home are missed by their later events, which are then clipped.
    result = scenario.run(
        after=burn_in, seed=2, solver="aem", record="infection", by="total", on_shortfall="clip"
    )
    return result["infection"].sum(axis=(1, 2))


without = infections(baseline)
print(f"Of {without.mean():,.0f} infections in two years, these are averted (95% interval):\n")
for name, scenario in measures.items():
    averted = without - infections(scenario)
    low, high = stats.ttest_1samp(averted, 0).confidence_interval(0.95)
    print(f"{name:20}{averted.mean():10,.0f}  ({low:,.0f} to {high:,.0f})")
