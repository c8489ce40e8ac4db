"""The constructors of the built-in models."""

import os
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from siminf_rs._api.model import DEFAULTS, KEYWORDS, Model
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._inputs.text import named_expressions
from siminf_rs._model.assembly import FIRST_KEYWORDS, check_keywords, create
from siminf_rs._model.built_in_checks import BuiltInChecks
from siminf_rs._model.definitions import COUPLED_PHI, DEFINITIONS, PHI, SEASON_ENDS
from siminf_rs._model.lints import lint
from siminf_rs._tables import is_table

# A number, a value for each node or a schedule; `None` if it comes in `gdata` or `ldata`.
Parameter: TypeAlias = ArrayLike | Schedule | None


def _is_table(value: object) -> bool:
    """Other text than a file's path is a label."""
    return os.path.exists(value) if isinstance(value, str) else is_table(value)


def _built_in(name: str, arguments: dict[str, Any]) -> Model:
    """Make a model of a constructor's `arguments`, whose `keywords` are those of `Model`."""
    keywords = arguments.pop("keywords")
    names = [key for key in arguments if key not in KEYWORDS and key != "distance"]
    checks = BuiltInChecks(
        name,
        rates=tuple(key for key in names if key not in SEASON_ENDS),
        season_ends=tuple(key for key in names if key in SEASON_ENDS),
        spatial="distance" in arguments,
    )
    if keywords.get("processes") is None:
        check_keywords(keywords, names, KEYWORDS, checks)
    # A later keyword may be the name of a process's value. These two are tables, as no value is.
    own = FIRST_KEYWORDS | {k for k in ("strata", "coordinates") if _is_table(keywords.get(k))}
    changes = {key: keywords.pop(key) for key in list(keywords) if key not in own}
    if "phi" in names:
        updates = named_expressions(keywords.get("post_step") or {}, "post_step")
        keywords["post_step"] = {"phi": COUPLED_PHI if checks.spatial else PHI, **dict(updates)}
    given = {k: v for k, v in arguments.items() if v is not None or k in ("u0", "tspan")}
    compiled = create({**DEFAULTS, **DEFINITIONS[name], **keywords, **given}, checks, changes)
    lint(compiled)
    return Model._of(compiled)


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
    return _built_in("SIR", dict(locals()))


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
    return _built_in("SIS", dict(locals()))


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
    return _built_in("SEIR", dict(locals()))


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
    return _built_in("SISe", dict(locals()))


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
    return _built_in("SISe_sp", dict(locals()))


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
    return _built_in("SISe3", dict(locals()))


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
    return _built_in("SISe3_sp", dict(locals()))
