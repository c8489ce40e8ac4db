"""The built-in models, which are ordinary models written in the model language."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from siminf_rs._assembly import KEYWORDS, YIELDING_KEYWORDS, check_keywords, create
from siminf_rs._inputs.limits import YEAR, Limits
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._inputs.text import named_expressions
from siminf_rs._model import Model
from siminf_rs._traps import warn_of_traps

# A number, a value for each node or a schedule; `None` if it comes in `gdata` or `ldata`.
Parameter: TypeAlias = ArrayLike | Schedule | None

_AGES = (1, 2, 3)
_SEASON_ENDS = ("end_t1", "end_t2", "end_t3", "end_t4")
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
    start, end = _SEASON_ENDS[season - 2], _SEASON_ENDS[season - 1]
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
_PHI = "phi * (1 - dt * decay) + dt * (alpha * I / n + epsilon)"
_COUPLED_PHI = (
    "phi * (1 - dt * (decay + (n > 0) * coupling * neighbors((n > 0) / edge.distance)))"
    " + dt * (n > 0 ? (alpha * I + coupling * neighbors(phi * n / edge.distance)) / n : 0)"
)


def _built_in(name: str, definition: Mapping[str, Any], arguments: dict[str, Any]) -> Model:
    """Make a model of a constructor's `arguments`, whose `keywords` are those of `Model`."""
    keywords = arguments.pop("keywords")
    names = [key for key in arguments if key not in ("u0", "tspan", "events", "distance")]
    limits = Limits(
        name,
        rates=tuple(key for key in names if key not in _SEASON_ENDS),
        season_ends=tuple(key for key in names if key in _SEASON_ENDS),
        spatial="distance" in arguments,
    )
    if keywords.get("processes") is None:
        check_keywords(keywords, names, limits)
    sure = KEYWORDS - YIELDING_KEYWORDS
    changes = {name: keywords.pop(name) for name in list(keywords) if name not in sure}
    if "phi" in names:
        own = named_expressions(keywords.get("post_step") or {}, "post_step")
        keywords["post_step"] = {"phi": _COUPLED_PHI if limits.spatial else _PHI, **dict(own)}
    given = {k: v for k, v in arguments.items() if v is not None or k in ("u0", "tspan")}
    parts = create({**definition, **keywords, **given}, limits, changes)
    warn_of_traps(parts)
    return Model._of(parts)


def SIR(
    u0: Any,
    tspan: Any,
    events: Any = None,
    *,
    beta: Parameter = None,
    gamma: Parameter = None,
    **keywords: Any,
) -> Model:
    """Susceptible, infected, recovered.

    Each parameter is a number, a value for each node, or a `Schedule`.

    Args:
        u0: The initial counts of S, I and R, a row for each node.
        tspan: The times or dates to record.
        events: Scheduled events. The selects are `S` (1), `I` (2), `R` (3) and `all` (4).
        beta: `infection` happens at the rate `beta * S * I / n`.
        gamma: `recovery` happens at the rate `gamma * I`.
        **keywords: Any other keyword of `Model`.
    """
    return _built_in("SIR", _SIR, dict(locals()))


def SIS(
    u0: Any,
    tspan: Any,
    events: Any = None,
    *,
    beta: Parameter = None,
    gamma: Parameter = None,
    **keywords: Any,
) -> Model:
    """Susceptible, infected, and susceptible again.

    The arguments are those of `SIR`. The selects are `S` (1) and `all` (2).
    """
    return _built_in("SIS", _SIS, dict(locals()))


def SEIR(
    u0: Any,
    tspan: Any,
    events: Any = None,
    *,
    beta: Parameter = None,
    epsilon: Parameter = None,
    gamma: Parameter = None,
    **keywords: Any,
) -> Model:
    """Susceptible, exposed, infected, recovered.

    The arguments are those of `SIR`, and `onset` happens at the rate `epsilon * E`. The selects are
    `S` (1) and `all` (2).
    """
    return _built_in("SEIR", _SEIR, dict(locals()))


def SISe(
    u0: Any,
    tspan: Any,
    events: Any = None,
    *,
    phi: ArrayLike | None = None,
    upsilon: Parameter = None,
    gamma: Parameter = None,
    alpha: Parameter = None,
    beta_t1: Parameter = None,
    beta_t2: Parameter = None,
    beta_t3: Parameter = None,
    beta_t4: Parameter = None,
    end_t1: Parameter = None,
    end_t2: Parameter = None,
    end_t3: Parameter = None,
    end_t4: Parameter = None,
    epsilon: Parameter = None,
    **keywords: Any,
) -> Model:
    """`SIS` with infection from the environment, whose pressure is the continuous state `phi`.

    Each step, `phi` changes by `dt * (alpha * I / n + epsilon - decay * phi)`.
    Each parameter is a number, a value for each node, or a `Schedule`.

    Args:
        u0: The initial counts of S and I, a row for each node.
        tspan: The times or dates to record.
        events: Scheduled events. The selects are `S` (1) and `all` (2).
        phi: The first value of `phi`: a number or a value for each node. By default, 0.
        upsilon: `infection` happens at the rate `upsilon * phi * S`.
        gamma: `recovery` happens at the rate `gamma * I`.
        alpha: The rate at which the infected shed.
        beta_t1: The decay in season 1, and so on to `beta_t4`.
        end_t1: The day of the year, `t % 365`, before which season 1 ends and on which season 2
            starts, and so on to `end_t4`. One season may wrap round the new year.
        epsilon: The pressure that comes from elsewhere.
        **keywords: Any other keyword of `Model`.
    """
    return _built_in("SISe", _SISE, dict(locals()))


def SISe_sp(
    u0: Any,
    tspan: Any,
    events: Any = None,
    *,
    phi: ArrayLike | None = None,
    upsilon: Parameter = None,
    gamma: Parameter = None,
    alpha: Parameter = None,
    beta_t1: Parameter = None,
    beta_t2: Parameter = None,
    beta_t3: Parameter = None,
    beta_t4: Parameter = None,
    end_t1: Parameter = None,
    end_t2: Parameter = None,
    end_t3: Parameter = None,
    end_t4: Parameter = None,
    coupling: Parameter = None,
    distance: Any = None,
    **keywords: Any,
) -> Model:
    """`SISe` in which the environment's pressure spreads between neighbouring nodes.

    In place of `epsilon`, `phi` gains `coupling * (phi_j * n_j - phi * n) / (n * distance_j)` from
    each neighbour `j`, where both nodes have individuals. `distance` is a dense or sparse matrix in
    which 0 means no edge, such as `distance_matrix` gives.
    """
    return _built_in("SISe_sp", _SISE, dict(locals()))


def SISe3(
    u0: Any,
    tspan: Any,
    events: Any = None,
    *,
    phi: ArrayLike | None = None,
    upsilon_1: Parameter = None,
    upsilon_2: Parameter = None,
    upsilon_3: Parameter = None,
    gamma_1: Parameter = None,
    gamma_2: Parameter = None,
    gamma_3: Parameter = None,
    alpha: Parameter = None,
    beta_t1: Parameter = None,
    beta_t2: Parameter = None,
    beta_t3: Parameter = None,
    beta_t4: Parameter = None,
    end_t1: Parameter = None,
    end_t2: Parameter = None,
    end_t3: Parameter = None,
    end_t4: Parameter = None,
    epsilon: Parameter = None,
    **keywords: Any,
) -> Model:
    """`SISe` with three age groups, each with its own `upsilon` and `gamma`.

    The compartments are S_1, I_1, S_2, I_2, S_3 and I_3, and the variable `I` is all the infected.
    The selects are `S_1`, `S_2`, `S_3` (1 to 3) and `age_1`, `age_2`, `age_3` (4 to 6). The shifts
    are `age_1_to_2` (1), `age_2_to_3` (2) and `recover` (3).
    """
    return _built_in("SISe3", _SISE3, dict(locals()))


def SISe3_sp(
    u0: Any,
    tspan: Any,
    events: Any = None,
    *,
    phi: ArrayLike | None = None,
    upsilon_1: Parameter = None,
    upsilon_2: Parameter = None,
    upsilon_3: Parameter = None,
    gamma_1: Parameter = None,
    gamma_2: Parameter = None,
    gamma_3: Parameter = None,
    alpha: Parameter = None,
    beta_t1: Parameter = None,
    beta_t2: Parameter = None,
    beta_t3: Parameter = None,
    beta_t4: Parameter = None,
    end_t1: Parameter = None,
    end_t2: Parameter = None,
    end_t3: Parameter = None,
    end_t4: Parameter = None,
    coupling: Parameter = None,
    distance: Any = None,
    **keywords: Any,
) -> Model:
    """The age groups of `SISe3`, with the spread between neighbours of `SISe_sp`."""
    return _built_in("SISe3_sp", _SISE3, dict(locals()))
