"""Fit the influenza outbreak of 1978 in an English boarding school (BMJ 1978;1:587).

Of 763 boys, the report counts those in bed on each day. Here a boy is infectious first and then
goes to bed, where he infects nobody. Needs the extras `plot` and `arviz`.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import siminf_rs as si

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
DAYS = np.datetime64("1978-01-22") + np.arange(len(IN_BED))
WARMUP = 300

model = si.Model(
    transitions=[
        "infection: S -> beta * S * I / 763 -> I",
        "I -> I / days_infectious -> B1",
        # Two stages make the stay in bed less variable than one would.
        "B1 -> 2 * B1 / days_in_bed -> B2",
        "B2 -> 2 * B2 / days_in_bed -> R",
    ],
    compartments=["S", "I", "B1", "B2", "R"],
    u0={"S": 762, "I": 1, "B1": 0, "B2": 0, "R": 0},
    tspan=np.arange(DAYS[0] - 1, DAYS[-1] + 1),
    gdata={"beta": 2, "days_infectious": 2, "days_in_bed": 2},
)
data = {"time": DAYS, "in_bed": IN_BED}
observe = "in_bed ~ negative_binomial(B1 + B2 + 0.1, 20)"
priors = {
    "beta": stats.uniform(0, 6),
    "days_infectious": stats.uniform(0.2, 5),
    "days_in_bed": stats.uniform(0.2, 5),
}

fit = si.pmcmc(
    model, data, observe, priors=priors, particles=96, iterations=1500, chains=2, seed=1978
)
print(fit)
print(fit.summary(warmup=WARMUP).round(2).to_string())

# A trajectory for each of some draws: what the outbreak may have been, given the counts.
draws = fit.to_pandas(warmup=WARMUP)
courses = []
for seed, values in enumerate(draws[fit.names].sample(100, random_state=1).to_dict("records")):
    path = si.pfilter(model.replace(**values), data, observe, particles=256, seed=seed).trajectory
    courses.append((path["B1"] + path["B2"])[:, 0])
low, median, high = np.quantile(courses, [0.025, 0.5, 0.975], axis=0)

figure, axes = plt.subplot_mosaic([["fit"] * 3, fit.names], figsize=(9, 6), layout="constrained")
axes["fit"].fill_between(DAYS, low, high, alpha=0.25, label="central 95%")
axes["fit"].plot(DAYS, median, label="posterior median")
axes["fit"].plot(DAYS, IN_BED, "ko", label="reported")
axes["fit"].set(ylabel="boys in bed", title="Influenza in a boarding school, 1978")
axes["fit"].set_xticks(DAYS[::2], [f"{day:%d %b}" for day in DAYS[::2].tolist()])
axes["fit"].legend(frameon=False)
for name in fit.names:
    axes[name].hist(draws[name], bins=30, color="0.6")
    axes[name].set(xlabel=name, yticks=[])
axes[fit.names[0]].set_ylabel("posterior")
figure.savefig("boarding_school.png", dpi=120)
print("The plot is in boarding_school.png")
