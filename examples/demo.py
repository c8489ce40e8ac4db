"""An infection that spreads among 1,600 cattle herds, with and without control.

It passes through the environment, between neighbouring farms and with traded animals. From the
third year, the control measure halves what infected animals shed, as a vaccine might.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import siminf_rs as si

REPLICATES = 10
CONTROL_STARTS = "2027-01-01"

cattle = si.datasets.cattle(herds=1600, years=4, seed=1)
x, y = cattle.nodes["x"], cattle.nodes["y"]
print(cattle)

model = si.SISe3_sp(
    u0=cattle.u0.assign(I_3=np.where(x < x.quantile(0.1), 5, 0)),  # it starts in the west
    tspan=pd.date_range("2025-01-01", "2028-12-01", freq="MS"),
    events=cattle.events,
    distance=si.distance_matrix(x, y, cutoff=2500),
    coupling=0.2,
    alpha=1,
    gdata={
        **{f"upsilon_{age}": 0.015 for age in (1, 2, 3)},
        **{f"gamma_{age}": 0.1 for age in (1, 2, 3)},
        **{"beta_t1": 0.1, "beta_t2": 0.1, "beta_t3": 0.125, "beta_t4": 0.125},
        **{"end_t1": 91, "end_t2": 182, "end_t3": 273, "end_t4": 365},
    },
)
scenarios = {
    "no control": model,
    "control": model.replace(alpha=si.Schedule({"2025-01-01": 1, CONTROL_STARTS: 0.5})),
}
results = {name: each.run(seed=1, replicates=REPLICATES) for name, each in scenarios.items()}

medians = pd.DataFrame(
    {name: np.median(r.prevalence("I", level="nodes"), axis=0) for name, r in results.items()},
    index=results["control"].times,
)
print(f"\nShare of herds with an infected animal, median of {REPLICATES} runs\n")
print(medians.iloc[5::6].to_string(float_format="{:.1%}".format))

figure, (curves, risk) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for name, result in results.items():
    result.plot_prevalence("I", level="nodes", ax=curves, label=name)
curves.axvline(np.datetime64(CONTROL_STARTS), color="0.6", linestyle=":")
curves.set_ylabel("infected herds")
results["no control"].plot_map(x / 1000, y / 1000, "I > 0", time="2026-01-01", ax=risk)
risk.set(title="Risk that a herd is infected after a year", xlabel="km", ylabel="km")
figure.savefig("demo.png", dpi=90)
print("\nThe figure is in demo.png")
