"""The built-in models, which are ordinary models written in the model language."""

from dataclasses import dataclass
from typing import Any

from siminf_rs._errors import InputError

YEAR = 365
_AGES = (1, 2, 3)
SEASON_ENDS = ("end_t1", "end_t2", "end_t3", "end_t4")
_CONTACT = "infection: S -> beta * S * I / n -> I"

_SIR = {
    "transitions": [_CONTACT, "recovery: I -> gamma * I -> R", "n <- S + I + R"],
    "compartments": ["S", "I", "R"],
    "E": {"S": ["S"], "I": ["I"], "R": ["R"], "all": ["S", "I", "R"]},
}
_SIS = {
    "transitions": [_CONTACT, "recovery: I -> gamma * I -> S", "n <- S + I"],
    "compartments": ["S", "I"],
    "E": {"S": ["S"], "all": ["S", "I"]},
}
_SEIR = {
    "transitions": [
        "infection: S -> beta * S * I / n -> E",
        "onset: E -> epsilon * E -> I",
        "recovery: I -> gamma * I -> R",
        "n <- S + E + I + R",
    ],
    "compartments": ["S", "E", "I", "R"],
    "E": {"S": ["S"], "all": ["S", "E", "I", "R"]},
}


def _in_season(season: int) -> str:
    start, end = SEASON_ENDS[season - 2], SEASON_ENDS[season - 1]
    after, before = f"day_of_year >= {start}", f"day_of_year < {end}"
    return f"({start} < {end} ? {after} && {before} : {after} || {before})"


_SEASONS = [
    f"day_of_year <- t % {YEAR}",
    "decay <- " + "".join(f"{_in_season(k)} ? beta_t{k} : " for k in (1, 2, 3)) + "beta_t4",
]
_SISE = _SIS | {
    "transitions": [
        "infection: S -> upsilon * phi * S -> I",
        "recovery: I -> gamma * I -> S",
        "n <- S + I",
        *_SEASONS,
    ]
}
_SISE3 = {
    "transitions": [
        *(
            line
            for k in _AGES
            for line in (
                f"infection: S_{k} -> upsilon_{k} * phi * S_{k} -> I_{k}",
                f"recovery: I_{k} -> gamma_{k} * I_{k} -> S_{k}",
            )
        ),
        "I <- I_1 + I_2 + I_3",
        "n <- S_1 + S_2 + S_3 + I",
        *_SEASONS,
    ],
    "compartments": [f"{state}_{k}" for k in _AGES for state in "SI"],
    "E": {f"S_{k}": [f"S_{k}"] for k in _AGES} | {f"age_{k}": [f"S_{k}", f"I_{k}"] for k in _AGES},
    "N": {f"age_{k}_to_{k + 1}": {f"{s}_{k}": f"{s}_{k + 1}" for s in "SI"} for k in (1, 2)}
    | {"recover": {f"I_{k}": f"S_{k}" for k in _AGES}},
}

# Each is the share that stays plus what comes in, so that no difference can round below zero.
PHI = "phi * (1 - dt * decay) + dt * (alpha * I / n + epsilon)"
COUPLED_PHI = (
    "phi * (1 - dt * (decay + (n > 0) * coupling * neighbors((n > 0) / edge.distance)))"
    " + dt * (n > 0 ? (alpha * I + coupling * neighbors(phi * n / edge.distance)) / n : 0)"
)

# The keywords of `Model` that each one stands for.
DEFINITIONS: dict[str, dict[str, Any]] = {
    **{"SIR": _SIR, "SIS": _SIS, "SEIR": _SEIR},
    **{"SISe": _SISE, "SISe_sp": _SISE, "SISe3": _SISE3, "SISe3_sp": _SISE3},
}


@dataclass(frozen=True)
class Target:
    """What the tables for a model look like. Births take column 1 of `E`.

    Attributes:
        compartments: The columns of `u0`.
        susceptible: For each age group, the compartment in which its animals start.
        selects: For each age group, the column of `E` that covers it.
    """

    compartments: tuple[str, ...]
    susceptible: tuple[str, ...]
    selects: tuple[int, ...]


def find_target(name: object) -> Target:
    """That of the built-in model of this name, whose age groups are its selects of several."""
    if not isinstance(name, str) or name not in DEFINITIONS:
        raise InputError(
            f"target must be the name of a built-in model ({', '.join(DEFINITIONS)}), not {name!r}"
        )
    definition = DEFINITIONS[name]
    groups = {k: held[0] for k, held in enumerate(definition["E"].values(), 1) if len(held) > 1}
    return Target(tuple(definition["compartments"]), tuple(groups.values()), tuple(groups))
