"""The models of the manual's recipes, as the pages write them, against their equations."""

import re

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

import siminf_rs as si
from support.laws import RARE, fit_to_table
from support.paths import ROOT

SCALE = 20


def recipe(page, name, **given):
    """The model that a page assigns to `name`, in a block that may read what is `given`."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    namespace = {"si": si, "pd": pd, **given}
    exec(next(block for block in blocks if re.search(f"^{name} = ", block, re.M)), namespace)
    return namespace[name]


def enlarged(model):
    """So many individuals that the mean follows the differential equations."""
    return model.replace(u0=model.u0.set_index("node") * SCALE)


def step_by_step(slope, start, times):
    """Each step's end, for a `slope(state, t, held)` that also sees the step's first state."""
    rows = [np.asarray(start, float)]
    for t in times:
        step = solve_ivp(lambda _, y, t=t: slope(y, t, rows[-1]), (0, 1), rows[-1], rtol=1e-8)
        rows.append(step.y[:, -1])
    return np.array(rows[1:])


def test_a_seasonal_rate_follows_its_equation():
    model = recipe("space.md", "seasonal")
    share = model.run(seed=1, replicates=40).prevalence("I").mean(axis=0)

    def gap(peak):
        def slope(i, t, _):
            return 0.2 * (1 + 0.4 * np.cos(2 * np.pi * (t - peak) / 365)) * i * (1 - i) - 0.1 * i

        return np.abs(share - step_by_step(slope, [0.5], range(1, 731))[:, 0]).max()

    # One run varies by about 0.01, so the mean of 40 by 0.0015.
    assert gap(peak=30) < 0.008 < gap(peak=35)


def test_coupled_patches_follow_their_equations():
    result = enlarged(recipe("space.md", "towns")).run(seed=1, replicates=40)
    share = result.prevalence("I", level="within").mean(axis=0)
    road = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    infected = np.array([20 / 10_020, 0, 0])

    def gap(mixing):
        def slope(state, _, held):
            s, i = state[:3], state[3:]
            new = 0.3 * s * (i + mixing * road @ held[3:])
            return np.r_[-new, new - 0.1 * i]

        expected = step_by_step(slope, np.r_[1 - infected, infected], range(200))
        return np.abs(share - expected[:, 3:]).max()

    # A day's delay moves a town's curve by 0.02, and a run's delay varies by under a day.
    assert gap(mixing=0.01) < 0.012 < gap(mixing=0.013)


def test_the_pig_farm_counts_each_infection_and_its_pens_meet_only_through_the_air():
    farm = recipe("strata.md", "farm")
    pens = [name for name in farm.compartments if name.startswith("S_")]
    assert len(farm.compartments) == 32

    def lost(model):
        result = model.run(seed=1, replicates=50, record=[*pens, "infection"])
        by_pen = 25 - result.u[:, -1, 0]
        assert (result["infection"].sum(axis=(1, 2)) == by_pen.sum(axis=1)).all()
        return by_pen.sum(axis=0)

    assert lost(farm).all()
    assert lost(farm.replace(air=0)).nonzero()[0].tolist() == [0]


def test_stages_give_an_erlang_period():
    onsets = recipe("strata.md", "latent").run(seed=2, record="onset")["onset"][:, 0]
    days = np.repeat(np.arange(41), [*onsets, 100_000 - onsets.sum()])
    chances = np.diff([*stats.gamma(4, scale=6 / 4).cdf(np.arange(41)), 1])
    assert fit_to_table(days[:, None], {(day,): p for day, p in enumerate(chances)}) > RARE


def test_a_pooled_test_has_its_sensitivity_and_specificity():
    tested = recipe("language.md", "tested", model=recipe("language.md", "model"))
    herds = {"S": [100, 97, 3, 0], "I": [0, 3, 1, 0], "R": 0}
    still = tested.replace(u0=herds, tspan=[30], beta=0, gamma=0, mu=0)
    bans = still.run(seed=1, replicates=50_000)["ban"].sum(axis=(0, 1))
    missed = stats.hypergeom(100, 3, 20).pmf(0)
    for count, chance in zip(bans, [0.02, 0.02 * missed + 0.9 * (1 - missed), 0.9, 0], strict=True):
        assert stats.binomtest(int(count), 50_000, chance).pvalue > RARE


def test_white_noise_has_the_same_variance_for_any_substeps():
    noisy = recipe("language.md", "noisy")
    # With so many infected, each susceptible escapes with the chance exp(-beta * noise).
    crowded = noisy.replace(u0={"S": 1, "I": 10**9}, tspan=[1], beta=1, s=1.5)
    for substeps in (1, 5):
        left = crowded.replace(substeps=substeps).run(seed=1, replicates=50_000)["S"]
        assert stats.binomtest(int(left.sum()), 50_000, (1 + 1.5**2) ** -(1 / 1.5**2)).pvalue > RARE
